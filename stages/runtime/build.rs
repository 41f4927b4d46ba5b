//! Compiles the run time for every target, with oldiron itself.

use std::error::Error;
use std::fmt::Write as _;
use std::path::{Path, PathBuf};
use std::{env, fs};

use oldiron_imp::{Options, Reals};
use oldiron_ir::Module;
use oldiron_native::Arch;
use oldiron_passes::OptLevel;
use oldiron_source::{Includer, MessageFormat, Sources, render};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const IMP: &str = "../front/imp/runtime";
const SIMULA: &str = "../front/simula/runtime";
const SHARED: &str = "shared";
const LINUX: &str = "linux";

fn main() -> Result<()> {
    for folder in [IMP, SIMULA, SHARED, LINUX] {
        println!("cargo::rerun-if-changed={folder}");
    }
    let mut portable = Vec::new();
    for (language, folder) in [("imp", IMP), ("simula", SIMULA)] {
        let modules = compile_folder(folder, SHARED)?.into_iter();
        portable.extend(modules.map(|(name, module)| (format!("{language}_{name}"), module)));
        let hexadecimal = compile(&Path::new(folder).join("reals.imp"), SHARED, Reals::Hexadecimal)?;
        portable.push((format!("{language}_reals_hex"), hexadecimal));
    }
    portable.extend(compile_folder(SHARED, SHARED)?);

    let mut tables = String::new();
    let bytecode =
        portable.iter().map(|(name, module)| Ok((name.clone(), oldiron_bytecode::compile(module)?)));
    write_table(&mut tables, "VM", bytecode.collect::<Result<_>>()?)?;
    for (arch, name) in [(Arch::X86_64, "x86_64"), (Arch::Aarch64, "aarch64")] {
        let options = oldiron_native::Options { arch, optimize: true, debug: false };
        let stubs = oldiron_native::stubs(arch).into_iter();
        let mut objects: Vec<_> =
            stubs.map(|(name, bytes)| (name.trim_end_matches(".o").to_owned(), bytes)).collect();
        for (name, module) in portable.iter().chain(&compile_folder(LINUX, &format!("{LINUX}/{name}"))?) {
            objects.push((name.clone(), oldiron_native::compile(module, &options)?));
        }
        write_table(&mut tables, &name.to_uppercase(), objects)?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("tables.rs"), tables)?)
}

fn compile_folder(folder: &str, includes: &str) -> Result<Vec<(String, Module)>> {
    let mut paths: Vec<_> = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "imp"));
    paths.sort();
    let name = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    paths.iter().map(|path| Ok((name(path), compile(path, includes, Reals::Ieee)?))).collect()
}

fn compile(path: &Path, includes: &str, reals: Reals) -> Result<Module> {
    let mut sources = Sources::default();
    sources.add(path, &fs::read(path)?);
    let dialect = Some(oldiron_imp::Dialect::Imp77);
    let options = Options { dialect, reals: Some(reals), runtime: true, ..Options::default() };
    let (module, diagnostics) = oldiron_imp::compile(&mut sources, &Folder(includes.into()), &options);
    for diagnostic in &diagnostics {
        eprintln!("{}", render(diagnostic, &sources, MessageFormat::Human { colour: false }));
    }
    let mut module =
        module.filter(|_| diagnostics.is_empty()).ok_or("the run time has errors or warnings")?;
    oldiron_passes::compile(&mut module, OptLevel::O2, true)?;
    Ok(module)
}

/// Writes the objects to files, and a constant that includes them.
fn write_table(tables: &mut String, target: &str, objects: Vec<(String, Vec<u8>)>) -> Result<()> {
    writeln!(tables, "const {target}: &[Object] = &[")?;
    for (index, (name, bytes)) in objects.iter().enumerate() {
        let path = Path::new(&env::var("OUT_DIR")?).join(format!("{target}-{index}"));
        fs::write(&path, bytes)?;
        writeln!(tables, "    (\"{name}.o\", &Aligned(*include_bytes!({path:?})).0),")?;
    }
    Ok(writeln!(tables, "];")?)
}

/// Where `IMP:` files are.
struct Folder(PathBuf);

impl Includer for Folder {
    fn find(
        &self,
        from: &Path,
        name: &str,
        library: bool,
    ) -> std::result::Result<(PathBuf, Vec<u8>), String> {
        let path = if library { self.0.join(name) } else { from.with_file_name(name) };
        let bytes = fs::read(&path).map_err(|error| error.to_string())?;
        Ok((path, bytes))
    }
}
