//! Pairs the statements that open groups with those that close them.

use oldiron_source::{Diagnostic, Span};

use super::MAX_DEPTH;
use super::statement::{Branches, LastBranch, Line};
use crate::Dialect;
use crate::ast::{Block, Cond, Declaration, Expr, LoopHead, Statement, StatementKind};
use crate::fault::{Fault, syntax};

pub struct Nest {
    dialect: Dialect,
    /// The statements of the innermost open group.
    statements: Vec<Statement>,
    open: Vec<Group>,
    finished: bool,
    pub diagnostics: Vec<Diagnostic>,
}

struct Group {
    opener: Opener,
    span: Span,
    /// The statements that come before this group in the enclosing one.
    before: Vec<Statement>,
}

enum Opener {
    /// The arms so far, and the condition of the open one.
    Start(Vec<(Cond, Vec<Statement>)>, Option<Cond>),
    On(Vec<Expr>),
    Cycle(LoopHead, Option<Cond>),
    Begin,
    Procedure(Option<Declaration>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Closer {
    Finish,
    Repeat,
    End,
}

impl Opener {
    fn closer(&self) -> Closer {
        match self {
            Opener::Start(..) | Opener::On(_) => Closer::Finish,
            Opener::Cycle(..) => Closer::Repeat,
            Opener::Begin | Opener::Procedure(_) => Closer::End,
        }
    }
}

impl Nest {
    pub fn new(dialect: Dialect) -> Nest {
        Nest { dialect, statements: Vec::new(), open: Vec::new(), finished: false, diagnostics: Vec::new() }
    }

    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// Stops here, and leaves nothing to be checked.
    pub fn abandon(&mut self) {
        self.statements.clear();
        self.finished = true;
    }

    pub fn finish(self) -> (Vec<Statement>, Vec<Diagnostic>) {
        (self.statements, self.diagnostics)
    }

    pub fn add(&mut self, line: Line, span: Span) {
        match line {
            Line::Whole(statements) => self.statements.extend(statements),
            Line::If(branches) => self.branch(Vec::new(), branches, span),
            Line::Finish(branches) => self.finish_group(branches, span),
            Line::Cycle(head, until) => self.push(Opener::Cycle(head, until), span),
            Line::Repeat(until) => self.repeat(until, span),
            Line::On(events) => self.push(Opener::On(events), span),
            Line::Begin => self.push(Opener::Begin, span),
            Line::Procedure(heading) => self.push(Opener::Procedure(heading), span),
            Line::End => self.end(span),
            Line::EndOfProgram => self.end_of_program(span),
            Line::EndOfFile | Line::EndOfText => {
                if self.in_program() && matches!(line, Line::EndOfFile) {
                    self.fault(Fault::EndOfFileContext, span, "a program ends with `%endofprogram`");
                    self.close_all_but(1, span);
                    self.close(span);
                }
                self.close_all_but(0, span);
                self.finished = true;
            }
            Line::Include(_) | Line::Listing(_) => {}
        }
    }

    fn fault(&mut self, fault: Fault, span: Span, message: &str) {
        self.diagnostics.push(fault.at(span, message));
    }

    fn push(&mut self, opener: Opener, span: Span) {
        self.open.push(Group { opener, span, before: std::mem::take(&mut self.statements) });
        if self.open.len() > MAX_DEPTH {
            self.diagnostics.push(syntax(span, "statements are nested too deeply"));
            self.abandon();
        }
    }

    fn pop(&mut self) -> Option<(Opener, Span, Vec<Statement>)> {
        let Group { opener, span, before } = self.open.pop()?;
        Some((opener, span, std::mem::replace(&mut self.statements, before)))
    }

    /// Makes a statement of the innermost group.
    fn close(&mut self, end: Span) {
        let Some((opener, span, body)) = self.pop() else { return };
        let kind = match opener {
            Opener::Start(arms, None) => StatementKind::If { arms, otherwise: body },
            Opener::Start(mut arms, Some(cond)) => {
                arms.push((cond, body));
                StatementKind::If { arms, otherwise: Vec::new() }
            }
            Opener::On(events) => StatementKind::On { events, body },
            Opener::Cycle(head, until) => StatementKind::Loop { head, body, until, end },
            Opener::Begin => StatementKind::Begin(Block { statements: body, end }),
            Opener::Procedure(Some(heading)) => {
                StatementKind::Procedure { heading, body: Block { statements: body, end } }
            }
            Opener::Procedure(None) => return,
        };
        self.statements.push(Statement { kind, span });
    }

    /// How many groups are open, up to the innermost that `closer` closes. It cannot reach out of a block.
    fn depth_of(&self, closer: Closer) -> Option<usize> {
        let found = |group: &Group| [closer, Closer::End].contains(&group.opener.closer());
        let at = self.open.iter().rposition(found)?;
        (self.open[at].opener.closer() == closer).then_some(at + 1)
    }

    /// Closes groups that should have been closed before `at`.
    fn close_all_but(&mut self, depth: usize, at: Span) {
        while let Some(group) = self.open.last().filter(|_| self.open.len() > depth) {
            let for_finish = depth > 0 && self.open[depth - 1].opener.closer() == Closer::Finish;
            let (fault, missing) = match group.opener.closer() {
                Closer::Repeat if for_finish => (Fault::CycleOpenAtFinish, "%repeat"),
                Closer::Repeat => (Fault::RepeatMissing, "%repeat"),
                Closer::Finish => (Fault::FinishMissing, "%finish"),
                Closer::End => (Fault::EndMissing, "%end"),
            };
            let error = fault.at(at, format!("`{missing}` is missing"));
            self.diagnostics.push(error.secondary(group.span, "this is still open"));
            self.close(at);
        }
    }

    fn branch(&mut self, mut arms: Vec<(Cond, Vec<Statement>)>, more: Branches, span: Span) {
        arms.extend(more.arms);
        let otherwise = match more.last {
            LastBranch::Start(cond) => return self.push(Opener::Start(arms, cond), span),
            LastBranch::Otherwise(statements) => statements,
            LastBranch::None => Vec::new(),
        };
        self.statements.push(Statement { kind: StatementKind::If { arms, otherwise }, span });
    }

    fn finish_group(&mut self, more: Branches, span: Span) {
        let Some(depth) = self.depth_of(Closer::Finish) else {
            match more.after_bare_else {
                true => self.fault(Fault::DanglingElse, span, "this `%else` has no `%start` to go with"),
                false => self.fault(Fault::SpareFinish, span, "this `%finish` has no `%start` to go with"),
            }
            return self.branch(Vec::new(), more, span);
        };
        self.close_all_but(depth, span);
        if more.arms.is_empty() && matches!(more.last, LastBranch::None) {
            return self.close(span);
        }
        if !matches!(self.open[depth - 1].opener, Opener::Start(_, Some(_))) {
            self.fault(Fault::DanglingElse, span, "`%else` cannot follow this group");
            self.close(span);
            return self.branch(Vec::new(), more, span);
        }
        if let Some((Opener::Start(mut arms, Some(cond)), _, body)) = self.pop() {
            arms.push((cond, body));
            self.branch(arms, more, span);
        }
    }

    fn repeat(&mut self, test: Option<Cond>, span: Span) {
        match self.open.last_mut().map(|group| &mut group.opener) {
            Some(Opener::Cycle(_, until)) => {
                *until = until.take().or(test);
                self.close(span);
            }
            _ => self.fault(Fault::SpareRepeat, span, "this `%repeat` has no `%cycle` to go with"),
        }
    }

    fn in_program(&self) -> bool {
        self.open.first().is_some_and(|group| matches!(group.opener, Opener::Begin))
    }

    fn end(&mut self, span: Span) {
        let Some(depth) = self.depth_of(Closer::End) else {
            return self.fault(Fault::SpareEnd, span, "this `%end` has no block to close");
        };
        self.close_all_but(depth, span);
        if depth == 1 && self.in_program() && self.dialect == Dialect::Imp74 {
            self.fault(
                Fault::SpareEnd,
                span,
                "this `%end` closes the program, which only `%endofprogram` may do",
            );
            self.finished = true;
        }
        self.close(span);
    }

    fn end_of_program(&mut self, span: Span) {
        let has_ended =
            self.statements.iter().any(|statement| matches!(statement.kind, StatementKind::Begin(_)));
        if self.in_program() {
            self.close_all_but(1, span);
            self.close(span);
        } else if self.open.is_empty() && has_ended {
            self.fault(Fault::SpareEnd, span, "an `%end` has already closed the program");
        } else if self.open.is_empty() {
            self.fault(Fault::EndMissing, span, "no `%begin` starts this program");
        }
        self.close_all_but(0, span);
        self.finished = true;
    }
}
