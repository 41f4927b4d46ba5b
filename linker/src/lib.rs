//! The linker.
//!
//! The core knows no format. A format's part reads its files into a `Program`; `resolve` chooses the library members
//! and binds the names; `collect` finds what can be reached; `layout` gathers that into groups. The format's part
//! then gives each group an address, completes the references and writes the result.

mod bytecode;
mod collect;
mod elf;
mod error;
mod layout;
mod program;
mod resolve;

pub use bytecode::link_bytecode;
pub use elf::{elf_machine, link_elf};
pub use error::{Duplicate, LinkError, Undefined};
pub use oldiron_object_formats::elf::Machine;

/// A file to link. The name is only for messages and the map.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub name: &'a str,
    pub bytes: &'a [u8],
}

pub struct Linked {
    pub image: Vec<u8>,
    /// Where everything went, for a person to read.
    pub map: String,
}
