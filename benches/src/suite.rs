//! The sets of programs, and the ways to build them.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::measure::{Subject, execute};

/// A folder of programs, each with a `.out` file that holds what it must print.
pub struct Suite {
    pub title: &'static str,
    folder: &'static str,
    extension: &'static str,
    /// The others are compared with the first that can be made.
    pub builds: &'static [Build],
}

pub const IMP: Suite = Suite {
    title: "IMP",
    folder: "imp",
    extension: "imp",
    builds: &[Build::Gcc, Build::Unchecked, Build::Checked, Build::Vm],
};

pub const SIMULA: Suite = Suite {
    title: "SIMULA",
    folder: "simula",
    extension: "sim",
    builds: &[Build::Checked, Build::Cim, Build::Vm],
};

pub const MEMORY: Suite = Suite {
    title: "SIMULA, peak memory",
    folder: "simula/memory",
    extension: "sim",
    builds: &[Build::Checked, Build::Vm],
};

impl Suite {
    /// Those whose paths within `benches/` hold one of the filters. With no filters, all.
    pub fn programs(&self, filters: &[String]) -> Result<Vec<PathBuf>, String> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(self.folder);
        let entries = folder.read_dir().map_err(|error| format!("{}: {error}", folder.display()))?;
        let chosen = |path: &PathBuf| {
            let name = format!("{}/{}", self.folder, name(path));
            path.extension().is_some_and(|extension| extension == self.extension)
                && (filters.is_empty() || filters.iter().any(|filter| name.contains(filter)))
        };
        let mut programs: Vec<_> = entries.flatten().map(|entry| entry.path()).filter(chosen).collect();
        programs.sort();
        Ok(programs)
    }
}

pub fn name(program: &Path) -> String {
    program.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Build {
    /// The program's twin in C.
    Gcc,
    Cim,
    Unchecked,
    Checked,
    Vm,
}

impl Build {
    pub fn title(self) -> &'static str {
        match self {
            Build::Gcc => "gcc -O2",
            Build::Cim => "cim, gcc -O2",
            Build::Unchecked => "unchecked",
            Build::Checked => "checked",
            Build::Vm => "vm",
        }
    }

    /// The compiler, if it is not oldiron.
    pub fn peer(self) -> Option<&'static str> {
        match self {
            Build::Gcc => Some("gcc"),
            Build::Cim => Some("cim"),
            Build::Unchecked | Build::Checked | Build::Vm => None,
        }
    }

    /// Builds the program, ready to be run.
    pub fn prepare(self, oldiron: &Path, program: &Path, scratch: &Path) -> Result<Subject, String> {
        let at = |path: &Path, error| format!("{}: {error}", path.display());
        let output = scratch.join(format!("{}-{}", name(program), self as u8));
        let mut build = Command::new(self.peer().map_or(oldiron, Path::new));
        match self {
            Build::Gcc => build.arg(program.with_extension("c")).args(["-lm", "-O2"]),
            Build::Cim => {
                // Cim leaves files beside its source. Its heap has a fixed size, here 64 MiB.
                let copy = output.with_extension("sim");
                std::fs::copy(program, &copy).map_err(|error| at(&copy, error))?;
                build.current_dir(scratch).args(["-q", "-m64", "--cflags=-O2"]).arg(copy)
            }
            Build::Unchecked => build.args(["build", "-O2", "--unchecked"]).arg(program),
            Build::Checked => build.args(["build", "-O2"]).arg(program),
            Build::Vm => build.args(["build", "-O2", "--target", "vm"]).arg(program),
        };
        execute(build.arg("-o").arg(&output))?;
        let expected = program.with_extension("out");
        Ok(Subject {
            command: if self == Build::Vm { oldiron_run(oldiron, &output) } else { Command::new(output) },
            expected: std::fs::read_to_string(&expected).map_err(|error| at(&expected, error))?,
        })
    }
}

pub fn oldiron_run(oldiron: &Path, file: &Path) -> Command {
    let mut command = Command::new(oldiron);
    command.arg("run").arg(file);
    command
}
