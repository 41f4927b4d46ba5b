//! The optimizer and the lowering passes.
//!
//! `docs/passes.md` is the manual. [`compile`] takes what a front end wrote to the legal IR that a host's back end
//! takes; [`run_passes`] runs passes of [`PASSES`] by name. A pass knows no language, and gives the same result on
//! any number of threads.

mod analysis;
mod edit;
mod fold;
mod lower;
mod optimize;
mod pipeline;
mod runner;

use oldiron_ir::{Module, Pos};

pub use pipeline::{PASSES, Pass};
use runner::Runner;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum OptLevel {
    O0,
    O1,
    O2,
}

/// Optimizes a module and makes it legal for the hosts.
pub fn compile(module: &mut Module, level: OptLevel, verify_each: bool) -> Result<(), PassError> {
    let passes = pipeline::passes_for(level, module);
    Runner::new(module, verify_each).run(&passes)
}

/// Runs the named passes in order. Each is safe on any module that the verifier accepts.
pub fn run_passes(module: &mut Module, names: &[&str], verify_each: bool) -> Result<(), PassError> {
    run_with_remarks(module, names, verify_each).map(drop)
}

/// Like [`run_passes`], and tells what the passes did.
pub fn run_with_remarks(
    module: &mut Module,
    names: &[&str],
    verify_each: bool,
) -> Result<Vec<Remark>, PassError> {
    let passes: Vec<&Pass> = names.iter().map(|name| Pass::named(name)).collect::<Result<_, _>>()?;
    let mut runner = Runner::new(module, verify_each).with_remarks();
    passes.into_iter().try_for_each(|pass| runner.run(&[pass]))?;
    Ok(runner.into_remarks())
}

/// Something that a pass did to the code at a place in the source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remark {
    pub pos: Pos,
    pub text: String,
}

/// Why a module could not be compiled.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct PassError {
    pub pos: Pos,
    pub message: String,
}

impl PassError {
    fn new(pos: Pos, message: String) -> PassError {
        PassError { pos, message }
    }
}
