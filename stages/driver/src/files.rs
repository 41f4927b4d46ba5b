//! Reading and writing files.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use oldiron_source::Includer;

use crate::report::{Failure, Outcome};

/// Offsets in a source file are 32 bits.
const LARGEST_INPUT: u64 = 1 << 30;

pub fn read(path: &Path) -> Outcome<Vec<u8>> {
    read_bounded(path)
        .map_err(|error| Failure::Input(format!("cannot read {}: {}", path.display(), reason(&error))))
}

fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if io::copy(&mut io::Read::take(fs::File::open(path)?, LARGEST_INPUT), &mut bytes)? == LARGEST_INPUT {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    Ok(bytes)
}

/// The system's words for an error, without its number.
pub fn reason(error: &io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_owned()
}

#[derive(Clone, Copy)]
pub enum Mode {
    Data = 0o666,
    Executable = 0o777,
}

/// Replaces a file whole or not at all, unless it is one of the `inputs`.
pub fn write(path: &Path, bytes: &[u8], mode: Mode, inputs: &[PathBuf]) -> Outcome<()> {
    let identity = |path: &Path| {
        fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()))
    };
    if identity(path).is_some_and(|output| inputs.iter().any(|input| identity(input) == Some(output))) {
        return Err(Failure::Input(format!(
            "the output would overwrite the input {}; name another with -o",
            path.display()
        )));
    }
    replace(path, bytes, mode)
        .map_err(|error| Failure::Input(format!("cannot write {}: {}", path.display(), reason(&error))))
}

fn replace(path: &Path, bytes: &[u8], mode: Mode) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
        return fs::write(path, bytes);
    }
    let path = std::path::absolute(fs::canonicalize(path).as_deref().unwrap_or(path))?;
    let folder = path.parent().unwrap_or(&path);
    let mut file =
        tempfile::Builder::new().permissions(Permissions::from_mode(mode as u32)).tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.persist(&path)?;
    Ok(())
}

/// Writes text to a file, or with none to standard output.
pub fn print(path: Option<&Path>, text: &str, inputs: &[PathBuf]) -> Outcome<()> {
    match path {
        Some(path) if path != "-" => write(path, text.as_bytes(), Mode::Data, inputs),
        _ => io::stdout().write_all(text.as_bytes()).map_err(Failure::of(Path::new("standard output"))),
    }
}

/// A rule for make.
pub fn dependency_rule(output: &Path, inputs: &[PathBuf]) -> String {
    let quote =
        |path: &Path| path.to_string_lossy().replace(' ', "\\ ").replace('#', "\\#").replace('$', "$$");
    let inputs: Vec<_> = inputs.iter().map(|input| quote(input)).collect();
    format!("{}: {}\n", quote(output), inputs.join(" "))
}

/// The `-I` directories.
pub struct SearchPath<'a>(pub &'a [PathBuf]);

impl Includer for SearchPath<'_> {
    fn find(&self, from: &Path, name: &str, library: bool) -> Result<(PathBuf, Vec<u8>), String> {
        let nearby = [from.with_file_name(name), PathBuf::from(name)];
        let listed = self.0.iter().map(|folder| folder.join(name));
        let home = std::env::var_os("IMP_INCLUDE_HOME").map(|folder| Path::new(&folder).join(name));
        let candidates: Vec<_> = match library {
            true => listed.chain(home).chain(nearby).collect(),
            false => nearby.into_iter().chain(listed).collect(),
        };
        let exact = candidates.iter().find(|path| path.is_file()).cloned();
        let path = exact.or_else(|| candidates.iter().find_map(|path| in_any_case(path)));
        let path = path
            .ok_or("it is not beside this file, in the working directory or in a directory given with -I")?;
        let bytes = read_bounded(&path).map_err(|error| reason(&error))?;
        Ok((path, bytes))
    }
}

/// Old programs come from systems where the case of a file's name did not matter.
fn in_any_case(path: &Path) -> Option<PathBuf> {
    let wanted = path.file_name()?;
    let names = fs::read_dir(path.with_file_name(".")).ok()?.flatten().map(|entry| entry.file_name());
    let found = names.filter(|name| name.eq_ignore_ascii_case(wanted)).min()?;
    Some(path.with_file_name(found)).filter(|path| path.is_file())
}
