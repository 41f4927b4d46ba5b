//! The front end for SIMULA, in the 1986 Standard and the IBM 360 dialect: lex, parse, check, lower.
//!
//! A program is compiled whole, with its external modules and as much of the library as it uses. Comments cite the
//! Standard by section, as S4.6.

mod ast;
mod check;
mod dialect;
mod lex;
mod library;
mod lower;
mod message;
mod modules;
mod package;
mod parse;
mod show;
mod token;
mod tree;

pub use dialect::Dialect;
use oldiron_ir::{Module, RealFormat};
use oldiron_source::{Diagnostic, FileId, Includer, Sources};
pub use package::packaged_source;
pub use show::{show_tokens, show_tree};

use crate::modules::Reader;
use crate::tree::Basic;

/// What is left unset is as the dialect had it.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub dialect: Option<Dialect>,
    /// Whether reals are System/360's.
    pub hexadecimal: Option<bool>,
    pub unchecked: bool,
    /// `LONGREAL`: every real is long.
    pub long_real: bool,
    /// `NOSUBCHK`
    pub no_subscript_checks: bool,
    /// `NOWARN`
    pub no_warnings: bool,
}

impl Options {
    /// Applies the IBM compiler's own options. Those that concern only its listing or its decks have no effect.
    pub fn apply_parm(&mut self, parm: &str) -> Result<(), String> {
        const SWITCHES: [&str; 8] = ["LIST", "LOAD", "DECK", "EXTERN", "XREF", "SOURCE", "RESWD", "TERM"];
        const NUMBERS: [&str; 8] =
            ["LINECNT", "MAXERROR", "MAXLINES", "MAXPAGES", "INDENT", "TIME", "SYMBDUMP", "SIZE"];
        for option in parm.to_uppercase().split(',').map(str::trim).filter(|option| !option.is_empty()) {
            let name = option.split('=').next().unwrap_or(option);
            let (is_on, switch) = name.strip_prefix("NO").map_or((true, name), |switch| (false, switch));
            match switch {
                "LONGREAL" => self.long_real = is_on,
                "SUBCHK" => self.no_subscript_checks = !is_on,
                "WARN" => self.no_warnings = !is_on,
                _ if SWITCHES.contains(&switch) || NUMBERS.contains(&name) => {}
                _ => return Err(format!("SIMULA has no option `{option}`")),
            }
        }
        Ok(())
    }
}

/// The options, with nothing left open.
struct Settings {
    dialect: Dialect,
    hexadecimal: bool,
    long_real: bool,
    checks: bool,
    subscript_checks: bool,
}

impl Settings {
    fn is_ibm(&self) -> bool {
        self.dialect == Dialect::Ibm
    }

    fn format(&self, real: Basic) -> RealFormat {
        match (self.hexadecimal, real == Basic::LongReal) {
            (false, false) => RealFormat::Ieee32,
            (false, true) => RealFormat::Ieee64,
            (true, false) => RealFormat::Hex32,
            (true, true) => RealFormat::Hex64,
        }
    }
}

/// Compiles every file of `sources` together, and adds to it the files that they need. There is a module unless one of
/// the diagnostics is an error. If no file holds a program, the module is the first file packaged.
pub fn compile(
    sources: &mut Sources,
    includer: &dyn Includer,
    options: &Options,
) -> (Option<Module>, Vec<Diagnostic>) {
    let mut reader = Reader::new(sources, includer, options);
    let dialect = reader.dialect;
    let settings = Settings {
        dialect,
        hexadecimal: options.hexadecimal.unwrap_or(dialect == Dialect::Ibm),
        long_real: options.long_real,
        checks: !options.unchecked,
        subscript_checks: !options.unchecked && !options.no_subscript_checks,
    };
    let modules = reader.modules();
    let first_of_library = FileId::from_u32(reader.sources.iter().count() as u32);
    let library = reader.library();
    let (mut diagnostics, mut module) = (reader.diagnostics, None);
    // After a syntax error declarations may be missing, and every use of them would be reported.
    if !diagnostics.iter().any(Diagnostic::is_error) {
        let (program, more) = check::check(&library, &modules, sources, &settings);
        diagnostics.extend(more);
        module = (!diagnostics.iter().any(Diagnostic::is_error)).then(|| match program.main.is_empty() {
            true => package::package(&sources[FileId::FIRST]),
            false => lower::lower(&program, sources, first_of_library, &settings),
        });
    }
    diagnostics.retain(|diagnostic| diagnostic.is_error() || !options.no_warnings);
    diagnostics.sort_by_key(|diagnostic| diagnostic.primary.as_ref().map(|label| label.span));
    diagnostics.dedup();
    if !settings.is_ibm() {
        diagnostics.iter_mut().for_each(|diagnostic| diagnostic.code = None);
    }
    if let Some(first) = diagnostics
        .iter_mut()
        .find(|diagnostic| diagnostic.help.is_none())
        .filter(|_| options.dialect.is_none() && settings.is_ibm())
    {
        first.help = Some(
            "this program is being read as the IBM dialect; `--dialect standard` changes that".to_owned(),
        );
    }
    (module, diagnostics)
}
