//! The files named on the command line, and what kind each is.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use oldiron_linker::{Machine, elf_machine};
use oldiron_native::Arch;
use oldiron_object_formats::{bytecode, elf};

use crate::cli::{Language, TargetName, spelling};
use crate::files;
use crate::report::{Failure, Outcome};
use crate::target::Target;

pub struct InputFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Imp,
    Simula,
    Ir,
    Object(Target),
    /// An archive of ELF objects.
    Library,
    Program(Target),
}

/// The place of `e_type` in an ELF header, and its value in a relocatable file.
const ELF_TYPE: usize = 16;
const RELOCATABLE: u8 = 1;

impl InputFile {
    /// What oldiron wrote is known by its contents, and source by `language` or its extension.
    pub fn read(path: &Path, language: Option<Language>) -> Outcome<InputFile> {
        let bytes = files::read(path)?;
        let kind = if bytecode::is_bytecode(&bytes) {
            if bytecode::is_program(&bytes) { Kind::Program(Target::Vm) } else { Kind::Object(Target::Vm) }
        } else if elf::is_archive(&bytes) {
            Kind::Library
        } else if elf::is_elf(&bytes) {
            let target = Target::Native(match elf_machine(&bytes) {
                Some(Machine::X86_64) => Arch::X86_64,
                Some(Machine::Aarch64) => Arch::Aarch64,
                None => return Err(Failure::of(path)("this ELF file is damaged, or is for another machine")),
            });
            if bytes.get(ELF_TYPE) == Some(&RELOCATABLE) {
                Kind::Object(target)
            } else {
                Kind::Program(target)
            }
        } else {
            source_kind(path, &bytes, language)?
        };
        Ok(InputFile { path: path.to_owned(), bytes, kind })
    }

    pub fn is_source(&self) -> bool {
        matches!(self.kind, Kind::Imp | Kind::Simula | Kind::Ir)
    }

    /// The object file of a SIMULA module stands for its source.
    pub fn unpacked(self) -> InputFile {
        match oldiron_simula::packaged_source(&self.bytes).filter(|_| matches!(self.kind, Kind::Object(_))) {
            Some((name, text)) => InputFile { path: name.into(), bytes: text.to_vec(), kind: Kind::Simula },
            None => self,
        }
    }
}

fn source_kind(path: &Path, bytes: &[u8], language: Option<Language>) -> Outcome<Kind> {
    let by_extension = || match path.extension()?.to_str()? {
        "i" | "I" => Some(Language::Imp),
        extension => Language::from_str(extension, true).ok(),
    };
    let complaint = match language.or_else(by_extension) {
        Some(Language::Imp) => return Ok(Kind::Imp),
        Some(Language::Simula) => return Ok(Kind::Simula),
        Some(Language::Ir) => return Ok(Kind::Ir),
        Some(other) => format!("{} is not supported", spelling(&other).to_uppercase()),
        None if bytes.is_empty() || bytes.contains(&0) => {
            "this is not an object file or a program that oldiron wrote, or it is damaged".to_owned()
        }
        None => "the extension does not say which language this is; use --lang".to_owned(),
    };
    Err(Failure::of(path)(complaint))
}

/// The sources, in the groups that are compiled together: all that are SIMULA, and each other by itself.
pub fn compilations(inputs: &[InputFile]) -> Vec<Vec<&InputFile>> {
    let mut groups: Vec<Vec<&InputFile>> = Vec::new();
    for input in inputs.iter().filter(|input| input.is_source()) {
        match groups.iter_mut().find(|group| group[0].kind == Kind::Simula && input.kind == Kind::Simula) {
            Some(group) => group.push(input),
            None => groups.push(vec![input]),
        }
    }
    groups
}

/// The one target that the command line and the files agree on.
pub fn common_target(named: Option<TargetName>, inputs: &[InputFile]) -> Outcome<Target> {
    let mut common = named.map(Target::named).transpose()?;
    for input in inputs {
        if let Kind::Object(own) | Kind::Program(own) = input.kind
            && let wanted = *common.get_or_insert(own)
            && own != wanted
        {
            return Err(Failure::of(&input.path)(format!(
                "this is for {}, not {}",
                own.name(),
                wanted.name()
            )));
        }
    }
    Ok(common.unwrap_or(Target::HOST))
}
