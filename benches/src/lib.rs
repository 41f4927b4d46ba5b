//! Times programs against their twins in C. `docs/performance.md` describes the method.

mod measure;
mod report;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Duration;

use measure::{Subject, execute, fastest};
use report::Table;

const USAGE: &str = "usage: cargo bench -- [--vm] [--runs N] [NAME...]";

const HELLO: &str = "%begin\n   print string(\"Hello\");  newline\n%end %of %program\n";

/// Runs the benchmarks that the command line chooses, with this compiler, and prints the results.
pub fn main(oldiron: &Path) -> ExitCode {
    match Request::parse(std::env::args().skip(1)).and_then(|request| run(oldiron, &request)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

struct Request {
    vm: bool,
    runs: u32,
    /// Parts of the names of the programs to run. With none, all are run.
    filters: Vec<String>,
}

impl Request {
    fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Request, String> {
        let mut request = Request { vm: false, runs: 5, filters: Vec::new() };
        while let Some(argument) = arguments.next() {
            match argument.as_str() {
                // Cargo passes this to every benchmark.
                "--bench" => {}
                "--vm" => request.vm = true,
                "--runs" => {
                    let runs = arguments.next().and_then(|count| count.parse().ok());
                    request.runs = runs.filter(|&runs| runs > 0).ok_or(USAGE)?;
                }
                option if option.starts_with('-') => return Err(USAGE.into()),
                _ => request.filters.push(argument),
            }
        }
        Ok(request)
    }

    fn programs(&self) -> Result<Vec<PathBuf>, String> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("imp");
        let entries = folder.read_dir().map_err(|error| format!("{}: {error}", folder.display()))?;
        let chosen = |path: &PathBuf| {
            path.extension().is_some_and(|extension| extension == "imp")
                && (self.filters.is_empty() || self.filters.iter().any(|filter| name(path).contains(filter)))
        };
        let mut programs: Vec<_> = entries.flatten().map(|entry| entry.path()).filter(chosen).collect();
        programs.sort();
        if programs.is_empty() { Err("no benchmark has such a name".into()) } else { Ok(programs) }
    }
}

fn name(program: &Path) -> String {
    program.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// A way to build a program.
#[derive(Clone, Copy, PartialEq)]
enum Build {
    Gcc,
    Unchecked,
    Checked,
    Vm,
}

impl Build {
    fn title(self) -> &'static str {
        match self {
            Build::Gcc => "gcc -O2",
            Build::Unchecked => "unchecked",
            Build::Checked => "checked",
            Build::Vm => "vm",
        }
    }

    /// Builds the program, and gives the command that runs it.
    fn prepare(self, oldiron: &Path, program: &Path, scratch: &Path) -> Result<Command, String> {
        let output = scratch.join(format!("{}-{}", name(program), self as u8));
        let mut build = Command::new(if self == Build::Gcc { Path::new("gcc") } else { oldiron });
        match self {
            Build::Gcc => build.arg(program.with_extension("c")).arg("-lm"),
            Build::Unchecked => build.arg("build").arg(program).arg("--unchecked"),
            Build::Checked => build.arg("build").arg(program),
            Build::Vm => build.arg("build").arg(program).args(["--target", "vm"]),
        };
        execute(build.args(["-O2", "-o"]).arg(&output))?;
        Ok(if self == Build::Vm { oldiron_run(oldiron, &output) } else { Command::new(output) })
    }
}

fn oldiron_run(oldiron: &Path, file: &Path) -> Command {
    let mut command = Command::new(oldiron);
    command.arg("run").arg(file);
    command
}

fn run(oldiron: &Path, request: &Request) -> Result<(), String> {
    let programs = request.programs()?;
    let scratch = tempfile::tempdir().map_err(|error| format!("cannot make a temporary folder: {error}"))?;
    let has_gcc = execute(Command::new("gcc").arg("--version")).is_ok();
    if !has_gcc {
        println!("gcc is not on the PATH, so the ratios are to oldiron's unchecked code.\n");
    }
    let builds =
        [(Build::Gcc, has_gcc), (Build::Unchecked, true), (Build::Checked, true), (Build::Vm, request.vm)];
    let builds: Vec<_> = builds.into_iter().filter_map(|(build, wanted)| wanted.then_some(build)).collect();

    let mut table = Table::default();
    println!("{}", Table::heading(builds.iter().map(|build| build.title())));
    for program in &programs {
        let expected = program.with_extension("out");
        let expected =
            std::fs::read(&expected).map_err(|error| format!("{}: {error}", expected.display()))?;
        let subject = |build: &Build| {
            Ok(Subject { command: build.prepare(oldiron, program, scratch.path())?, expected: &expected })
        };
        let mut subjects = builds.iter().map(subject).collect::<Result<Vec<_>, String>>()?;
        println!("{}", table.row(&name(program), &fastest(&mut subjects, request.runs)?));
    }
    println!("{}", table.means());
    let hello = hello_world(oldiron, scratch.path(), request.runs)?;
    println!("\n`oldiron run` of hello world: {:.1} ms", 1e3 * hello.as_secs_f64());
    Ok(())
}

/// The time to compile, link and run the smallest useful program.
fn hello_world(oldiron: &Path, scratch: &Path, runs: u32) -> Result<Duration, String> {
    let source = scratch.join("hello.imp");
    std::fs::write(&source, HELLO).map_err(|error| format!("{}: {error}", source.display()))?;
    Ok(fastest(&mut [Subject { command: oldiron_run(oldiron, &source), expected: b"Hello\n" }], runs)?[0])
}
