//! Runs programs with expected output on every target and at every level. `README.md` says how to write one.

mod case;
mod check;
mod process;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, fs, io};

use libtest_mimic::{Arguments, Trial};

use case::Case;

/// Names a folder of cases to run in place of the project's own.
const FOLDER_VARIABLE: &str = "OLDIRON_CASES";
const REQUIRE_VARIABLE: &str = "OLDIRON_REQUIRE_TOOLS";
const SOURCE_EXTENSIONS: &[&str] = &["imp", "sim", "tal", "sympl", "newp", "ir"];
/// A folder with this name holds files that cases use, and no cases.
const PARTS: &str = "parts";

struct Target {
    name: &'static str,
    /// The value of `--target`, if that is not the default.
    option: Option<&'static str>,
    levels: &'static [&'static str],
    launcher: Launcher,
}

/// What runs a program that has been built.
#[derive(Clone, Copy)]
enum Launcher {
    Itself,
    Oldiron,
    Tool(&'static str),
}

const TARGETS: &[Target] = &[
    Target { name: "host", option: None, levels: &["O0", "O1", "O2"], launcher: Launcher::Itself },
    Target { name: "vm", option: Some("vm"), levels: &["O0", "O2"], launcher: Launcher::Oldiron },
    Target {
        name: "aarch64",
        option: Some("aarch64-linux"),
        levels: &["O0", "O2"],
        launcher: Launcher::Tool("qemu-aarch64"),
    },
];

/// One way to build and run a case.
#[derive(Clone, Copy)]
struct Way {
    target: &'static Target,
    level: &'static str,
    /// Whether garbage is collected at every allocation.
    collects_always: bool,
}

/// The whole of a test program that tries the compiler at the path `oldiron`.
pub fn main(oldiron: &'static str) -> ExitCode {
    let folder = match env::var_os(FOLDER_VARIABLE) {
        // Cargo moves to the package's folder, but leaves the shell's idea of where it was.
        Some(folder) => PathBuf::from(env::var_os("PWD").unwrap_or_default()).join(folder),
        None => Path::new(env!("CARGO_MANIFEST_DIR")).join("cases"),
    };
    let problem = match sources(&folder) {
        Ok(sources) if sources.is_empty() => "there are no programs there".to_owned(),
        Ok(sources) => {
            let trials =
                sources.iter().flat_map(|source| trials(Path::new(oldiron), &folder, source)).collect();
            return libtest_mimic::run(&Arguments::from_args(), trials).exit_code();
        }
        Err(error) => error.to_string(),
    };
    eprintln!("error: {}: {problem}", folder.display());
    ExitCode::FAILURE
}

/// A test that needs an outside program. If that is missing the test is ignored, or fails if
/// `OLDIRON_REQUIRE_TOOLS` is set.
pub fn needs(tool: &str, trial: Trial) -> Trial {
    let path = env::var_os("PATH").unwrap_or_default();
    if env::split_paths(&path).any(|folder| folder.join(tool).is_file()) {
        return trial;
    }
    let message = format!("`{tool}` is not installed");
    Trial::test(trial.name(), move || Err(message.into()))
        .with_kind(format!("needs {tool}"))
        .with_ignored_flag(env::var_os(REQUIRE_VARIABLE).is_none())
}

/// The source files at any depth, in order.
fn sources(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let extension = path.extension().unwrap_or_default();
        if path.is_dir() && !path.ends_with(PARTS) {
            found.extend(sources(&path)?);
        } else if SOURCE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

fn trials(oldiron: &'static Path, folder: &Path, source: &Path) -> Vec<Trial> {
    let name = source.strip_prefix(folder).unwrap_or(source).with_extension("").display().to_string();
    let case = match Case::read(source) {
        Ok(Some(case)) => Arc::new(case),
        Ok(None) => {
            let trial = Trial::test(name, || Err("it has no .out file and no directive".into()));
            return vec![trial.with_kind("expects nothing").with_ignored_flag(true)];
        }
        Err(problem) => return vec![Trial::test(name, move || Err(problem.into()))],
    };
    if !case.errors.is_empty() {
        return vec![Trial::test(name, move || check::rejected(oldiron, &case))];
    }
    let ways = TARGETS.iter().flat_map(|target| {
        target.levels.iter().map(move |level| Way { target, level, collects_always: false })
    });
    // Each SIMULA program brings a library to compile, so it is left unoptimized only on the host.
    let is_simula = source.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sim"));
    let ways =
        ways.filter(|way| !is_simula || way.level == "O2" || (way.level, way.target.name) == ("O0", "host"));
    let collecting = Way { target: &TARGETS[0], level: "O2", collects_always: true };
    let trial = |way: Way| {
        let case = Arc::clone(&case);
        let suffix = if way.collects_always { "-collecting" } else { "" };
        let name = format!("{name}::{}-{}{suffix}", way.target.name, way.level);
        let trial = Trial::test(name, move || check::runs(oldiron, &case, way));
        if let Launcher::Tool(tool) = way.target.launcher { needs(tool, trial) } else { trial }
    };
    ways.chain((is_simula && !case.is_heavy).then_some(collecting)).map(trial).collect()
}
