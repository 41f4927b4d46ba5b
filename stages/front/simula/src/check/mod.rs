//! Resolves names, checks types, and builds the [`Program`].
//!
//! All the names of a block are declared when it is entered. The bodies of its procedures and classes wait in a queue,
//! which those of the library join only if they are used.

mod builtin;
mod call;
mod class;
mod control;
mod declaration;
mod expr;
mod module;
mod name;
mod procedure;
mod scope;
mod statement;

use std::collections::VecDeque;
use std::fmt::Display;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use oldiron_source::{Diagnostic, Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use self::class::ClassInfo;
use self::scope::{Context, Scope, ScopeId};
use crate::message::Message;
use crate::tree::{
    Basic, ClassId, Frame, FrameId, FrameKind, ProcId, Program, Qualification, SwitchId, Type, VarId,
    VirtualId,
};
use crate::{Settings, ast};

/// Shows that an error has been reported.
#[derive(Clone, Copy, Debug)]
struct Reported;

type Checked<T> = Result<T, Reported>;

/// A body that is waiting to be checked.
#[derive(Clone, Copy)]
enum Pending<'a> {
    Procedure(ProcId, &'a ast::Procedure, Context),
    Class(ClassId),
    Switch(SwitchId, &'a [ast::Expr], Context),
}

struct Checker<'a> {
    sources: &'a Sources,
    settings: &'a Settings,
    modules: &'a [ast::Module],
    program: Program,
    scopes: PrimaryMap<ScopeId, Scope>,
    /// The library's scope, and the one inside the connections to `sysin` and `sysout`.
    library: ScopeId,
    outermost: ScopeId,
    /// The scope of each module that has been opened.
    module_scopes: FxHashMap<usize, ScopeId>,
    outermost_system: Option<VarId>,
    /// The first token of the main program.
    program_start: Option<Span>,
    cx: Context,
    activations: u32,
    classes: PrimaryMap<ClassId, ClassInfo<'a>>,
    queue: VecDeque<Pending<'a>>,
    /// The library's procedures that nothing has used yet.
    unused: SecondaryMap<ProcId, Option<Pending<'a>>>,
    /// Each virtual's name in its specification, and the heading that follows `is`.
    virtuals: PrimaryMap<VirtualId, (Span, Option<ProcId>)>,
    /// Calls that took every match in a class and its subclasses to have a certain heading.
    assumed: FxHashSet<(VirtualId, ClassId, ProcId)>,
    /// The virtuals for which that has proved wrong.
    irregular: &'a FxHashSet<Span>,
    diagnostics: Vec<Diagnostic>,
}

/// A call of a virtual with no heading is much faster if all its matches have the same one, but some of them may not
/// have been seen yet. So the checker supposes that they do, and starts again if it was wrong.
pub fn check(
    library: &[ast::Module],
    modules: &[ast::Module],
    sources: &Sources,
    settings: &Settings,
) -> (Program, Vec<Diagnostic>) {
    let mut irregular = FxHashSet::default();
    loop {
        let mut checker = Checker::new(modules, sources, settings, &irregular);
        checker.whole_program(library);
        let wrong: Vec<_> = checker
            .assumed
            .iter()
            .filter(|&&call| !checker.holds(call))
            .map(|&(id, ..)| checker.virtuals[id].0)
            .collect();
        if wrong.is_empty() {
            return (checker.program, checker.diagnostics);
        }
        irregular.extend(wrong);
    }
}

impl<'a> Checker<'a> {
    fn new(
        modules: &'a [ast::Module],
        sources: &'a Sources,
        settings: &'a Settings,
        irregular: &'a FxHashSet<Span>,
    ) -> Self {
        let mut program = Program::default();
        program.frames.push(Frame::new(FrameKind::Static, FrameId::STATIC));
        let mut scopes = PrimaryMap::new();
        let library = scopes.push(Scope::outermost());
        Checker {
            sources,
            settings,
            modules,
            program,
            scopes,
            library,
            outermost: library,
            module_scopes: FxHashMap::default(),
            cx: Context::outermost(library),
            outermost_system: None,
            program_start: None,
            activations: 0,
            classes: PrimaryMap::new(),
            queue: VecDeque::new(),
            unused: SecondaryMap::new(),
            virtuals: PrimaryMap::new(),
            assumed: FxHashSet::default(),
            irregular,
            diagnostics: Vec::new(),
        }
    }

    fn check_queue(&mut self) {
        while let Some(pending) = self.queue.pop_front() {
            match pending {
                Pending::Procedure(proc, syntax, cx) => {
                    self.within(cx, |this| this.procedure_body(proc, syntax))
                }
                Pending::Class(class) => self.class_body(class),
                Pending::Switch(switch, elements, cx) => {
                    let elements = self.within(cx, |this| {
                        elements.iter().filter_map(|e| this.expr_as(e, Type::Label).ok()).collect()
                    });
                    self.program.switches[switch].elements = elements;
                }
            }
        }
    }

    fn report<T>(&mut self, error: Diagnostic) -> Checked<T> {
        self.diagnostics.push(error);
        Err(Reported)
    }

    fn error<T>(&mut self, span: Span, message: impl Into<String>) -> Checked<T> {
        self.report(Diagnostic::error(message).at(span))
    }

    fn numbered<T>(&mut self, span: Span, number: Message, message: &str) -> Checked<T> {
        self.report(Diagnostic::error(message).at(span).code(number))
    }

    fn warn(&mut self, span: Span, number: Message, message: &str) {
        self.diagnostics.push(Diagnostic::warning(message).at(span).code(number));
    }

    /// The source text of a name or an expression, on one line.
    fn text(&self, span: Span) -> String {
        let text = &self.sources[span.file].text[span.start as usize..span.end as usize];
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// An error whose message starts with the quoted text of its place.
    fn complaint(&self, span: Span, complaint: impl Display) -> Diagnostic {
        let text = self.text(span);
        let subject = if text.chars().count() > 60 { "this".to_owned() } else { format!("`{text}`") };
        Diagnostic::error(format!("{subject} {complaint}")).at(span)
    }

    fn error_in<T>(&mut self, span: Span, complaint: impl Display) -> Checked<T> {
        self.report(self.complaint(span, complaint))
    }

    fn numbered_in<T>(&mut self, span: Span, number: Message, complaint: impl Display) -> Checked<T> {
        self.report(self.complaint(span, complaint).code(number))
    }

    fn mismatch<T>(&mut self, span: Span, number: Option<Message>, found: Type, wanted: &str) -> Checked<T> {
        let error = self.complaint(span, format!("is {}, where {wanted} is needed", self.describe(found)));
        self.report(Diagnostic { code: number.map(String::from), ..error })
    }

    fn wrong_type<T>(&mut self, span: Span, found: Type, wanted: Type) -> Checked<T> {
        let number = match (found, wanted) {
            (Type::Simple(Basic::Ref(_)), Type::Simple(Basic::Ref(_))) => Some(Message::Qualifications),
            (_, Type::Simple(Basic::Ref(_))) => Some(Message::NotAnObject),
            (_, Type::Simple(Basic::Boolean)) => Some(Message::NotBoolean),
            (_, Type::Simple(ty)) if ty.width().is_some() => Some(Message::NotArithmetic),
            (_, Type::Label) => Some(Message::NotALabel),
            _ => None,
        };
        self.mismatch(span, number, found, &self.describe(wanted))
    }

    fn describe(&self, ty: Type) -> String {
        let basic = |basic| match basic {
            Basic::Short => "a short integer".to_owned(),
            Basic::Integer => "an integer".to_owned(),
            Basic::Real => "a real".to_owned(),
            Basic::LongReal => "a long real".to_owned(),
            Basic::Boolean => "a Boolean".to_owned(),
            Basic::Character => "a character".to_owned(),
            Basic::Text => "a text".to_owned(),
            Basic::Ref(Qualification::Class(class)) => format!("a ref({})", self.program.classes[class].name),
            Basic::Ref(_) => "a reference".to_owned(),
        };
        match ty {
            Type::Simple(ty) => basic(ty),
            Type::Array(ty) => basic(ty) + " array",
            Type::Procedure(Some(ty)) => basic(ty) + " procedure",
            Type::Procedure(None) | Type::Void => "a procedure with no type".to_owned(),
            Type::Label => "a label".to_owned(),
            Type::Switch => "a switch".to_owned(),
        }
    }
}
