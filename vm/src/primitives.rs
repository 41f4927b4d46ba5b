//! The primitives of `docs/runtime.md`, on the host's operating system.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::time::SystemTime;

use oldiron_object_formats::bytecode::{Primitive, Scope};

use crate::memory::Memory;

const FAILURE: i32 = -1;
/// What a shell reports of a native program that writes to a pipe with no reader.
const BROKEN_PIPE_STATUS: i32 = 128 + libc::SIGPIPE;

/// What the machine must do to finish a primitive.
pub enum Outcome {
    Value(i32),
    Exit(i32),
    Unwind,
    /// Fill in [`Host::trace`].
    Trace,
}

pub struct Host<'a> {
    args: &'a [OsString],
    /// The program can reach no files but these.
    files: Vec<Option<File>>,
    /// The processor time that had been used before the program began.
    epoch: i64,
    pub trace: Vec<(&'a Scope, u32)>,
}

impl<'a> Host<'a> {
    pub fn new(args: &'a [OsString]) -> Host<'a> {
        let (input, output, errors) = (io::stdin(), io::stdout(), io::stderr());
        let streams = [input.as_fd(), output.as_fd(), errors.as_fd()];
        let files = streams.map(|stream| stream.try_clone_to_owned().ok().map(File::from)).into();
        Host { args, files, epoch: processor_milliseconds(), trace: Vec::new() }
    }

    /// `None` is an address error.
    pub fn call(
        &mut self,
        primitive: Primitive,
        arguments: [u64; 3],
        memory: &mut Memory,
    ) -> Option<Outcome> {
        let [a, b, c] = arguments.map(|argument| argument as u32);
        let mut store = memory.store();
        let value = match primitive {
            Primitive::Read => {
                self.file(a).zip(store.bytes(b, c)).and_then(|(file, bytes)| read(file, bytes))
            }
            Primitive::Write => {
                match self.file(a).zip(store.bytes(b, c)).map(|(file, bytes)| file.write_all(bytes)) {
                    Some(Ok(())) => Some(c as i32),
                    Some(Err(error)) if error.kind() == ErrorKind::BrokenPipe => {
                        return Some(Outcome::Exit(BROKEN_PIPE_STATUS));
                    }
                    _ => None,
                }
            }
            Primitive::Open => self.open(OsStr::from_bytes(store.string(a)?), b),
            Primitive::Close => self.files.get_mut(a as usize).and_then(Option::take).map(|_| 0),
            Primitive::Remove => fs::remove_file(OsStr::from_bytes(store.string(a)?)).ok().map(|()| 0),
            Primitive::Seek => self.file(a).and_then(|file| seek(file, b as i32, c)),
            Primitive::IsTerminal => Some(self.file(a).is_some_and(|file| file.is_terminal()).into()),
            Primitive::Memory => Some(memory.allocate_pages(a.into()).unwrap_or(0) as i32),
            Primitive::Reserve => Some(memory.allocate_pages(arguments[0]).unwrap_or(0) as i32),
            Primitive::Release => Some(memory.release(a, b).map(|()| 0)?),
            Primitive::Time => {
                let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
                let parts = [time.as_secs(), time.subsec_nanos().into()].map(u64::to_le_bytes);
                store.bytes(a, 16)?.copy_from_slice(parts.as_flattened());
                Some(0)
            }
            Primitive::Clock => Some((processor_milliseconds() - self.epoch) as i32),
            Primitive::Argument => match self.args.get(a as usize) {
                Some(argument) => Some(store.set_string(b, argument.as_bytes()).map(|()| 1)?),
                None => Some(0),
            },
            Primitive::Environment => match std::env::vars_os().nth(a as usize) {
                Some((name, value)) => {
                    store.set_string(b, &[name.as_bytes(), value.as_bytes()].join(&b'='))?;
                    Some(1)
                }
                None => Some(0),
            },
            Primitive::TraceEntry => match self.trace.get(a as usize) {
                Some(&(scope, line)) => {
                    for (address, text) in [(b, &scope.file), (c, &scope.procedure)] {
                        if address != 0 {
                            store.set_string(address, text.as_bytes())?;
                        }
                    }
                    Some(line as i32)
                }
                None => Some(0),
            },
            Primitive::Exit => return Some(Outcome::Exit(a as i32 & 0xff)),
            Primitive::Unwind => return Some(Outcome::Unwind),
            Primitive::Trace => return Some(Outcome::Trace),
        };
        Some(Outcome::Value(value.unwrap_or(FAILURE)))
    }

    fn file(&mut self, number: u32) -> Option<&mut File> {
        self.files.get_mut(number as usize)?.as_mut()
    }

    fn open(&mut self, path: &OsStr, mode: u32) -> Option<i32> {
        let file = match mode {
            0 => File::open(path),
            1 => File::create(path),
            2 | 3 => File::options().read(true).write(true).create(mode == 3).truncate(false).open(path),
            _ => return None,
        };
        let number = self.files.iter().position(Option::is_none).unwrap_or_else(|| {
            self.files.push(None);
            self.files.len() - 1
        });
        self.files[number] = Some(file.ok()?);
        Some(number as i32)
    }
}

fn read(file: &mut File, bytes: &mut [u8]) -> Option<i32> {
    loop {
        match file.read(bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result.ok().map(|count| count as i32),
        }
    }
}

fn seek(file: &mut File, offset: i32, whence: u32) -> Option<i32> {
    let place = match whence {
        0 => SeekFrom::Start(offset.try_into().ok()?),
        1 => SeekFrom::Current(offset.into()),
        2 => SeekFrom::End(offset.into()),
        _ => return None,
    };
    file.seek(place).ok()?.try_into().ok()
}

fn processor_milliseconds() -> i64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec * 1000 + time.tv_nsec / 1_000_000
}
