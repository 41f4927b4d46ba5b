//! Statements (S4).

use oldiron_source::Span;

use super::{Parse, Parser};
use crate::ast::{
    Activation, Assignment, Block, Expr, ExprKind, ForElement, Statement, StatementKind, Timing,
};
use crate::message::Message;
use crate::token::{Kind, Symbol, Word};

impl Parser<'_> {
    pub fn statement(&mut self) -> Parse<Statement> {
        let mut labels = Vec::new();
        while let (Kind::Name(_), Kind::Symbol(Symbol::Colon)) = (self.peek(), self.ahead(1)) {
            labels.push(self.name()?);
            self.bump();
        }
        let span = self.span();
        Ok(Statement { labels, kind: self.nested(Self::unlabelled)?, span })
    }

    fn unlabelled(&mut self) -> Parse<StatementKind> {
        let word = match self.peek() {
            Kind::Symbol(Symbol::Semicolon) | Kind::EndOfFile => return Ok(StatementKind::Empty),
            Kind::Word(Word::End | Word::Else | Word::When | Word::Otherwise) => {
                return Ok(StatementKind::Empty);
            }
            _ if self.at_declaration() => {
                let span = self.span();
                self.declaration()?;
                return self.error(
                    span,
                    Message::Misplaced,
                    "declarations must come before the statements of a block",
                );
            }
            Kind::Name(_) | Kind::Literal(_) | Kind::Symbol(Symbol::Open) => return self.simple_statement(),
            Kind::Word(Word::New | Word::This | Word::Notext) => return self.simple_statement(),
            Kind::Word(word) if starts_statement(*word) => *word,
            _ => return self.expected("a statement"),
        };
        self.bump();
        Ok(match word {
            Word::Begin => StatementKind::Block(self.block()?),
            Word::If => self.conditional()?,
            Word::While => StatementKind::While(self.expr()?, self.controlled()?.into()),
            Word::For => self.for_statement()?,
            Word::Go => self.expect_word(Word::To).and_then(|()| self.expr()).map(StatementKind::Goto)?,
            Word::Goto => StatementKind::Goto(self.expr()?),
            Word::Inspect => self.inspect()?,
            Word::Inner => StatementKind::Inner,
            Word::Switch => self.case()?,
            _ => self.activation(word == Word::Reactivate)?,
        })
    }

    /// What follows `begin`.
    fn block(&mut self) -> Parse<Block> {
        let mut block = Block { declarations: self.declarations(), statements: Vec::new() };
        loop {
            let parsed = self.statement().map(|statement| block.statements.push(statement));
            if parsed.is_ok() && self.at(Kind::EndOfFile) {
                self.lapse(self.span(), Message::MissingEnd, "expected `end` before the end of the file");
                return Ok(block);
            }
            if parsed.is_ok()
                && (matches!(self.peek(), Kind::Name(_)) || self.word().is_some_and(starts_statement))
            {
                self.lapse(
                    Span { start: self.previous.end, ..self.previous },
                    Message::MissingDelimiter,
                    "expected `;` after this statement",
                );
                continue;
            }
            if parsed.is_err() || !(self.at(Symbol::Semicolon) || self.at(Word::End)) {
                _ = parsed.and_then(|()| self.expected::<()>("`;` or `end`"));
                self.recover();
            }
            if !self.eat(Symbol::Semicolon) {
                return self.expect_word(Word::End).map(|()| block);
            }
        }
    }

    /// `do` and a statement.
    fn controlled(&mut self) -> Parse<Statement> {
        self.expect_word(Word::Do)?;
        self.statement()
    }

    fn assignment(&mut self) -> Option<Assignment> {
        if self.eat(Symbol::Becomes) {
            Some(Assignment::Value)
        } else {
            self.eat(Symbol::Denotes).then_some(Assignment::Reference)
        }
    }

    fn simple_statement(&mut self) -> Parse<StatementKind> {
        let mut expr = self.postfix()?;
        if self.at(Word::Begin) && matches!(expr.kind, ExprKind::Access { object: None, .. }) {
            let ExprKind::Access { name, args, .. } = expr.kind else { return self.expected("`;`") };
            return Ok(StatementKind::Prefixed(name, args, self.statement()?.into()));
        }
        let mut targets = Vec::new();
        while let Some(op) = self.assignment() {
            targets.push((std::mem::replace(&mut expr, self.expr()?), op));
        }
        Ok(if targets.is_empty() { StatementKind::Call(expr) } else { StatementKind::Assign(targets, expr) })
    }

    fn conditional(&mut self) -> Parse<StatementKind> {
        let mut arms = Vec::new();
        loop {
            let condition = self.expr()?;
            self.expect_word(Word::Then)?;
            let body = self.statement()?;
            // S4.2 forbids this outright, because of the `else` that could belong to either.
            if let StatementKind::If(_, otherwise) = &body.kind
                && otherwise.is_some()
            {
                self.lapse(
                    body.span,
                    Message::Misplaced,
                    "`if` cannot follow `then`; put `begin` and `end` round it",
                );
            }
            arms.push((condition, body));
            if !self.eat(Word::Else) {
                return Ok(StatementKind::If(arms, None));
            }
            if !self.eat(Word::If) {
                return Ok(StatementKind::If(arms, Some(self.statement()?.into())));
            }
        }
    }

    fn for_statement(&mut self) -> Parse<StatementKind> {
        let name = self.name()?;
        let variable =
            Expr { span: name.span, kind: ExprKind::Access { object: None, name, args: Vec::new() } };
        let Some(op) = self.assignment() else { return self.expected("`:=` or `:-`") };
        let list = self.list(|this| {
            let first = this.expr()?;
            Ok(if this.eat(Word::Step) {
                let step = this.expr()?;
                this.expect_word(Word::Until)?;
                ForElement::Step { first, step, limit: this.expr()? }
            } else if this.eat(Word::While) {
                ForElement::While(first, this.expr()?)
            } else {
                ForElement::Once(first)
            })
        })?;
        Ok(StatementKind::For { variable, op, list, body: self.controlled()?.into() })
    }

    fn inspect(&mut self) -> Parse<StatementKind> {
        let object = self.expr()?;
        let mut clauses = Vec::new();
        while self.eat(Word::When) {
            clauses.push((Some(self.name()?), self.controlled()?));
        }
        if clauses.is_empty() {
            clauses.push((None, self.controlled()?));
        }
        let otherwise = if self.eat(Word::Otherwise) { Some(self.statement()?.into()) } else { None };
        Ok(StatementKind::Inspect { object, clauses, otherwise })
    }

    fn activation(&mut self, is_reactivate: bool) -> Parse<StatementKind> {
        let process = self.expr()?;
        let timings = [
            (Word::At, Timing::At),
            (Word::Delay, Timing::Delay),
            (Word::Before, Timing::Before),
            (Word::After, Timing::After),
        ];
        let timing = match timings.into_iter().find(|&(word, _)| self.eat(word)) {
            Some((_, timing)) => Some((timing, self.expr()?)),
            None => None,
        };
        let is_prior = matches!(timing, Some((Timing::At | Timing::Delay, _))) && self.eat(Word::Prior);
        Ok(StatementKind::Activate(Box::new(Activation { is_reactivate, process, timing, is_prior })))
    }

    fn case(&mut self) -> Parse<StatementKind> {
        self.expect(Symbol::Open, "`(`")?;
        let (low, high) = self.bound_pair()?;
        self.expect(Symbol::Close, "`)`")?;
        let key = self.expr()?;
        self.expect_word(Word::Begin)?;
        let mut arms = Vec::new();
        while self.eat(Word::When) {
            let values =
                self.list(|this| if this.eat(Word::None) { Ok(None) } else { this.expr().map(Some) })?;
            arms.push((values, self.controlled()?));
            while self.eat(Symbol::Semicolon) {}
        }
        self.expect_word(Word::End)?;
        Ok(StatementKind::Case { bounds: Box::new([low, high]), key, arms })
    }
}

fn starts_statement(word: Word) -> bool {
    use Word::*;
    matches!(word, Begin | If | While | For | Go | Goto | Inspect | Inner | Switch | Activate | Reactivate)
}
