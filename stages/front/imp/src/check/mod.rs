//! Resolves names, checks types, and builds the [`Program`].
//!
//! The first fault in a statement ends the check of that statement. A name whose declaration was faulty is
//! declared all the same, so that its uses pass in silence.

mod arithmetic;
mod call;
mod cond;
mod constant;
mod control;
mod declaration;
mod format;
mod intrinsic;
mod place;
mod procedure;
mod scope;
mod statement;
mod term;

use cranelift_entity::PrimaryMap;
use oldiron_source::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;

use self::scope::{Scope, Symbol};
use crate::fault::Fault;
use crate::library::SUPPORT;
use crate::tree::Program;
use crate::types::Layout;
use crate::{Dialect, Options, ast};

/// Shows that a fault has been reported.
#[derive(Clone, Copy, Debug)]
struct Reported;

type Checked<T> = Result<T, Reported>;

struct Checker<'a> {
    sources: &'a Sources,
    program: Program,
    /// The file's own first, the innermost last.
    scopes: Vec<Scope>,
    library: FxHashMap<String, (Symbol, Span)>,
    /// The link names that the file defines.
    externals: FxHashMap<String, Span>,
    label_count: u32,
    is_library: bool,
    is_runtime: bool,
    reals_long: bool,
    checks: bool,
    diagnostics: Vec<Diagnostic>,
}

/// A parsed file, and the sources that its spans refer to.
pub type Unit<'a> = (&'a [ast::Statement], &'a Sources);

pub fn check(file: Unit, library: Unit, dialect: Dialect, options: &Options) -> (Program, Vec<Diagnostic>) {
    let mut checker = Checker {
        sources: library.1,
        program: Program {
            layout: Layout::new(dialect, options),
            vars: PrimaryMap::new(),
            procs: PrimaryMap::new(),
            switches: PrimaryMap::new(),
            main: None,
            support: FxHashMap::default(),
        },
        scopes: Vec::new(),
        library: FxHashMap::default(),
        externals: FxHashMap::default(),
        label_count: 0,
        is_library: true,
        is_runtime: options.runtime,
        reals_long: false,
        checks: !options.unchecked && !options.runtime,
        diagnostics: Vec::new(),
    };
    checker.library = checker.file(library.0).names;
    for &(routine, name) in SUPPORT {
        if let (Symbol::Proc(proc), _) = checker.library[&name.to_ascii_lowercase()] {
            checker.program.support.insert(routine, proc);
        }
    }
    (checker.sources, checker.is_library) = (file.1, false);
    checker.file(file.0);
    checker.fall_back_on_library();
    (checker.program, checker.diagnostics)
}

impl Checker<'_> {
    fn file(&mut self, statements: &[ast::Statement]) -> Scope {
        self.scopes.push(Scope::new(None));
        self.statements(statements);
        self.close_scope()
    }

    fn is_1974(&self) -> bool {
        self.program.layout.dialect == Dialect::Imp74
    }

    fn report<T>(&mut self, diagnostic: Diagnostic) -> Checked<T> {
        self.diagnostics.push(diagnostic);
        Err(Reported)
    }

    fn fault<T>(&mut self, fault: Fault, span: Span, message: impl Into<String>) -> Checked<T> {
        self.report(fault.at(span, message))
    }

    /// The source text of a name or an expression, on one line.
    fn text(&self, span: Span) -> String {
        let text = &self.sources[span.file].text[span.start as usize..span.end as usize];
        text.split_whitespace().filter(|word| !word.eq_ignore_ascii_case("%c")).collect::<Vec<_>>().join(" ")
    }

    /// A fault whose message starts with the quoted text of its place.
    fn fault_in<T>(&mut self, fault: Fault, span: Span, complaint: impl std::fmt::Display) -> Checked<T> {
        let text = self.text(span);
        let subject = if text.chars().count() > 60 { "this".to_owned() } else { format!("`{text}`") };
        self.fault(fault, span, format!("{subject} {complaint}"))
    }
}
