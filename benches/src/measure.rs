//! Runs commands, checks what they print, and measures them.

use std::io;
use std::mem::MaybeUninit;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

pub struct Subject {
    pub command: Command,
    pub expected: String,
}

pub struct Cost {
    pub time: Duration,
    /// The most memory that was resident at once.
    pub peak_kib: i64,
}

impl Subject {
    pub fn measure(&mut self) -> Result<Cost, String> {
        let Subject { command, expected } = self;
        let (status, output, cost) =
            run(command).map_err(|error| format!("cannot run {command:?}: {error}"))?;
        if !status.success() {
            return Err(format!("{command:?} failed, with {status}"));
        }
        if without_cim_notice(&output) != expected {
            return Err(format!("{command:?} printed {output:?}, and not {expected:?}"));
        }
        Ok(cost)
    }
}

fn run(command: &mut Command) -> io::Result<(ExitStatus, String, Cost)> {
    let start = Instant::now();
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
    let output = io::read_to_string(child.stdout.take().expect("the output is piped"));
    let (mut status, mut usage) = (0, MaybeUninit::uninit());
    // SAFETY: it writes only to `status` and `usage`.
    if unsafe { libc::wait4(child.id().cast_signed(), &mut status, 0, usage.as_mut_ptr()) } < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: `wait4` has filled it in.
    let cost = Cost { time: start.elapsed(), peak_kib: unsafe { usage.assume_init() }.ru_maxrss };
    Ok((ExitStatus::from_raw(status), output?, cost))
}

/// A program that Cim compiled ends its output with an empty line and a count of its collections, if it made any.
fn without_cim_notice(output: &str) -> &str {
    match output.rsplit_once("\n\n") {
        Some((own, notice)) if notice.contains("garbage collection(s)") => &output[..=own.len()],
        _ => output,
    }
}

/// The shortest time of each subject. They take turns, so that a busy spell on the machine falls on all alike.
pub fn fastest(subjects: &mut [Subject], runs: u32) -> Result<Vec<Duration>, String> {
    let mut times = vec![Duration::MAX; subjects.len()];
    for _ in 0..runs {
        for (subject, best) in subjects.iter_mut().zip(&mut times) {
            *best = subject.measure()?.time.min(*best);
        }
    }
    Ok(times)
}

/// Runs a command that must succeed.
pub fn execute(command: &mut Command) -> Result<(), String> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?} failed, with {}\n{complaint}", output.status));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_answer_gets_no_time() {
        let time = |printed, expected: &str| {
            let mut command = Command::new("echo");
            command.arg(printed);
            fastest(&mut [Subject { command, expected: expected.into() }], 1)
        };
        assert!(time("7", "7\n").is_ok());
        assert!(time("7\n\n2 garbage collection(s) in 0.1 seconds.", "7\n").is_ok());
        assert!(time("7\n\n8", "7\n").is_err());
        assert!(time("7", "8\n").unwrap_err().ends_with(r#"printed "7\n", and not "8\n""#));
    }
}
