//! Recursive descent, with a function for each rule.
//!
//! After an error the parser skips to the end of the statement or declaration, and goes on.

mod declaration;
mod expr;
mod statement;

use oldiron_source::{Diagnostic, Span};

use crate::ast::{Module, Name};
use crate::message::Message;
use crate::token::{Kind, Symbol, Token, Word};

/// How deep expressions and statements may nest. Later stages recurse on the tree.
const MAX_DEPTH: usize = 2000;

/// Shows that an error has been reported.
struct Failed;

type Parse<T> = Result<T, Failed>;

struct Parser<'a> {
    /// Never empty: the end of the file is not consumed.
    rest: &'a [Token],
    previous: Span,
    depth: usize,
    /// Whether the minus of a `:-` between two bounds is still to be read.
    pending_minus: bool,
    diagnostics: &'a mut Vec<Diagnostic>,
    lapses: Vec<Diagnostic>,
}

pub fn parse(tokens: &[Token], diagnostics: &mut Vec<Diagnostic>) -> Module {
    let mut parser = Parser {
        rest: tokens,
        previous: tokens[0].span,
        depth: 0,
        pending_minus: false,
        diagnostics,
        lapses: Vec::new(),
    };
    let declarations = parser.declarations();
    let program = if parser.at(Kind::EndOfFile) { None } else { parser.statement().ok() };
    while parser.eat(Symbol::Semicolon) {}
    if program.is_some() && !parser.at(Kind::EndOfFile) && parser.diagnostics.iter().all(|d| !d.is_error()) {
        let warning = Diagnostic::warning("the program has ended, and the rest of the file is ignored");
        parser.diagnostics.push(warning.code(Message::AfterTheEnd).at(parser.span()));
    }
    Module { declarations, program, lapses: parser.lapses }
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &'a Kind {
        self.ahead(0)
    }

    fn ahead(&self, count: usize) -> &'a Kind {
        self.rest.get(count).map_or(&Kind::EndOfFile, |token| &token.kind)
    }

    fn word(&self) -> Option<Word> {
        if let Kind::Word(word) = self.peek() { Some(*word) } else { None }
    }

    fn span(&self) -> Span {
        self.rest[0].span
    }

    fn bump(&mut self) {
        if let [token, _, ..] = self.rest {
            self.previous = token.span;
            self.rest = &self.rest[1..];
        }
    }

    fn at(&self, kind: impl Into<Kind>) -> bool {
        *self.peek() == kind.into()
    }

    fn eat(&mut self, kind: impl Into<Kind>) -> bool {
        let found = self.at(kind);
        if found {
            self.bump();
        }
        found
    }

    fn expect(&mut self, symbol: Symbol, what: &str) -> Parse<()> {
        if self.eat(symbol) { Ok(()) } else { self.expected(what) }
    }

    fn expect_word(&mut self, word: Word) -> Parse<()> {
        if self.eat(word) { Ok(()) } else { self.expected(&format!("`{}`", word.spelling())) }
    }

    fn expected<T>(&mut self, what: &str) -> Parse<T> {
        let (number, message) = match self.peek() {
            Kind::Invalid(number, reason) => (*number, reason.clone()),
            Kind::EndOfFile => {
                (Message::UnendedProgram, format!("expected {what} before the end of the file"))
            }
            Kind::Word(word) => (Message::Misplaced, format!("expected {what}, not `{}`", word.spelling())),
            _ => (Message::Misplaced, format!("expected {what}")),
        };
        self.error(self.span(), number, message)
    }

    /// One error is enough for one place.
    fn error<T>(&mut self, span: Span, number: Message, message: impl Into<String>) -> Parse<T> {
        if self.diagnostics.last().and_then(|last| last.primary.as_ref()).is_none_or(|last| last.span != span)
        {
            self.diagnostics.push(Diagnostic::error(message).code(number).at(span));
        }
        Err(Failed)
    }

    /// Notes an error whose meaning is plain, and goes on as if it had been mended.
    fn lapse(&mut self, span: Span, number: Message, message: &str) {
        if self.lapses.last().is_none_or(|last| last.primary.as_ref().is_none_or(|last| last.span != span)) {
            self.lapses.push(Diagnostic::error(message).code(number).at(span));
        }
    }

    /// Skips to the `;` or the `end` that closes the present statement.
    fn recover(&mut self) {
        self.pending_minus = false;
        let mut depth = 0;
        loop {
            match self.peek() {
                Kind::Word(Word::Begin) => depth += 1,
                Kind::Word(Word::End) if depth > 0 => depth -= 1,
                Kind::Symbol(Symbol::Semicolon) if depth > 0 => {}
                Kind::Word(Word::End) | Kind::Symbol(Symbol::Semicolon) | Kind::EndOfFile => return,
                _ => {}
            }
            self.bump();
        }
    }

    fn name(&mut self) -> Parse<Name> {
        let Kind::Name(key) = self.peek() else { return self.expected("a name") };
        self.bump();
        Ok(Name { key: key.clone(), span: self.previous })
    }

    /// One or more of something, with commas between.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parse<T>) -> Parse<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(Symbol::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list in brackets, or nothing.
    fn optional_list<T>(&mut self, item: impl FnMut(&mut Self) -> Parse<T>) -> Parse<Vec<T>> {
        if !self.eat(Symbol::Open) {
            return Ok(Vec::new());
        }
        let items = self.list(item)?;
        self.expect(Symbol::Close, "`,` or `)`")?;
        Ok(items)
    }

    /// Parses something one level further down the tree.
    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        let depth = self.depth;
        let inner = self.deepen().and_then(|()| inner(self));
        self.depth = depth;
        inner
    }

    /// Counts one more level, until the enclosing [`Parser::nested`] ends.
    fn deepen(&mut self) -> Parse<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            self.error(self.span(), Message::TooDeep, "this is nested too deeply")
        } else {
            Ok(())
        }
    }
}
