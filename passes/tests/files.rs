//! Makes a named test of each file under `tests/files`. `docs/passes.md` describes the files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};
use oldiron_ir::Module;
use oldiron_passes::{PASSES, run_with_remarks};

fn main() -> ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files");
    let mut trials = Vec::new();
    for folder in entries(&root) {
        for path in entries(&folder) {
            let name = path.strip_prefix(&root).expect("the file is under the root").display().to_string();
            trials.push(Trial::test(name, move || check_file(&path)));
        }
    }
    trials.push(Trial::test("every_pass_has_tests", move || {
        let untested = PASSES.iter().find(|pass| !root.join(pass.name).is_dir());
        untested.map_or(Ok(()), |pass| Err(format!("`{}` has no tests", pass.name).into()))
    }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).expect("the folder can be listed");
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.expect("the entry can be read").path()).collect();
    paths.sort();
    paths
}

fn check_file(path: &Path) -> Result<(), Failed> {
    let text = fs::read_to_string(path)?;
    let directive = |name: &str| text.lines().find_map(|line| line.strip_prefix(name));
    let passes: Vec<&str> = directive("; passes: ").ok_or("no `; passes:` line")?.split(", ").collect();
    let (input, expected) = match (text.split_once("\n; changes:\n"), text.split_once("\n; result:\n")) {
        (Some((input, changes)), _) => (input, with_changes(input, changes)),
        (_, Some((input, result))) => (input, result.to_owned()),
        _ => (&text[..], text.clone()),
    };

    let mut module = read(&with_positions(input))?;
    let remarks = match (run_with_remarks(&mut module, &passes, true), directive("; error: ")) {
        (Ok(remarks), None) => remarks,
        (Err(error), Some(message)) if error.to_string() == message => return Ok(()),
        (Err(error), _) => return Err(error.into()),
        (Ok(_), Some(_)) => return Err("the passes did not fail".into()),
    };
    for (line, text) in (1..).zip(input.lines()) {
        let Some((_, wanted)) = text.split_once("; remark: ") else { continue };
        if !remarks.iter().any(|remark| remark.pos.line == line && remark.text == wanted) {
            return Err(format!("line {line} lacks its remark; there are {remarks:#?}").into());
        }
    }

    let keeps_positions = input.contains('#');
    let (actual, expected) = (print(&module, keeps_positions), print(&read(&expected)?, keeps_positions));
    match actual.lines().zip(expected.lines()).find(|(a, b)| a != b) {
        _ if actual == expected => Ok(()),
        difference => Err(format!("(actual, expected) differ at {difference:?} in\n{actual}").into()),
    }
}

fn read(text: &str) -> Result<Module, Failed> {
    let module = oldiron_ir::parse(&format!("file \"test\"\n{text}"))?;
    oldiron_ir::verify(&module)?;
    Ok(module)
}

/// Gives each line that expects a remark its own number as a position.
fn with_positions(text: &str) -> String {
    (1..)
        .zip(text.lines())
        .map(|(number, line)| line.replace("; remark:", &format!("#{number}:1 ;")) + "\n")
        .collect()
}

/// The input, with each function that `changes` defines in place of the one of the same name.
fn with_changes(input: &str, changes: &str) -> String {
    let mut text = format!("{input}\n");
    for function in changes.split_inclusive("\n}\n") {
        let function = &function[function.find("func @").expect("a change is a function")..];
        let start = text.find(&function[..=function.find('(').expect("a function has parameters")]);
        let start = start.expect("a changed function is in the input");
        let length = text[start..].find("\n}\n").expect("a function ends") + "\n}\n".len();
        text.replace_range(start..start + length, function);
    }
    text
}

fn print(module: &Module, keeps_positions: bool) -> String {
    let text = module.to_string();
    if keeps_positions {
        return text;
    }
    let lines = text.lines().filter(|line| !line.trim_start().starts_with("inlined "));
    lines.map(|line| line.split('#').next().unwrap_or(line).trim_end().to_owned() + "\n").collect()
}
