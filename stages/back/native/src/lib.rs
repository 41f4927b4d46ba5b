//! The back end for x86-64 and aarch64 Linux.
//!
//! Each function is translated to Cranelift's IR and compiled by itself, in parallel (`translate`, `code`), and
//! x86-64 code is then laid out again (`tighten`). The results go into an ELF object in the module's order (`elf`),
//! with the tables that the run time unwinds by (`frames`) and those that debuggers read (`dwarf`).
//! `docs/native.md` describes the conventions.

mod arch;
mod code;
mod dwarf;
mod elf;
mod frames;
mod listing;
mod stubs;
mod tighten;
mod translate;

use cranelift_codegen::Context;
use cranelift_codegen::isa::TargetIsa;
use oldiron_ir::Module;
use rayon::prelude::*;

pub use arch::Arch;
use code::Code;
pub use stubs::stubs;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub arch: Arch,
    pub optimize: bool,
    /// Adds DWARF. Tracebacks do not need it.
    pub debug: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Legalization should have removed it.
    #[error("in `{symbol}`: the native back end does not support {what}")]
    Unsupported { symbol: String, what: String },
    #[error("in `{symbol}`: cannot generate code: {reason}")]
    Codegen { symbol: String, reason: String },
    #[error("cannot write the object file: {0}")]
    Object(String),
}

impl Error {
    fn object(cause: impl std::fmt::Display) -> Error {
        Error::Object(cause.to_string())
    }
}

/// Compiles legal IR to a relocatable ELF object.
pub fn compile(module: &Module, options: &Options) -> Result<Vec<u8>, Error> {
    let isa = options.arch.isa();
    let functions = compile_functions(module, &*isa, options)?;
    elf::write(module, &functions, isa, options)
}

/// The code that [`compile`] makes, as text, with the source line of each part.
pub fn assembly(module: &Module, options: &Options) -> Result<String, Error> {
    let isa = options.arch.isa();
    Ok(listing::write(module, &compile_functions(module, &*isa, options)?, options.arch))
}

fn compile_functions(module: &Module, isa: &dyn TargetIsa, options: &Options) -> Result<Vec<Code>, Error> {
    let bodies: Vec<_> =
        module.functions.iter().filter_map(|(id, func)| Some((id, func.body.as_ref()?))).collect();
    let results: Vec<_> = bodies
        .into_par_iter()
        .map_init(Context::new, |context, (id, body)| Code::of(module, id, body, isa, options, context))
        .collect();
    // Collecting in two steps reports the first error in the module, not the first in time.
    results.into_iter().collect()
}
