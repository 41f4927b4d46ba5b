//! Tries one case in one way, in a scratch folder.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;
use std::{fs, slice};

use libtest_mimic::Failed;

use crate::case::{Case, Choice, Diagnostic};
use crate::process::{self, Finished};
use crate::{Launcher, Way};

const PROGRAM: &str = "./program";
const COLLECT_VARIABLE: &str = "OLDIRON_COLLECT_ALWAYS";
/// How many wrong lines of output are shown.
const DIFFERENCES_SHOWN: usize = 10;

pub fn rejected(oldiron: &Path, case: &Case) -> Result<(), Failed> {
    let scratch = tempfile::tempdir()?;
    let mut command = build(oldiron, scratch.path(), case, &case.sources, PROGRAM);
    let Finished { status, errors, .. } = process::run(command.args(["--message-format", "short"]), &[])?;
    let found: Vec<_> = errors.lines().filter_map(Diagnostic::parse).collect();
    let mut problems = Vec::new();
    for (label, these, others) in [("missing", &case.errors, &found), ("unexpected", &found, &case.errors)] {
        let unmatched = these.iter().filter(|diagnostic| !others.contains(diagnostic));
        problems.extend(
            unmatched.map(|Diagnostic { file, line, code }| format!("{label}: {file}:{line}: {code}")),
        );
    }
    if status.code() != Some(1) {
        problems.push(format!("the compiler ended with {status}, not status 1"));
    }
    if scratch.path().join(PROGRAM).exists() {
        problems.push("the compiler wrote a program".to_owned());
    }
    problems.extend(missing_messages(&case.messages, &errors));
    verdict(&problems, &errors)
}

pub fn runs(oldiron: &Path, case: &Case, Way { target, level, collects_always }: Way) -> Result<(), Failed> {
    let scratch = tempfile::tempdir()?;
    let scratch = scratch.path();
    let compile = |command: &mut Command| {
        command.arg(format!("-{level}")).args(target.option.into_iter().flat_map(|name| ["--target", name]));
        match process::run(command, &[])? {
            built if built.status.success() => Ok(()),
            built => verdict(&[format!("the compiler ended with {}", built.status)], &built.errors),
        }
    };
    let mut inputs = case.sources.clone();
    for (number, source) in case.objects.iter().enumerate() {
        let object = format!("{number}.o");
        compile(build(oldiron, scratch, case, &[source], &object).arg("-c"))?;
        inputs.push(object.into());
    }
    compile(&mut build(oldiron, scratch, case, &inputs, PROGRAM))?;
    for file in &case.files {
        fs::copy(file, scratch.join(file.file_name().ok_or("a file has no name")?))?;
    }

    let (program, leading): (&OsStr, &[&str]) = match target.launcher {
        Launcher::Itself => (&scratch.join(PROGRAM).into_os_string(), &[]),
        Launcher::Oldiron => (oldiron.as_os_str(), &["run", PROGRAM, "--"]),
        Launcher::Tool(tool) => (tool.as_ref(), &[PROGRAM]),
    };
    let mut command = Command::new(program);
    command.current_dir(scratch).args(leading).args(&case.arguments).envs(case.environment.iter().cloned());
    command.envs(collects_always.then_some((COLLECT_VARIABLE, "1")));
    if case.choices.is_empty() {
        let finished = process::run(&mut command, &case.input)?;
        return verdict(&problems(case, &case.messages, &case.lines, &finished), &finished.errors);
    }
    let mut found = Vec::new();
    for Choice { line, message } in &case.choices {
        let finished = process::run(&mut command, format!("{line}\n").as_bytes())?;
        let problems = problems(case, slice::from_ref(message), &[*line], &finished);
        if !problems.is_empty() {
            found.push(format!("choice {line}: {}\n{}", problems.join("; "), finished.errors));
        }
    }
    verdict(&found, "")
}

fn build(oldiron: &Path, scratch: &Path, case: &Case, inputs: &[impl AsRef<OsStr>], output: &str) -> Command {
    let mut command = Command::new(oldiron);
    command.current_dir(scratch).arg("build").args(inputs).args(&case.options).args(["-o", output]);
    command
}

fn problems(case: &Case, messages: &[String], lines: &[usize], finished: &Finished) -> Vec<String> {
    let Finished { status, output, errors } = finished;
    let mut problems = differences(&case.output, output);
    if status.code() != Some(case.status) {
        problems.push(format!("the program ended with {status}, not status {}", case.status));
    }
    if messages.is_empty() && !errors.is_empty() {
        problems.push("standard error is not empty".to_owned());
    }
    problems.extend(missing_messages(messages, errors));
    let file = case.sources[0].file_name().unwrap_or_default().display();
    for line in lines {
        let place = format!("{file}:{line}");
        if !errors.split(&place).skip(1).any(|rest| !rest.starts_with(|next: char| next.is_ascii_digit())) {
            problems.push(format!("standard error does not name {place}"));
        }
    }
    problems
}

fn missing_messages(messages: &[String], errors: &str) -> impl Iterator<Item = String> {
    let missing = messages.iter().filter(|message| !errors.contains(*message));
    missing.map(|message| format!("standard error lacks `{message}`"))
}

/// The lines that differ in more than trailing blanks.
fn differences(expected: &[u8], actual: &[u8]) -> Vec<String> {
    let lines = |text: &[u8]| -> Vec<String> {
        let lines = text.strip_suffix(b"\n").unwrap_or(text).split(|&byte| byte == b'\n');
        lines.map(|line| format!("`{}`", line.escape_ascii().to_string().trim_end_matches(' '))).collect()
    };
    let (expected, actual) = (lines(expected), lines(actual));
    let wrong = (0..expected.len().max(actual.len())).filter(|&n| expected.get(n) != actual.get(n));
    let describe = |n: usize| {
        let [expected, actual] =
            [&expected, &actual].map(|lines| lines.get(n).map_or("nothing", String::as_str));
        format!(
            "line {}: expected {expected}\n{:>width$} {actual}",
            n + 1,
            "got",
            width = (n + 1).ilog10() as usize + 16
        )
    };
    wrong.take(DIFFERENCES_SHOWN).map(describe).collect()
}

fn verdict(problems: &[String], errors: &str) -> Result<(), Failed> {
    match (problems, errors) {
        ([], _) => Ok(()),
        (_, "") => Err(problems.join("\n").into()),
        _ => Err(format!("{}\nstandard error:\n{errors}", problems.join("\n")).into()),
    }
}

#[cfg(test)]
mod tests {
    use super::differences;

    #[test]
    fn only_trailing_blanks_do_not_count() {
        assert!(differences(b"a\n b\n", b"a  \n b \n").is_empty());
        for wrong in ["a\nb\n", "a\n b\t\n", "a\n", "a\n b\n\n"] {
            assert_eq!(differences(b"a\n b\n", wrong.as_bytes()).len(), 1, "{wrong:?}");
        }
    }
}
