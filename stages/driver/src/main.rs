//! The `oldiron` command. Of all the compiler's crates, only this one touches files.

mod cli;
mod commands;
mod compile;
mod execute;
mod files;
mod input;
mod languages;
mod report;
mod target;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};
use crate::report::Reporter;

/// The front ends recurse on the syntax tree, whose depth they limit. Untouched stack costs nothing.
const STACK_SIZE: usize = 256 << 20;

fn main() -> ExitCode {
    let cli = Cli::parse();
    execute::end_quietly_on_closed_pipe();
    let reporter = Reporter::new(cli.message_format);
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(cli.jobs.map_or(0, usize::from)).stack_size(STACK_SIZE);
    let outcome = match pool.build() {
        Ok(pool) => pool.install(|| match &cli.command {
            Command::Run(run) => commands::run(run, &reporter),
            Command::Build(build) => commands::build(build, &reporter),
            Command::Check(check) => commands::check(check, &reporter),
            Command::Link(link) => commands::link(link),
            Command::Dump { file } => commands::dump(file),
            Command::Opt(opt) => commands::opt(opt, &reporter),
            Command::Runtime(runtime) => commands::runtime(runtime),
        }),
        Err(error) => Err(report::Failure::Input(format!("cannot start threads: {error}"))),
    };
    outcome.unwrap_or_else(|failure| reporter.fail(failure))
}
