//! Single statements.

use oldiron_source::Diagnostic;

use super::cursor::{Cursor, Parse};
use super::declaration::starts_declaration;
use crate::Dialect;
use crate::ast::{
    AssignOp, Cond, CondKind, Declaration, Expr, Form, Label, LabelKey, Literal, LoopHead, Statement,
    StatementKind,
};
use crate::fault::Fault;
use crate::token::{Keyword, Symbol, Token, TokenKind};

/// A source statement: one that is whole, or one that opens, divides or closes a group.
pub enum Line {
    Whole(Vec<Statement>),
    If(Branches),
    /// `%finish`, `%else`, or both.
    Finish(Branches),
    Cycle(LoopHead, Option<Cond>),
    Repeat(Option<Cond>),
    On(Vec<Expr>),
    Begin,
    /// With no heading, one that could not be parsed.
    Procedure(Option<Declaration>),
    End,
    EndOfProgram,
    EndOfFile,
    EndOfText,
    Include(String),
    Listing(bool),
}

/// The arms of a conditional that one statement holds.
#[derive(Default)]
pub struct Branches {
    pub arms: Vec<(Cond, Vec<Statement>)>,
    pub last: LastBranch,
    /// Whether the statement starts with `%else`, which implies `%finish` before it and `%start` after.
    pub after_bare_else: bool,
}

#[derive(Default)]
pub enum LastBranch {
    #[default]
    None,
    Otherwise(Vec<Statement>),
    /// A group starts, which with no condition is the last.
    Start(Option<Cond>),
}

impl Cursor<'_> {
    pub fn line(mut self) -> Parse<Line> {
        let line = match self.keyword() {
            _ if self.at(Symbol::Star) => {
                let error = Diagnostic::error("machine-code statements are not supported on this target");
                return Err(Box::new(error.at(self.span())));
            }
            _ if matches!(self.rest, [.., last, _] if last.kind == Symbol::Colon.into()) => {
                self.label_line()?
            }
            Some(keyword) => self.keyword_line(keyword)?,
            None => self.instruction_line()?,
        };
        if self.eat(Keyword::Else) {
            return Err(Box::new(
                Fault::DanglingElse.at(self.previous, "this `%else` has no `%then` to go with"),
            ));
        }
        self.expect(TokenKind::Separator, "the end of the statement")?;
        Ok(line)
    }

    fn whole(&mut self, parse: impl FnOnce(&mut Self) -> Parse<StatementKind>) -> Parse<Line> {
        let start = self.span();
        let kind = parse(self)?;
        Ok(Line::Whole(vec![Statement { kind, span: start.to(self.previous) }]))
    }

    fn keyword_line(&mut self, first: Keyword) -> Parse<Line> {
        use Keyword::*;
        let nothing = Line::Whole(Vec::new());
        Ok(match first {
            If | Unless => Line::If(self.branches(false)?),
            Finish | Else => self.finish()?,
            While | Until | For => self.loop_line()?,
            Cycle => {
                self.bump();
                Line::Cycle(
                    if self.at(TokenKind::Separator) { LoopHead::Forever } else { self.counted()? },
                    None,
                )
            }
            Repeat if self.eat_all([Repeat, Until]) => {
                self.only_in(Dialect::Imp77, "`%repeat %until`")?;
                Line::Repeat(Some(self.cond()?))
            }
            Repeat if self.eat(Repeat) => Line::Repeat(None),
            On => self.on()?,
            Begin if self.eat(Begin) => Line::Begin,
            End if self.eat_all([End, Of, Program]) => Line::EndOfProgram,
            End if self.eat_all([End, Of, File]) => Line::EndOfFile,
            End if self.eat_all([End, Of, List]) => Line::Listing(false),
            End if self.eat_all([End, Of, Mcode]) => nothing,
            End if self.eat(End) => Line::End,
            List if self.eat(List) => Line::Listing(true),
            Mcode if self.eat(Mcode) => nothing,
            Diagnose if self.eat(Diagnose) => self.expr().map(|_| nothing)?,
            // A label needs no declaration.
            Label if self.eat(Label) => self.list(Self::name).map(|_| nothing)?,
            Include if self.eat(Include) => {
                let TokenKind::Literal(Literal::String(name) | Literal::Quoted(name)) = self.peek() else {
                    return self.expected("a file name in quotes");
                };
                self.bump();
                Line::Include(std::string::String::from_utf8_lossy(name).into_owned())
            }
            Record if matches!(self.ahead(1), TokenKind::Keyword(Format | Spec)) => {
                self.whole(Self::format)?
            }
            Spec | Switch | Reals | Control | Fault => self.whole(|this| this.specification(first))?,
            _ if starts_declaration(first) => match self.declaration()? {
                heading @ Declaration { form: Form::Procedure(_), is_spec: false, .. } => {
                    Line::Procedure(Some(heading))
                }
                other => {
                    Line::Whole(vec![Statement { span: other.span, kind: StatementKind::Declare(other) }])
                }
            },
            _ => self.instruction_line()?,
        })
    }

    fn format(&mut self) -> Parse<StatementKind> {
        self.bump();
        if self.eat(Keyword::Spec) {
            self.only_in(Dialect::Imp74, "`%recordspec`")?;
            let name = self.name()?;
            let field = if self.eat(Symbol::Underscore) { Some(self.name()?) } else { None };
            return Ok(StatementKind::RecordSpec { name, field, format: self.bracketed(Self::name)? });
        }
        self.bump();
        let is_spec = self.eat(Keyword::Spec);
        let name = self.name()?;
        Ok(StatementKind::Format {
            name,
            fields: if is_spec { None } else { Some(self.bracketed(Self::fields)?) },
        })
    }

    fn specification(&mut self, keyword: Keyword) -> Parse<StatementKind> {
        self.bump();
        Ok(match keyword {
            Keyword::Spec => StatementKind::ParameterSpec { name: self.name()?, params: self.parameters()? },
            Keyword::Switch => StatementKind::Switches(self.switches()?),
            Keyword::Control => StatementKind::Control(self.expr()?),
            Keyword::Fault => {
                self.only_in(Dialect::Imp74, "`%fault`")?;
                StatementKind::Trap(self.list(|this| {
                    let numbers = this.list(Self::expr)?;
                    this.expect(Symbol::Arrow, "`->` and a label")?;
                    Ok((numbers, this.label()?))
                })?)
            }
            _ if self.eat(Keyword::Long) => StatementKind::Reals { long: true },
            _ => {
                self.expect(Keyword::Normal, "`%long` or `%normal`")?;
                StatementKind::Reals { long: false }
            }
        })
    }

    fn label_line(&mut self) -> Parse<Line> {
        let line = self.whole(|this| {
            if *this.ahead(1) != Symbol::Open.into() {
                return Ok(StatementKind::Label(this.label()?));
            }
            let name = this.name()?;
            if this.eat_all([Symbol::Open, Symbol::Star, Symbol::Close]) {
                this.only_in(Dialect::Imp77, "a default switch label")?;
                return Ok(StatementKind::SwitchLabel { name, index: None });
            }
            Ok(StatementKind::SwitchLabel { name, index: Some(this.bracketed(Self::expr)?) })
        })?;
        self.expect(Symbol::Colon, "`:` after a label")?;
        Ok(line)
    }

    fn label(&mut self) -> Parse<Label> {
        let key = match self.peek() {
            TokenKind::Name(name) => LabelKey::Name(name.clone()),
            TokenKind::Literal(Literal::Integer(number)) => LabelKey::Number(*number),
            _ => return self.expected("a label"),
        };
        self.bump();
        if let LabelKey::Number(_) = key {
            self.only_in(Dialect::Imp74, "a numeric label")?;
        }
        Ok(Label { key, span: self.previous })
    }

    /// `%if` or `%unless`, and its condition.
    fn guard(&mut self) -> Parse<Option<Cond>> {
        let Some(keyword @ (Keyword::If | Keyword::Unless)) = self.keyword() else { return Ok(None) };
        self.bump();
        let cond = self.cond()?;
        Ok(Some(if keyword == Keyword::If {
            cond
        } else {
            Cond { span: cond.span, kind: CondKind::Not(cond.into()) }
        }))
    }

    /// What follows an `%else`, or a statement that starts with `%if`.
    fn branches(&mut self, after_bare_else: bool) -> Parse<Branches> {
        let mut arms = Vec::new();
        loop {
            let guard = self.guard()?;
            let ends = self.at(TokenKind::Separator) && self.dialect == Dialect::Imp77;
            if self.eat(Keyword::Start)
                || self.eat_all([Keyword::Then, Keyword::Start])
                || ends && after_bare_else
            {
                return Ok(Branches { arms, last: LastBranch::Start(guard), after_bare_else });
            }
            let Some(cond) = guard else {
                return Ok(Branches {
                    arms,
                    last: LastBranch::Otherwise(self.instructions()?),
                    after_bare_else,
                });
            };
            self.expect(Keyword::Then, "`%then` or `%start`")?;
            arms.push((cond, self.instructions()?));
            if !self.eat(Keyword::Else) {
                return Ok(Branches { arms, last: LastBranch::None, after_bare_else });
            }
        }
    }

    fn finish(&mut self) -> Parse<Line> {
        let bare_else = !self.eat(Keyword::Finish);
        if bare_else && self.dialect == Dialect::Imp74 {
            return Err(Box::new(
                Fault::DanglingElse.at(self.span(), "`%else` must follow `%finish` or `%then`"),
            ));
        }
        Ok(Line::Finish(if self.eat(Keyword::Else) {
            self.branches(bare_else)?
        } else {
            Branches::default()
        }))
    }

    /// `%while`, `%until` or `%for` and what it governs. `%until` tests after the body wherever it is written.
    fn loop_clause(&mut self) -> Parse<Option<(LoopHead, Option<Cond>)>> {
        Ok(if self.eat(Keyword::While) {
            Some((LoopHead::While(self.cond()?), None))
        } else if self.eat(Keyword::Until) {
            Some((LoopHead::Forever, Some(self.cond()?)))
        } else if self.eat(Keyword::For) {
            self.only_in(Dialect::Imp77, "`%for`")?;
            Some((self.counted()?, None))
        } else {
            None
        })
    }

    fn loop_line(&mut self) -> Parse<Line> {
        let Some((head, until)) = self.loop_clause()? else { return self.expected("a loop") };
        if self.eat(Keyword::Cycle) {
            if until.is_some() {
                self.only_in(Dialect::Imp74, "`%until` before `%cycle`")?;
            }
            return Ok(Line::Cycle(head, until));
        }
        self.expect(Keyword::Then, "`%cycle` or `%then`")?;
        self.whole(|this| {
            Ok(StatementKind::Loop { head, body: this.instructions()?, until, end: this.previous })
        })
    }

    fn counted(&mut self) -> Parse<LoopHead> {
        let variable = self.reference()?;
        self.expect(Symbol::Equal, "`=`")?;
        let first = self.expr()?;
        self.expect(Symbol::Comma, "`,` and a step")?;
        let step = self.expr()?;
        self.expect(Symbol::Comma, "`,` and a last value")?;
        Ok(LoopHead::Counted(Box::new([variable, first, step, self.expr()?])))
    }

    fn on(&mut self) -> Parse<Line> {
        self.bump();
        self.only_in(Dialect::Imp77, "`%on`")?;
        self.eat(Keyword::Event);
        let events = if self.eat(Symbol::Star) { Vec::new() } else { self.list(Self::expr)? };
        self.expect(Keyword::Start, "`%start`")?;
        Ok(Line::On(events))
    }

    fn instruction_line(&mut self) -> Parse<Line> {
        let start = self.span();
        let body = self.instructions()?;
        let kind = if let Some(cond) = self.guard()? {
            StatementKind::If { arms: vec![(cond, body)], otherwise: Vec::new() }
        } else if let Some((head, until)) = self.loop_clause()? {
            StatementKind::Loop { head, body, until, end: start }
        } else {
            return Ok(Line::Whole(body));
        };
        Ok(Line::Whole(vec![Statement { kind, span: start.to(self.previous) }]))
    }

    /// Unconditional instructions, joined by `%and`.
    fn instructions(&mut self) -> Parse<Vec<Statement>> {
        let mut statements = Vec::new();
        loop {
            let start = self.span();
            let kind = self.instruction()?;
            let is_monitor = matches!(kind, StatementKind::Monitor);
            statements.push(Statement { kind, span: start.to(self.previous) });
            if !(self.eat(Keyword::And) || is_monitor && self.at(Keyword::Stop)) {
                return Ok(statements);
            }
        }
    }

    fn instruction(&mut self) -> Parse<StatementKind> {
        use Keyword::*;
        if let TokenKind::Name(_) = self.peek() {
            let target = self.reference()?;
            return Ok(match self.assign_op() {
                Some(op) => StatementKind::Assign { target, op, value: self.expr()? },
                None => StatementKind::Call(target),
            });
        }
        if self.eat(Symbol::Arrow) {
            return Ok(match *self.ahead(1) == Symbol::Open.into() {
                true => StatementKind::SwitchJump { name: self.name()?, index: self.bracketed(Self::expr)? },
                false => StatementKind::Jump(self.label()?),
            });
        }
        let Some(
            keyword
            @ (Exit | Continue | Return | Result | True | False | Signal | Stop | Monitor | PrintText),
        ) = self.keyword()
        else {
            return self.expected("an instruction");
        };
        self.bump();
        match keyword {
            Continue | True | False | Signal => self.only_in(Dialect::Imp77, &format!("`{keyword}`"))?,
            PrintText => self.only_in(Dialect::Imp74, "`%printtext`")?,
            _ => {}
        }
        Ok(match keyword {
            Exit => StatementKind::Exit,
            Continue => StatementKind::Continue,
            Return => StatementKind::Return,
            True | False => StatementKind::Truth(keyword == True),
            Stop => StatementKind::Stop,
            Monitor => StatementKind::Monitor,
            Signal => {
                self.eat(Event);
                let parts = self.list(Self::expr)?;
                if parts.len() > 3 {
                    return self.error("`%signal` takes an event, a sub-event and information, and no more");
                }
                StatementKind::Signal(parts)
            }
            Result => match self.assign_op() {
                Some(op) => StatementKind::Result { op, value: self.expr()? },
                None => return self.expected("`=`, `<-` or `==`"),
            },
            _ => {
                let TokenKind::Literal(Literal::Quoted(text)) = self.peek() else {
                    return self.expected("text in quotes");
                };
                self.bump();
                StatementKind::PrintText(text.clone())
            }
        })
    }

    pub fn assign_op(&mut self) -> Option<AssignOp> {
        let op = match self.symbol()? {
            Symbol::Equal => AssignOp::Value,
            Symbol::Same => AssignOp::Address,
            Symbol::Arrow => AssignOp::Resolve,
            _ => return self.eat_all([Symbol::Less, Symbol::Minus]).then_some(AssignOp::Jam),
        };
        self.bump();
        Some(op)
    }
}

/// What a statement with a syntax error seems to have opened or closed, so that its partner is not faulted too.
pub fn recover(tokens: &[Token]) -> Line {
    use Keyword::*;
    let keyword = |token: &Token| if let TokenKind::Keyword(word) = token.kind { Some(word) } else { None };
    let has = |word| tokens.iter().any(|token| keyword(token) == Some(word));
    let heading: Vec<_> =
        tokens.iter().take_while(|t| !matches!(t.kind, TokenKind::Name(_))).map(keyword).collect();
    let start = || {
        let cond = Cond { kind: CondKind::Invalid, span: tokens[0].span };
        Branches { last: LastBranch::Start(Some(cond)), ..Branches::default() }
    };
    match keyword(&tokens[0]) {
        Some(Finish | Else) if has(Start) => Line::Finish(start()),
        Some(Finish) => Line::Finish(Branches::default()),
        Some(Repeat) => Line::Repeat(None),
        Some(Begin) => Line::Begin,
        Some(End) => Line::End,
        _ if has(Start) => Line::If(start()),
        _ if has(Cycle) => Line::Cycle(LoopHead::Forever, None),
        _ if !has(Spec)
            && heading.iter().any(|word| matches!(word, Some(Routine | Fn | Function | Map | Predicate))) =>
        {
            Line::Procedure(None)
        }
        _ => Line::Whole(Vec::new()),
    }
}
