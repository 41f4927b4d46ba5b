//! The front end for Edinburgh IMP, in the 1974 dialect and IMP77: lex, parse, check, lower.
//!
//! Comments cite the 1974 manual by its own headings, such as SS8.6 for the sixth note on source statement 8.

mod ast;
mod check;
mod dialect;
mod fault;
mod lex;
mod library;
mod lower;
mod modulus;
mod parse;
mod show;
mod token;
mod tree;
mod types;

use std::path::{Path, PathBuf};

pub use dialect::Dialect;
use oldiron_ir::{ByteOrder, Module};
use oldiron_source::{Diagnostic, FileId, Includer, Sources};
pub use show::{Stage, show};

/// What is left unset is as the dialect had it.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub dialect: Option<Dialect>,
    pub reals: Option<Reals>,
    pub byte_order: Option<ByteOrder>,
    pub alignment: Option<Alignment>,
    pub unchecked: bool,
    /// Whether the source is part of the run time, and may use its private extras.
    pub runtime: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reals {
    /// System/360's.
    Hexadecimal,
    Ieee,
}

/// How the fields of a record are placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alignment {
    /// Each on a multiple of its size.
    Natural,
    /// Likewise but on at most 4, with every record a multiple of 4.
    Word,
}

/// Compiles the first file of `sources`, to which it adds the files that that one includes. There is a module unless
/// one of the diagnostics is an error.
pub fn compile(
    sources: &mut Sources,
    includer: &dyn Includer,
    options: &Options,
) -> (Option<Module>, Vec<Diagnostic>) {
    let dialect = dialect(sources, options);
    let parsed = parse::parse(sources, FileId::FIRST, includer, dialect);
    let mut library_sources = Sources::default();
    let library_file = library_sources.add("library.inc", library::SPECIFICATIONS.as_bytes());
    let library = parse::parse(&mut library_sources, library_file, &NoIncludes, Dialect::Imp77);
    let (program, faults) = check::check(
        (&parsed.statements, sources),
        (&library.statements, &library_sources),
        dialect,
        options,
    );
    let mut diagnostics = [parsed.diagnostics, faults].concat();
    let mut module = None;
    if !diagnostics.iter().any(Diagnostic::is_error) {
        let (lowered, more) = lower::lower(&program, sources, options);
        diagnostics.extend(more);
        module = (!diagnostics.iter().any(Diagnostic::is_error)).then_some(lowered);
    }
    diagnostics.sort_by_key(|diagnostic| diagnostic.primary.as_ref().map(|label| label.span));
    (module, diagnostics)
}

fn dialect(sources: &Sources, options: &Options) -> Dialect {
    options.dialect.unwrap_or_else(|| Dialect::of(&sources[FileId::FIRST].text))
}

struct NoIncludes;

impl Includer for NoIncludes {
    fn find(&self, _: &Path, _: &str, _: bool) -> Result<(PathBuf, Vec<u8>), String> {
        Err("the library includes nothing".to_owned())
    }
}
