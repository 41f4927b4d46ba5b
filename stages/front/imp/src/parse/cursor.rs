//! A place in the tokens of one statement.

use oldiron_source::{Diagnostic, Span};

use super::MAX_DEPTH;
use crate::Dialect;
use crate::ast::Name;
use crate::fault::syntax;
use crate::token::{Keyword, Symbol, Token, TokenKind};

/// The first error ends the parse of a statement.
pub type Parse<T> = Result<T, Box<Diagnostic>>;

pub struct Cursor<'a> {
    /// Never empty: the separator is not consumed.
    pub rest: &'a [Token],
    pub dialect: Dialect,
    /// The last token consumed.
    pub previous: Span,
    /// Whether it was a constant.
    pub after_constant: bool,
    /// Whether names stand for constants, and so take no subscripts.
    pub constants_only: bool,
    depth: usize,
}

impl From<Keyword> for TokenKind {
    fn from(keyword: Keyword) -> TokenKind {
        TokenKind::Keyword(keyword)
    }
}

impl From<Symbol> for TokenKind {
    fn from(symbol: Symbol) -> TokenKind {
        TokenKind::Symbol(symbol)
    }
}

impl<'a> Cursor<'a> {
    pub fn new(tokens: &'a [Token], dialect: Dialect) -> Self {
        Cursor {
            rest: tokens,
            dialect,
            previous: tokens[0].span,
            after_constant: false,
            constants_only: false,
            depth: 0,
        }
    }

    pub fn peek(&self) -> &'a TokenKind {
        self.ahead(0)
    }

    pub fn ahead(&self, count: usize) -> &'a TokenKind {
        self.rest.get(count).map_or(&TokenKind::Separator, |token| &token.kind)
    }

    pub fn keyword(&self) -> Option<Keyword> {
        if let TokenKind::Keyword(keyword) = self.peek() { Some(*keyword) } else { None }
    }

    pub fn symbol(&self) -> Option<Symbol> {
        if let TokenKind::Symbol(symbol) = self.peek() { Some(*symbol) } else { None }
    }

    pub fn span(&self) -> Span {
        self.rest[0].span
    }

    pub fn bump(&mut self) {
        if let [token, _, ..] = self.rest {
            self.previous = token.span;
            self.after_constant = matches!(token.kind, TokenKind::Literal(_));
            self.rest = &self.rest[1..];
        }
    }

    pub fn at(&self, kind: impl Into<TokenKind>) -> bool {
        *self.peek() == kind.into()
    }

    pub fn eat(&mut self, kind: impl Into<TokenKind>) -> bool {
        self.eat_all([kind])
    }

    /// Consumes all of the tokens, or none.
    pub fn eat_all<const N: usize>(&mut self, kinds: [impl Into<TokenKind>; N]) -> bool {
        let found = kinds.into_iter().enumerate().all(|(at, kind)| *self.ahead(at) == kind.into());
        if found {
            (0..N).for_each(|_| self.bump());
        }
        found
    }

    pub fn expect(&mut self, kind: impl Into<TokenKind>, what: &str) -> Parse<()> {
        if self.eat(kind) { Ok(()) } else { self.expected(what) }
    }

    pub fn expected<T>(&self, what: &str) -> Parse<T> {
        self.error(match self.peek() {
            TokenKind::Invalid(reason) => reason.clone(),
            TokenKind::Separator => format!("expected {what} before the end of the statement"),
            TokenKind::Keyword(keyword) => format!("expected {what}, not `{keyword}`"),
            _ => format!("expected {what}"),
        })
    }

    pub fn error<T>(&self, message: impl Into<String>) -> Parse<T> {
        Err(Box::new(syntax(self.span(), message)))
    }

    /// Refuses what has just been read, unless this is the one dialect that has it.
    pub fn only_in(&self, dialect: Dialect, what: &str) -> Parse<()> {
        let (has, reading) = match dialect {
            _ if dialect == self.dialect => return Ok(()),
            Dialect::Imp74 => ("the 1974 dialect", "IMP77; `--dialect imp74`"),
            Dialect::Imp77 => ("IMP77", "the 1974 dialect; `--dialect imp77`"),
        };
        let error = syntax(self.previous, format!("{what} belongs to {has}"));
        Err(Box::new(error.help(format!("this file is being read as {reading} changes that"))))
    }

    pub fn name(&mut self) -> Parse<Name> {
        let TokenKind::Name(key) = self.peek() else { return self.expected("a name") };
        self.bump();
        Ok(Name { key: key.clone(), span: self.previous })
    }

    /// One or more of something, with commas between.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parse<T>) -> Parse<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(Symbol::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn bracketed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        self.expect(Symbol::Open, "`(`")?;
        let inner = self.nested(inner)?;
        self.expect(Symbol::Close, "`)`")?;
        Ok(inner)
    }

    /// Parses something one level further down the tree.
    pub fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        let depth = self.depth;
        self.deepen()?;
        let inner = inner(self);
        self.depth = depth;
        inner
    }

    /// Counts one more level, until the enclosing [`Cursor::nested`] ends.
    pub fn deepen(&mut self) -> Parse<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { self.error("this statement is too complicated") } else { Ok(()) }
    }
}
