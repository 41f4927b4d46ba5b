//! Takes source files through the stages, all the compilations in parallel.

use std::path::PathBuf;

use oldiron_ir::Module;
use oldiron_passes::{OptLevel, PassError};
use oldiron_source::{Diagnostic, FileId, Sources, Span};
use rayon::prelude::*;

use crate::cli::{self, Compile, Emit};
use crate::input::{InputFile, Kind, compilations};
use crate::languages;
use crate::report::{Failure, Outcome, Reporter};
use crate::target::{Codegen, Target};

/// One compilation on its way through the compiler.
pub struct Job<'a> {
    /// The first of its files.
    input: &'a InputFile,
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
}

/// Does the same to every compilation among the inputs, and shows their diagnostics in order. Gives the results, and
/// every file that was read.
pub fn each_source<T: Send>(
    inputs: &[InputFile],
    reporter: &Reporter,
    work: impl Fn(&mut Job) -> Option<T> + Sync,
) -> Outcome<(Vec<T>, Vec<PathBuf>)> {
    let (results, jobs): (Vec<_>, Vec<_>) = compilations(inputs)
        .into_par_iter()
        .map(|group| {
            let mut job = Job { input: group[0], sources: Sources::default(), diagnostics: Vec::new() };
            for input in group {
                job.sources.add(&input.path, &input.bytes);
            }
            (work(&mut job), job)
        })
        .unzip();
    let mut read: Vec<_> = inputs.iter().map(|input| input.path.clone()).collect();
    for job in &jobs {
        reporter.show(&job.diagnostics, &job.sources);
        for (_, file) in job.sources.iter() {
            if !read.contains(&file.path) && file.path.is_file() {
                read.push(file.path.clone());
            }
        }
    }
    Ok((results.into_iter().collect::<Option<_>>().ok_or(Failure::Reported)?, read))
}

impl Job<'_> {
    fn note<T>(&mut self, result: Result<T, impl std::fmt::Display>) -> Option<T> {
        let blame = |error| Diagnostic::error(format!("{}: {error}", self.input.path.display()));
        result.map_err(|error| self.diagnostics.push(blame(error))).ok()
    }

    /// The IR that the front end makes, or that the file holds.
    pub fn module(&mut self, options: &Compile) -> Option<Module> {
        if self.input.kind == Kind::Ir {
            return self.ir_text();
        }
        let (module, diagnostics) = languages::compile(self.input.kind, &mut self.sources, options);
        self.diagnostics.extend(diagnostics);
        module
    }

    pub fn ir_text(&mut self) -> Option<Module> {
        match oldiron_ir::parse(&self.sources[FileId::FIRST].text) {
            Ok(module) => self.note(oldiron_ir::verify(&module)).map(|()| module),
            Err(error) => {
                let span = Span::new(FileId::FIRST, error.offset, error.offset);
                self.diagnostics.push(Diagnostic::error(error.message).at(span));
                None
            }
        }
    }

    pub fn after_passes(
        &mut self,
        mut module: Module,
        run: impl FnOnce(&mut Module) -> Result<(), PassError>,
    ) -> Option<Module> {
        let Err(PassError { pos, message }) = run(&mut module) else { return Some(module) };
        match module.files.get(pos.file).filter(|_| pos.is_known()) {
            Some(file) => self
                .diagnostics
                .push(Diagnostic::error(format!("{file}:{}:{}: {message}", pos.line, pos.column))),
            None => return self.note(Err(message)),
        }
        None
    }

    fn legal_module(&mut self, options: &Compile) -> Option<Module> {
        let module = self.module(options)?;
        let verify_each = cfg!(debug_assertions) || std::env::var_os("OLDIRON_VERIFY").is_some();
        self.after_passes(module, |module| oldiron_passes::compile(module, level(options), verify_each))
    }

    pub fn object(&mut self, options: &Compile, target: Target) -> Option<Vec<u8>> {
        let module = self.legal_module(options)?;
        self.note(target.object(&module, codegen(options)))
    }

    pub fn emit(&mut self, stage: Emit, options: &Compile, target: Target) -> Option<String> {
        match stage {
            Emit::Ir if level(options) == OptLevel::O0 => Some(self.module(options)?.to_string()),
            Emit::Ir => Some(self.legal_module(options)?.to_string()),
            Emit::Asm | Emit::Bytecode => {
                let (module, target) =
                    (self.legal_module(options)?, if stage == Emit::Asm { target } else { Target::Vm });
                self.note(target.assembly(&module, codegen(options)))
            }
            _ => {
                let shown = languages::show(self.input.kind, stage, &mut self.sources, options);
                let unsupported =
                    || format!("--emit {} is not supported for this language", cli::spelling(&stage));
                let (text, diagnostics) = self.note(shown.ok_or_else(unsupported))?;
                self.diagnostics.extend(diagnostics);
                (!self.diagnostics.iter().any(Diagnostic::is_error)).then_some(text)
            }
        }
    }
}

fn level(options: &Compile) -> OptLevel {
    match options.level.unwrap_or(if options.debug { 0 } else { 2 }) {
        0 => OptLevel::O0,
        1 => OptLevel::O1,
        _ => OptLevel::O2,
    }
}

fn codegen(options: &Compile) -> Codegen {
    Codegen { optimize: level(options) > OptLevel::O0, debug: options.debug }
}
