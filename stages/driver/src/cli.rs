//! The command line. `docs/command-line.md` describes it.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// A compiler for historic systems languages
#[derive(Parser)]
#[command(name = "oldiron", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// How many threads to use [default: one for each processor]
    #[arg(short = 'j', long, global = true, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// The form of errors and warnings
    #[arg(long, global = true, default_value = "human", value_name = "FORMAT")]
    pub message_format: MessageFormat,
}

#[derive(Subcommand)]
pub enum Command {
    /// Build a program and run it, or run one that was built before
    Run(Run),
    /// Build a program or an object file from sources, IR text and object files
    Build(Build),
    /// Report errors and warnings, and write nothing
    Check(Compile),
    /// Link object files with the run time
    Link(Link),
    /// Describe and disassemble a file that oldiron wrote
    Dump { file: PathBuf },
    /// Run passes over IR text
    Opt(Opt),
    /// Write the run time as a library, for linking objects with `cc -no-pie`
    Runtime(Runtime),
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub compile: Compile,
    /// The program's own arguments
    #[arg(last = true)]
    pub args: Vec<OsString>,
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub compile: Compile,
    /// Stop at the object file
    #[arg(short = 'c')]
    pub object_only: bool,
    /// Write a rule for make that names every file read
    #[arg(long, value_name = "FILE")]
    pub dep_file: Option<PathBuf>,
    /// The kind of file for a home machine
    #[arg(long)]
    pub format: Option<String>,
}

#[derive(Args)]
pub struct Compile {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Where to write the result [default: named after the first file]
    #[arg(short, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// [default: that of the object files, or else the host]
    #[arg(long)]
    pub target: Option<TargetName>,
    /// How hard to optimize [default: 2, or 0 with -g]
    #[arg(short = 'O', value_parser = clap::value_parser!(u8).range(0..=2), overrides_with = "level")]
    pub level: Option<u8>,
    /// Add DWARF for a debugger
    #[arg(short = 'g')]
    pub debug: bool,
    /// Leave out the run-time checks that the language lets a compiler leave out
    #[arg(long)]
    pub unchecked: bool,
    /// [default: from the file's extension]
    #[arg(long)]
    pub lang: Option<Language>,
    /// [default: from the file's text]
    #[arg(long)]
    pub dialect: Option<Dialect>,
    /// [default: as the dialect had them]
    #[arg(long)]
    pub reals: Option<Reals>,
    /// [default: as the dialect had it]
    #[arg(long)]
    pub byte_order: Option<ByteOrder>,
    /// How the fields of records are placed [default: as the dialect had it]
    #[arg(long)]
    pub alignment: Option<Alignment>,
    /// The original compiler's own options
    #[arg(long, value_name = "TEXT")]
    pub parm: Option<String>,
    /// Print one stage of the compilation, and stop
    #[arg(long, value_name = "STAGE")]
    pub emit: Option<Emit>,
    /// A directory to search for included files
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Link {
    #[arg(required = true, value_name = "OBJECT")]
    pub files: Vec<PathBuf>,
    #[arg(short, value_name = "OUT")]
    pub output: PathBuf,
    /// Print where everything went
    #[arg(long)]
    pub map: bool,
    /// The kind of file for a home machine
    #[arg(long)]
    pub format: Option<String>,
    /// Control statements for a home machine's linkage editor
    #[arg(long, value_name = "FILE")]
    pub control: Option<PathBuf>,
}

#[derive(Args)]
pub struct Opt {
    #[arg(required_unless_present = "list_passes", value_name = "FILE.ir")]
    pub file: Option<PathBuf>,
    /// The passes to run, in order [default: all that -O2 runs]
    #[arg(long, value_delimiter = ',', value_name = "A,B,C")]
    pub passes: Option<Vec<String>>,
    /// Print each pass's name and what it does
    #[arg(long)]
    pub list_passes: bool,
    /// [default: standard output]
    #[arg(short, value_name = "OUT")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Runtime {
    #[arg(short, value_name = "OUT", default_value = "liboldiron.a")]
    pub output: PathBuf,
    /// [default: the host]
    #[arg(long)]
    pub target: Option<TargetName>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TargetName {
    #[value(name = "x86_64-linux")]
    X86_64Linux,
    Aarch64Linux,
    Vm,
    #[value(hide = true)]
    S370,
    #[value(hide = true)]
    Cyber,
    #[value(hide = true)]
    Tns,
    #[value(hide = true)]
    Aseries,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Language {
    Imp,
    Ir,
    #[value(alias = "sim")]
    Simula,
    #[value(hide = true)]
    Tal,
    #[value(hide = true)]
    Sympl,
    #[value(hide = true)]
    Newp,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Dialect {
    Imp74,
    Imp77,
    Ibm,
    Standard,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Reals {
    /// Those of the language's home machine
    Machine,
    Ieee,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ByteOrder {
    Big,
    Little,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Alignment {
    /// Each field on a multiple of its size
    Natural,
    /// On at most 4, with every record a multiple of 4
    Word,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    Tokens,
    Ast,
    Ir,
    Bytecode,
    Asm,
    Listing,
    #[value(hide = true)]
    Xref,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum MessageFormat {
    Human,
    Short,
    Json,
}

/// A value as it is written on the command line.
pub fn spelling(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
