//! 64-bit little-endian ELF for Linux, and the `ar` archives that hold it.

mod archive;
mod describe;
mod disassemble;
mod executable;
mod read;

pub use archive::{archive, is_archive, members};
pub use describe::describe;
pub use disassemble::{Instruction, disassemble};
pub use executable::{Executable, PAGE};
use object::elf;
pub use read::{File, Place, Relocation, Section, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    X86_64,
    Aarch64,
}

impl Machine {
    /// The machine that an ELF file is for, judged by its first bytes alone.
    pub fn of(bytes: &[u8]) -> Option<Machine> {
        let number = bytes.get(18..20).filter(|_| is_elf(bytes))?;
        [Machine::X86_64, Machine::Aarch64].into_iter().find(|known| known.number().to_le_bytes() == number)
    }

    fn number(self) -> u16 {
        match self {
            Machine::X86_64 => elf::EM_X86_64,
            Machine::Aarch64 => elf::EM_AARCH64,
        }
    }
}

impl std::fmt::Display for Machine {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(match self {
            Machine::X86_64 => "x86-64",
            Machine::Aarch64 => "aarch64",
        })
    }
}

pub fn is_elf(bytes: &[u8]) -> bool {
    bytes.starts_with(&elf::ELFMAG)
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("not an ELF file")]
    NotElf,
    #[error("an ELF file for a machine other than x86-64 and aarch64")]
    ForeignMachine,
    #[error("damaged file: {0}")]
    Damaged(String),
    #[error("cannot write the file: {0}")]
    Unwritable(String),
}

impl From<object::read::Error> for Error {
    fn from(error: object::read::Error) -> Error {
        Error::Damaged(error.to_string())
    }
}
