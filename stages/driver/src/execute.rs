//! Runs a linked program.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};

use oldiron_native::Arch;

use crate::files::reason;
use crate::report::{Failure, Outcome};
use crate::target::Target;

/// Rust ignores the signal, which would turn `oldiron dump | head` into an error.
pub fn end_quietly_on_closed_pipe() {
    // SAFETY: restoring a signal's default action touches no memory of ours.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };
}

/// A native program takes this process's place, and so has its streams and gives its status.
pub fn execute(program: &[u8], target: Target, name: &Path, args: &[OsString]) -> Outcome<ExitCode> {
    let Target::Native(arch) = target else {
        let args = [&[name.into()], args].concat();
        return oldiron_vm::run(program, &args)
            .map(|status| ExitCode::from(status as u8))
            .map_err(Failure::of(name));
    };
    let is_host = target == Target::HOST;
    let file = in_memory(program, is_host).map_err(Failure::of(name))?;
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    Err(if is_host {
        let error = Command::new(path).arg0(name).args(args).exec();
        Failure::Input(format!("cannot run {}: {}", name.display(), reason(&error)))
    } else {
        let emulator = if arch == Arch::Aarch64 { "qemu-aarch64" } else { "qemu-x86_64" };
        let error = Command::new(emulator).arg("-0").arg(name).arg(path).args(args).exec();
        Failure::Input(format!(
            "a program for {} needs {emulator} to run here: {}",
            target.name(),
            reason(&error)
        ))
    })
}

/// A file with no name, which nothing has to remove afterwards.
fn in_memory(program: &[u8], close_on_exec: bool) -> io::Result<File> {
    // SAFETY: the name is a C string.
    let descriptor =
        unsafe { libc::memfd_create(c"program".as_ptr(), if close_on_exec { libc::MFD_CLOEXEC } else { 0 }) };
    if descriptor < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the descriptor is open, and nothing else owns it.
    let mut file = unsafe { File::from_raw_fd(descriptor) };
    file.write_all(program)?;
    Ok(file)
}
