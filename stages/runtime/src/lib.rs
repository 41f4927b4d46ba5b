//! The run time, already compiled for each target. `docs/runtime.md` describes it.

use oldiron_native::Arch;

/// An object file and its name.
pub type Object = (&'static str, &'static [u8]);

/// Lets an object's tables be read where they lie.
#[repr(align(8))]
struct Aligned<T>(T);

include!(concat!(env!("OUT_DIR"), "/tables.rs"));

pub fn native(arch: Arch) -> &'static [Object] {
    match arch {
        Arch::X86_64 => X86_64,
        Arch::Aarch64 => AARCH64,
    }
}

pub fn bytecode() -> &'static [Object] {
    VM
}
