//! Runs commands, checks what they print, and times them.

use std::process::Command;
use std::time::{Duration, Instant};

pub struct Subject<'a> {
    pub command: Command,
    pub expected: &'a [u8],
}

/// The shortest time of each subject. They take turns, so that a busy spell on the machine falls on all alike.
pub fn fastest(subjects: &mut [Subject], runs: u32) -> Result<Vec<Duration>, String> {
    let mut times = vec![Duration::MAX; subjects.len()];
    for _ in 0..runs {
        for (Subject { command, expected }, best) in subjects.iter_mut().zip(&mut times) {
            let start = Instant::now();
            let output = execute(command)?;
            *best = start.elapsed().min(*best);
            if output != *expected {
                let [output, expected] = [&output[..], expected].map(String::from_utf8_lossy);
                return Err(format!("{command:?} printed {output:?}, and not {expected:?}"));
            }
        }
    }
    Ok(times)
}

/// The standard output of a command that must succeed.
pub fn execute(command: &mut Command) -> Result<Vec<u8>, String> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?} failed, with {}\n{complaint}", output.status));
    }
    Ok(output.stdout)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_answer_gets_no_time() {
        let time = |expected| {
            let mut command = Command::new("echo");
            command.arg("7");
            fastest(&mut [Subject { command, expected }], 1)
        };
        assert!(time(b"7\n").is_ok());
        assert!(time(b"8\n").unwrap_err().ends_with(r#"printed "7\n", and not "8\n""#));
    }
}
