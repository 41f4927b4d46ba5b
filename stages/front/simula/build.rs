//! Lists the library's SIMULA files, for the compiler to include.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=runtime");
    let mut paths = fs::read_dir("runtime")?
        .map(|entry| fs::canonicalize(entry?.path()))
        .collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "sim"));
    paths.sort();
    let entries: String = paths.iter().map(|path| format!("include_str!({path:?}),")).collect();
    fs::write(
        Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("library.rs"),
        format!("[{entries}]"),
    )
}
