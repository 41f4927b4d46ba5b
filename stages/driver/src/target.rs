//! What differs between the targets: the back end, the linker and the run time.

use oldiron_ir::Module;
use oldiron_linker::{Input, Linked};
use oldiron_native::Arch;
use oldiron_object_formats::bytecode;

use crate::cli::{TargetName, spelling};
use crate::report::{Failure, Outcome};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Native(Arch),
    Vm,
}

/// What a back end is to make besides correct code.
#[derive(Clone, Copy)]
pub struct Codegen {
    pub optimize: bool,
    pub debug: bool,
}

impl Target {
    pub const HOST: Target =
        Target::Native(if cfg!(target_arch = "aarch64") { Arch::Aarch64 } else { Arch::X86_64 });

    pub fn named(name: TargetName) -> Outcome<Target> {
        match name {
            TargetName::X86_64Linux => Ok(Target::Native(Arch::X86_64)),
            TargetName::Aarch64Linux => Ok(Target::Native(Arch::Aarch64)),
            TargetName::Vm => Ok(Target::Vm),
            _ => Err(Failure::Usage(format!("the target `{}` is not supported", spelling(&name)))),
        }
    }

    pub fn name(self) -> String {
        spelling(&match self {
            Target::Native(Arch::X86_64) => TargetName::X86_64Linux,
            Target::Native(Arch::Aarch64) => TargetName::Aarch64Linux,
            Target::Vm => TargetName::Vm,
        })
    }

    pub fn program_extension(self) -> &'static str {
        if self == Target::Vm { "oib" } else { "" }
    }

    /// Compiles legal IR to an object file.
    pub fn object(self, module: &Module, Codegen { optimize, debug }: Codegen) -> Result<Vec<u8>, String> {
        match self {
            Target::Native(arch) => {
                oldiron_native::compile(module, &oldiron_native::Options { arch, optimize, debug })
                    .map_err(text)
            }
            Target::Vm => oldiron_bytecode::compile(module).map_err(text),
        }
    }

    pub fn assembly(self, module: &Module, codegen: Codegen) -> Result<String, String> {
        let Codegen { optimize, debug } = codegen;
        match self {
            Target::Native(arch) => {
                oldiron_native::assembly(module, &oldiron_native::Options { arch, optimize, debug })
                    .map_err(text)
            }
            Target::Vm => bytecode::describe(&self.object(module, codegen)?).map_err(text),
        }
    }

    /// Links objects with as much of the run time as they need.
    pub fn link(self, objects: &[Input]) -> Outcome<Linked> {
        let inputs = |runtime: &[oldiron_runtime::Object]| -> Vec<_> {
            runtime.iter().map(|&(name, bytes)| Input { name, bytes }).collect()
        };
        let linked = match self {
            Target::Native(arch) => oldiron_linker::link_elf(objects, &inputs(oldiron_runtime::native(arch))),
            Target::Vm => oldiron_linker::link_bytecode(objects, &inputs(oldiron_runtime::bytecode())),
        };
        linked.map_err(|error| Failure::Input(error.to_string()))
    }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
