//! Times programs against their twins in C, or against another compiler. `docs/performance.md` describes the method.

mod measure;
mod report;
mod suite;

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Duration;

use measure::{Subject, execute, fastest};
use report::Table;
use suite::{Build, Suite, name, oldiron_run};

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
    /// Parts of the paths of the programs to run. With none, all are run.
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

    /// Those of a suite's builds that are wanted and can be made.
    fn builds(&self, suite: &Suite) -> Vec<Build> {
        let possible = |build: &Build| match build.peer() {
            Some(peer) if execute(Command::new(peer).arg("--version")).is_err() => {
                println!("{peer} is not on the PATH, so it has no column.\n");
                false
            }
            _ => *build != Build::Vm || self.vm,
        };
        suite.builds.iter().copied().filter(possible).collect()
    }
}

/// What a suite is run for.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Time,
    Memory,
}

const SUITES: [(Suite, Quantity); 3] =
    [(suite::IMP, Quantity::Time), (suite::SIMULA, Quantity::Time), (suite::MEMORY, Quantity::Memory)];

fn run(oldiron: &Path, request: &Request) -> Result<(), String> {
    let scratch = tempfile::tempdir().map_err(|error| format!("cannot make a temporary folder: {error}"))?;
    let mut found = false;
    for (suite, quantity) in &SUITES {
        let programs = suite.programs(&request.filters)?;
        if programs.is_empty() {
            continue;
        }
        found = true;
        println!("{}\n", suite.title);
        let builds = request.builds(suite);
        let mut table = Table::default();
        println!("{}", Table::heading(builds.iter().map(|build| build.title())));
        for program in &programs {
            let subjects = builds.iter().map(|build| build.prepare(oldiron, program, scratch.path()));
            let mut subjects = subjects.collect::<Result<Vec<_>, _>>()?;
            let row = match quantity {
                Quantity::Time => table.row(&name(program), &fastest(&mut subjects, request.runs)?),
                Quantity::Memory => {
                    let costs = subjects.iter_mut().map(Subject::measure).collect::<Result<Vec<_>, _>>()?;
                    report::memory_row(&name(program), &costs)
                }
            };
            println!("{row}");
        }
        if *quantity == Quantity::Time {
            println!("{}", table.means());
        }
        println!();
    }
    if !found {
        return Err("no benchmark has such a name".into());
    }
    let hello = hello_world(oldiron, scratch.path(), request.runs)?;
    println!("`oldiron run` of hello world: {:.1} ms", 1e3 * hello.as_secs_f64());
    Ok(())
}

/// The time to compile, link and run the smallest useful program.
fn hello_world(oldiron: &Path, scratch: &Path, runs: u32) -> Result<Duration, String> {
    let source = scratch.join("hello.imp");
    std::fs::write(&source, HELLO).map_err(|error| format!("{}: {error}", source.display()))?;
    Ok(fastest(&mut [Subject { command: oldiron_run(oldiron, &source), expected: "Hello\n".into() }], runs)?
        [0])
}
