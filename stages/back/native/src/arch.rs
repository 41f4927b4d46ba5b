//! What differs between the two architectures.

use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use oldiron_object_formats::elf::Machine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arch {
    X86_64,
    Aarch64,
}

impl Arch {
    pub(crate) fn machine(self) -> Machine {
        match self {
            Arch::X86_64 => Machine::X86_64,
            Arch::Aarch64 => Machine::Aarch64,
        }
    }

    pub(crate) fn isa(self) -> OwnedTargetIsa {
        let mut flags = settings::builder();
        for (name, value) in [
            // Our own passes have done the work of Cranelift's optimizer, which would undo some of theirs: it puts
            // invariant sums back into loops, and tests a loop's counter before the step, which costs a copy and a jump.
            ("opt_level", "none"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
            // The run time walks the chain of frames.
            ("preserve_frame_pointers", "true"),
            // A large frame must not step over the stack's guard.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
            ("is_pic", "false"),
        ] {
            flags.set(name, value).expect("Cranelift has this setting");
        }
        let (triple, features): (_, &[_]) = match self {
            Arch::X86_64 => ("x86_64-unknown-linux-gnu", &["x86-64-v2"]),
            Arch::Aarch64 => ("aarch64-unknown-linux-gnu", &[]),
        };
        let mut builder = isa::lookup_by_name(triple).expect("Cranelift is built with both architectures");
        for feature in features {
            builder.enable(feature).expect("Cranelift has this feature");
        }
        builder.finish(settings::Flags::new(flags)).expect("the settings agree")
    }
}
