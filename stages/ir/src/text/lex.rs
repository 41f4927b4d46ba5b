//! Splits IR text into lines of tokens, and takes the tokens from a line one by one.

use super::{ParseError, is_name_byte, type_named};
use crate::{Space, Type};

pub type Result<T> = std::result::Result<T, ParseError>;

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    Word(&'a str),
    /// With its sign, if it has one.
    Number(&'a str),
    Text(Vec<u8>),
    /// `@symbol`, `%region` or `$slot`.
    Name(char, String),
    Mark(&'a str),
}

pub struct Line<'a> {
    tokens: Vec<(usize, Token<'a>)>,
    end: usize,
}

/// The lines that hold more than a comment.
pub fn lines(text: &str) -> Result<Vec<Line<'_>>> {
    let mut lines = Vec::new();
    let mut start = 0;
    for line in text.split('\n') {
        let mut scanner = Scanner { text: &text[..start + line.len()], at: start };
        let mut tokens = Vec::new();
        while let Some(token) = scanner.token()? {
            tokens.push(token);
        }
        if !tokens.is_empty() {
            lines.push(Line { tokens, end: scanner.at });
        }
        start += line.len() + 1;
    }
    Ok(lines)
}

struct Scanner<'a> {
    /// Ends with the line.
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn take(&mut self, count: usize) -> &'a str {
        self.at += count;
        &self.text[self.at - count..self.at]
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        self.take(self.rest().iter().take_while(|&&byte| wanted(byte)).count())
    }

    fn token(&mut self) -> Result<Option<(usize, Token<'a>)>> {
        self.take_while(|byte| byte.is_ascii_whitespace());
        let offset = self.at;
        let error = |message: &str| ParseError { offset, message: message.to_owned() };
        let token = match self.rest() {
            [] | [b';', ..] => return Ok(None),
            [b'-', b'>', ..] => Token::Mark(self.take(2)),
            [b'0'..=b'9', ..] | [b'+' | b'-', b'0'..=b'9', ..] => self.number(),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => Token::Word(self.take_while(is_name_byte)),
            [b'"', ..] => Token::Text(self.text()?),
            &[sigil @ (b'@' | b'%' | b'$'), ..] => {
                self.take(1);
                let name = match self.rest() {
                    [b'"', ..] => {
                        String::from_utf8(self.text()?).map_err(|_| error("a name must be UTF-8"))?
                    }
                    _ => self.take_while(is_name_byte).to_owned(),
                };
                Token::Name(sigil.into(), name)
            }
            [byte, ..] if b"(){}[],:=*#".contains(byte) => Token::Mark(self.take(1)),
            _ => return Err(error("this character means nothing here")),
        };
        Ok(Some((offset, token)))
    }

    fn number(&mut self) -> Token<'a> {
        let start = self.at;
        self.take(1);
        let digits = self.take_while(is_name_byte);
        if digits.ends_with('e') && !digits.contains('x') && matches!(self.rest(), [b'+' | b'-', ..]) {
            self.take(1);
            self.take_while(is_name_byte);
        }
        Token::Number(&self.text[start..self.at])
    }

    fn text(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let opening = self.at;
        self.at += 1;
        loop {
            let error = |offset, message: &str| ParseError { offset, message: message.to_owned() };
            let (byte, length) = match *self.rest() {
                [] => return Err(error(opening, "this string has no closing quote")),
                [b'"', ..] => break,
                [b'\\', ..] => {
                    let digits = self.text.get(self.at + 1..self.at + 3);
                    let byte = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
                    (byte.ok_or_else(|| error(self.at, "`\\` needs two hexadecimal digits"))?, 3)
                }
                [byte, ..] => (byte, 1),
            };
            bytes.push(byte);
            self.at += length;
        }
        self.at += 1;
        Ok(bytes)
    }
}

impl<'a> Line<'a> {
    pub fn cursor(&'a self) -> Cursor<'a> {
        Cursor { tokens: &self.tokens, end: self.end }
    }
}

/// What is left of a line.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    tokens: &'a [(usize, Token<'a>)],
    end: usize,
}

impl<'a> Cursor<'a> {
    pub fn peek(&self, ahead: usize) -> Option<&'a Token<'a>> {
        self.tokens.get(ahead).map(|(_, token)| token)
    }

    /// An error at the next token.
    pub fn error(&self, message: impl Into<String>) -> ParseError {
        ParseError { offset: self.tokens.first().map_or(self.end, |token| token.0), message: message.into() }
    }

    /// Takes the next token if `convert` makes something of it.
    pub fn take<T>(&mut self, wanted: &str, convert: impl FnOnce(&'a Token<'a>) -> Option<T>) -> Result<T> {
        let taken = self.peek(0).and_then(convert).ok_or_else(|| self.error(format!("expected {wanted}")))?;
        self.tokens = &self.tokens[1..];
        Ok(taken)
    }

    /// Whether a keyword or a mark comes next.
    pub fn sees(&self, text: &str) -> bool {
        matches!(self.peek(0), Some(Token::Word(next) | Token::Mark(next)) if *next == text)
    }

    pub fn accept(&mut self, text: &str) -> bool {
        let seen = self.sees(text);
        self.tokens = &self.tokens[usize::from(seen)..];
        seen
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.accept(text) { Ok(()) } else { Err(self.error(format!("expected `{text}`"))) }
    }

    /// What follows a keyword or a mark, if that comes next.
    pub fn after<T>(&mut self, text: &str, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.accept(text).then(|| parse(self)).transpose()
    }

    /// Items with commas between them.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list in parentheses. An empty one may be left out.
    pub fn arguments<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if !self.accept("(") || self.accept(")") {
            return Ok(Vec::new());
        }
        let items = self.list(item)?;
        self.expect(")")?;
        Ok(items)
    }

    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    pub fn finish(&self) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.error("expected the end of the line")) }
    }

    pub fn word(&mut self, wanted: &str) -> Result<&'a str> {
        self.take(wanted, |token| if let Token::Word(word) = token { Some(*word) } else { None })
    }

    pub fn name(&mut self, sigil: char) -> Result<&'a str> {
        self.take(&format!("a name that starts with `{sigil}`"), |token| match token {
            Token::Name(found, name) if *found == sigil => Some(name.as_str()),
            _ => None,
        })
    }

    pub fn number<T: std::str::FromStr>(&mut self) -> Result<T> {
        self.take("a whole number in range", |token| match token {
            Token::Number(digits) => digits.parse().ok(),
            _ => None,
        })
    }

    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        self.take("a string", |token| if let Token::Text(bytes) = token { Some(bytes.clone()) } else { None })
    }

    pub fn string(&mut self) -> Result<String> {
        let start = *self;
        String::from_utf8(self.bytes()?).map_err(|_| start.error("this string must be UTF-8"))
    }

    pub fn ty(&mut self) -> Result<Type> {
        self.take("a type", |token| if let Token::Word(word) = token { type_named(word) } else { None })
    }

    /// An optional `space TYPE`.
    pub fn space(&mut self) -> Result<Space> {
        if !self.accept("space") {
            return Ok(Space::DATA);
        }
        let start = *self;
        self.ty()?.as_ptr().ok_or_else(|| start.error("expected a pointer type"))
    }
}
