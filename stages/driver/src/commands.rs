//! The commands.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use oldiron_linker::{Input, Linked};
use oldiron_object_formats::{bytecode, elf};
use oldiron_passes::{OptLevel, PASSES};

use crate::cli::{Build, Compile, Emit, Language, Link, Opt, Run, Runtime};
use crate::compile::each_source;
use crate::execute::execute;
use crate::files::{self, Mode};
use crate::input::{InputFile, Kind, common_target, compilations};
use crate::languages;
use crate::report::{Failure, Outcome, Reporter};
use crate::target::Target;

pub fn run(Run { compile: options, args }: &Run, reporter: &Reporter) -> Outcome<ExitCode> {
    let (inputs, target) = read_inputs(options)?;
    if let Some(stage) = options.emit {
        return emit(stage, options, &inputs, target, reporter);
    }
    if options.output.is_some() {
        return Err(Failure::Usage("`run` writes no file; use `build` with -o".to_owned()));
    }
    if let [InputFile { kind: Kind::Program(_), path, bytes }] = &inputs[..] {
        return execute(bytes, target, path, args);
    }
    let (objects, _) = each_source(&inputs, reporter, |job| job.object(options, target))?;
    execute(&link_all(&inputs, &objects, target)?.image, target, &inputs[0].path, args)
}

pub fn build(build: &Build, reporter: &Reporter) -> Outcome<ExitCode> {
    let options = &build.compile;
    refuse("--format", &build.format)?;
    let (inputs, target) = read_inputs(options)?;
    if let Some(stage) = options.emit {
        return emit(stage, options, &inputs, target, reporter);
    }
    if build.object_only {
        require_sources(&inputs)?;
        if compilations(&inputs).len() > 1 && (options.output.is_some() || build.dep_file.is_some()) {
            return Err(Failure::Usage("with -c, -o and --dep-file take only one compilation".to_owned()));
        }
    }
    let (objects, read) = each_source(&inputs, reporter, |job| job.object(options, target))?;
    let output = |input: &InputFile, extension| {
        let beside_us = Path::new(input.path.file_name().unwrap_or_default());
        options.output.clone().unwrap_or_else(|| beside_us.with_extension(extension))
    };
    let main_output = output(&inputs[0], if build.object_only { "o" } else { target.program_extension() });
    if build.object_only {
        for (group, object) in compilations(&inputs).iter().zip(&objects) {
            files::write(&output(group[0], "o"), object, Mode::Data, &read)?;
        }
    } else {
        write_program(&main_output, &link_all(&inputs, &objects, target)?, target, &read)?;
    }
    if let Some(path) = &build.dep_file {
        files::print(Some(path), &files::dependency_rule(&main_output, &read), &read)?;
    }
    Ok(ExitCode::SUCCESS)
}

pub fn check(options: &Compile, reporter: &Reporter) -> Outcome<ExitCode> {
    let (inputs, target) = read_inputs(options)?;
    if let Some(stage) = options.emit {
        return emit(stage, options, &inputs, target, reporter);
    }
    require_sources(&inputs)?;
    each_source(&inputs, reporter, |job| job.module(options).map(drop))?;
    Ok(ExitCode::SUCCESS)
}

pub fn link(link: &Link) -> Outcome<ExitCode> {
    refuse("--format", &link.format)?;
    refuse("--control", &link.control)?;
    let inputs: Vec<_> =
        link.files.iter().map(|path| InputFile::read(path, Some(Language::Imp))).collect::<Outcome<_>>()?;
    if let Some(source) = inputs.iter().find(|input| input.is_source()) {
        return Err(Failure::of(&source.path)("this is not an object file; `build` takes sources too"));
    }
    let target = common_target(None, &inputs)?;
    let linked = link_all(&inputs, &[], target)?;
    write_program(&link.output, &linked, target, &link.files)?;
    if link.map {
        files::print(None, &linked.map, &[])?;
    }
    Ok(ExitCode::SUCCESS)
}

pub fn dump(path: &Path) -> Outcome<ExitCode> {
    let bytes = files::read(path)?;
    let text = if bytecode::is_bytecode(&bytes) {
        bytecode::describe(&bytes).map_err(Failure::of(path))?
    } else if elf::is_elf(&bytes) || elf::is_archive(&bytes) {
        elf::describe(&bytes).map_err(Failure::of(path))?
    } else {
        return Err(Failure::of(path)(
            "this is not an object file or a program that oldiron wrote, or it is damaged",
        ));
    };
    files::print(None, &text, &[])?;
    Ok(ExitCode::SUCCESS)
}

pub fn opt(opt: &Opt, reporter: &Reporter) -> Outcome<ExitCode> {
    let Some(path) = opt.file.as_ref().filter(|_| !opt.list_passes) else {
        let lines = PASSES.iter().map(|pass| format!("{:20}{}\n", pass.name, pass.summary));
        files::print(None, &lines.collect::<String>(), &[])?;
        return Ok(ExitCode::SUCCESS);
    };
    let names: Vec<_> =
        opt.passes.iter().flatten().map(String::as_str).filter(|name| !name.is_empty()).collect();
    if let Some(unknown) = names.iter().find(|&&name| PASSES.iter().all(|pass| pass.name != name)) {
        return Err(Failure::Usage(format!("there is no pass called `{unknown}`; --list-passes names them")));
    }
    let inputs = [InputFile::read(path, Some(Language::Ir))?];
    require_sources(&inputs)?;
    let (modules, read) = each_source(&inputs, reporter, |job| {
        let module = job.ir_text()?;
        job.after_passes(module, |module| match opt.passes {
            Some(_) => oldiron_passes::run_passes(module, &names, true),
            None => oldiron_passes::compile(module, OptLevel::O2, true),
        })
    })?;
    files::print(opt.output.as_deref(), &modules[0].to_string(), &read)?;
    Ok(ExitCode::SUCCESS)
}

pub fn runtime(runtime: &Runtime) -> Outcome<ExitCode> {
    let Target::Native(arch) = common_target(runtime.target, &[])? else {
        return Err(Failure::Usage(
            "only a native target's run time can be linked by other tools".to_owned(),
        ));
    };
    let archive = elf::archive(oldiron_runtime::native(arch)).map_err(Failure::of(&runtime.output))?;
    files::write(&runtime.output, &archive, Mode::Data, &[])?;
    Ok(ExitCode::SUCCESS)
}

fn refuse<T>(option: &str, value: &Option<T>) -> Outcome<()> {
    match value {
        Some(_) => Err(Failure::Usage(format!("{option} does not apply to any target that is supported"))),
        None => Ok(()),
    }
}

fn read_inputs(options: &Compile) -> Outcome<(Vec<InputFile>, Target)> {
    let inputs: Vec<_> =
        options.files.iter().map(|path| InputFile::read(path, options.lang)).collect::<Outcome<_>>()?;
    let target = common_target(options.target, &inputs)?;
    let has_simula = inputs.iter().any(|input| input.kind == Kind::Simula);
    let inputs: Vec<_> =
        inputs.into_iter().map(|input| if has_simula { input.unpacked() } else { input }).collect();
    languages::check_options(options, &inputs)?;
    Ok((inputs, target))
}

fn require_sources(inputs: &[InputFile]) -> Outcome<()> {
    match inputs.iter().find(|input| !input.is_source()) {
        Some(input) => Err(Failure::of(&input.path)("this is not a source file")),
        None => Ok(()),
    }
}

fn emit(
    stage: Emit,
    options: &Compile,
    inputs: &[InputFile],
    target: Target,
    reporter: &Reporter,
) -> Outcome<ExitCode> {
    require_sources(inputs)?;
    let (texts, read) = each_source(inputs, reporter, |job| job.emit(stage, options, target))?;
    files::print(options.output.as_deref(), &texts.concat(), &read)?;
    Ok(ExitCode::SUCCESS)
}

/// Links the object of each compilation, and then the other inputs.
fn link_all(inputs: &[InputFile], compiled: &[Vec<u8>], target: Target) -> Outcome<Linked> {
    if let Some(program) = inputs.iter().find(|input| matches!(input.kind, Kind::Program(_))) {
        return Err(Failure::of(&program.path)("this is a linked program, which cannot be linked again"));
    }
    let compiled = compilations(inputs).into_iter().zip(compiled).map(|(group, object)| (group[0], object));
    let given = inputs.iter().filter(|input| !input.is_source()).map(|input| (input, &input.bytes));
    let named: Vec<_> =
        compiled.chain(given).map(|(input, bytes)| (input.path.to_string_lossy(), bytes)).collect();
    let objects = named.iter().map(|(name, bytes)| Input { name, bytes });
    target.link(&objects.collect::<Vec<_>>())
}

fn write_program(path: &Path, linked: &Linked, target: Target, inputs: &[PathBuf]) -> Outcome<()> {
    files::write(
        path,
        &linked.image,
        if target == Target::Vm { Mode::Data } else { Mode::Executable },
        inputs,
    )
}
