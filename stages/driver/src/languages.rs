//! The front ends, and what the command line means to each.

use oldiron_imp as imp;
use oldiron_ir::Module;
use oldiron_simula as simula;
use oldiron_source::{Diagnostic, Sources};

use crate::cli::{self, Compile, Emit};
use crate::files::SearchPath;
use crate::input::{InputFile, Kind};
use crate::report::{Failure, Outcome};

/// What a front end makes, unless there is an error, and its diagnostics.
pub type Product<T> = (Option<T>, Vec<Diagnostic>);

/// Refuses options that no input has a use for.
pub fn check_options(options: &Compile, inputs: &[InputFile]) -> Outcome<()> {
    let has = |kind| inputs.iter().any(|input| input.kind == kind);
    if options.parm.is_some() && !has(Kind::Simula) {
        return Err(Failure::Usage("--parm is for SIMULA, and none of the files is SIMULA".to_owned()));
    }
    if let Some(dialect) = options.dialect {
        let is_of_imp = matches!(dialect, cli::Dialect::Imp74 | cli::Dialect::Imp77);
        if !has(if is_of_imp { Kind::Imp } else { Kind::Simula }) && (has(Kind::Imp) || has(Kind::Simula)) {
            return Err(Failure::Usage(format!(
                "`{}` is a dialect of another language",
                cli::spelling(&dialect)
            )));
        }
    }
    simula::Options::default().apply_parm(options.parm.as_deref().unwrap_or("")).map_err(Failure::Usage)
}

pub fn compile(kind: Kind, sources: &mut Sources, options: &Compile) -> Product<Module> {
    let includer = SearchPath(&options.include);
    match kind {
        Kind::Simula => simula::compile(sources, &includer, &simula_options(options)),
        _ => imp::compile(sources, &includer, &imp_options(options)),
    }
}

/// A stage that comes before the IR, if the language has it.
pub fn show(
    kind: Kind,
    stage: Emit,
    sources: &mut Sources,
    options: &Compile,
) -> Option<(String, Vec<Diagnostic>)> {
    let includer = SearchPath(&options.include);
    Some(match (kind, stage) {
        (Kind::Imp, Emit::Tokens) => imp::show(imp::Stage::Tokens, sources, &includer, &imp_options(options)),
        (Kind::Imp, Emit::Ast) => imp::show(imp::Stage::Tree, sources, &includer, &imp_options(options)),
        (Kind::Imp, Emit::Listing) => {
            imp::show(imp::Stage::Listing, sources, &includer, &imp_options(options))
        }
        (Kind::Simula, Emit::Tokens) => simula::show_tokens(sources, &includer, &simula_options(options)),
        (Kind::Simula, Emit::Ast) => simula::show_tree(sources, &includer, &simula_options(options)),
        _ => return None,
    })
}

fn simula_options(options: &Compile) -> simula::Options {
    let mut simula = simula::Options {
        dialect: match options.dialect {
            Some(cli::Dialect::Ibm) => Some(simula::Dialect::Ibm),
            Some(cli::Dialect::Standard) => Some(simula::Dialect::Standard),
            _ => None,
        },
        hexadecimal: options.reals.map(|reals| matches!(reals, cli::Reals::Machine)),
        unchecked: options.unchecked,
        ..simula::Options::default()
    };
    // `check_options` has seen that it is valid.
    _ = simula.apply_parm(options.parm.as_deref().unwrap_or(""));
    simula
}

fn imp_options(options: &Compile) -> imp::Options {
    imp::Options {
        dialect: match options.dialect {
            Some(cli::Dialect::Imp74) => Some(imp::Dialect::Imp74),
            Some(cli::Dialect::Imp77) => Some(imp::Dialect::Imp77),
            _ => None,
        },
        reals: options.reals.map(|reals| match reals {
            cli::Reals::Machine => imp::Reals::Hexadecimal,
            cli::Reals::Ieee => imp::Reals::Ieee,
        }),
        byte_order: options.byte_order.map(|order| match order {
            cli::ByteOrder::Big => oldiron_ir::ByteOrder::Big,
            cli::ByteOrder::Little => oldiron_ir::ByteOrder::Little,
        }),
        alignment: options.alignment.map(|alignment| match alignment {
            cli::Alignment::Natural => imp::Alignment::Natural,
            cli::Alignment::Word => imp::Alignment::Word,
        }),
        unchecked: options.unchecked,
        runtime: false,
    }
}
