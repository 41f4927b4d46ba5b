//! The bytecode machine. `docs/bytecode.md` describes it.
//!
//! [`load`] turns a verified file into the form that [`interpret`] runs. The interpreter's loop does only what is
//! common; for anything else it stops, and [`machine`] deals with that and starts it again.

mod interpret;
mod load;
mod machine;
mod memory;
mod primitives;
mod stack;

use std::ffi::OsString;

use oldiron_object_formats::bytecode;

/// Why a program could not be run, or could not go on.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] bytecode::Error),
    #[error("this bytecode is an object file, which must be linked before it can run")]
    NotLinked,
    #[error("the program needs `{0}`, which nothing defines")]
    Undefined(String),
    #[error("the program's code or data does not fit in the VM")]
    TooLarge,
    #[error("cannot reserve memory for the VM: {0}")]
    NoMemory(std::io::Error),
    /// Compiled source never comes to this, since its run time handles every fault.
    #[error("the program stopped in `{function}`: {reason}")]
    Crashed { function: String, reason: &'static str },
}

/// Runs a linked program on the standard streams, and gives its exit status. `args[0]` is the program's name.
pub fn run(program: &[u8], args: &[OsString]) -> Result<i32, Error> {
    let mut memory = memory::Memory::new()?;
    let program = load::load(bytecode::read(program)?, &mut memory)?;
    machine::Machine::new(&program, memory, args)?.run()
}
