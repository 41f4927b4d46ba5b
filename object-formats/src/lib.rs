//! A reader and a writer for each object file format.

pub mod bytecode;
pub mod elf;
