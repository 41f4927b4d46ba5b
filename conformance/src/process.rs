//! Runs a command within limits.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::process::{Command, ExitStatus};
use std::thread::sleep;
use std::time::{Duration, Instant};

const TIME_LIMIT: Duration = Duration::from_secs(60);
const OUTPUT_LIMIT: u64 = 64 << 20;

pub struct Finished {
    pub status: ExitStatus,
    pub output: Vec<u8>,
    pub errors: String,
}

/// The streams are files, so neither side ever waits for the other.
pub fn run(command: &mut Command, input: &[u8]) -> io::Result<Finished> {
    let (mut stdin, stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input)?;
    stdin.rewind()?;
    let mut child = command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?).spawn()?;
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        let too_much = stdout.metadata()?.len() + stderr.metadata()?.len() > OUTPUT_LIMIT;
        if too_much || start.elapsed() > TIME_LIMIT {
            child.kill()?;
            child.wait()?;
            let excess = if too_much { "wrote too much" } else { "ran for too long" };
            return Err(io::Error::other(format!("{} {excess}", command.get_program().display())));
        }
        sleep(Duration::from_millis(1) + start.elapsed() / 20);
    };
    Ok(Finished {
        status,
        output: contents(stdout)?,
        errors: String::from_utf8_lossy(&contents(stderr)?).into(),
    })
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}
