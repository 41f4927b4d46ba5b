//! Divides source text into statements, and statements into tokens.
//!
//! Spaces, `{}` comments and `%c` continuations vanish everywhere outside quotes, even inside a name.

use std::sync::Arc;

use oldiron_source::{FileId, SourceFile, Span};

use crate::token::{Keyword, Literal, Symbol, Token, TokenKind, split_keywords};
use crate::{Dialect, modulus};

pub struct Lexer {
    file: FileId,
    text: Arc<str>,
    is_latin1: bool,
    dialect: Dialect,
    at: usize,
    /// The end of the last character that counted.
    end: usize,
}

impl Lexer {
    pub fn new(file: FileId, source: &SourceFile, dialect: Dialect) -> Lexer {
        Lexer { file, text: source.text.clone(), is_latin1: source.is_latin1, dialect, at: 0, end: 0 }
    }

    pub fn file(&self) -> FileId {
        self.file
    }

    /// The place just after the last token.
    pub fn here(&self) -> Span {
        Span::new(self.file, self.end, self.end)
    }

    /// The tokens of the next statement, ending with a separator. A label is a statement by itself.
    pub fn statement(&mut self) -> Option<Vec<Token>> {
        self.skip_empty_statements();
        let is_machine_code = self.peek()? == '*';
        let mut tokens: Vec<Token> = Vec::new();
        let mut depth = 0;
        while let Some(c) = self.peek() {
            let start = self.at;
            let kind = match c {
                '\n' if self.continues(&tokens) => {
                    self.skip_continued_lines();
                    continue;
                }
                '\n' | ';' => break,
                '%' => {
                    self.keywords(&mut tokens);
                    continue;
                }
                _ => self.token(c),
            };
            match kind {
                TokenKind::Symbol(Symbol::Open) => depth += 1,
                TokenKind::Symbol(Symbol::Close) => depth -= 1,
                _ => {}
            }
            let ends_label = depth == 0 && kind == TokenKind::Symbol(Symbol::Colon) && !is_machine_code;
            tokens.push(Token { kind, span: Span::new(self.file, start, self.end) });
            if ends_label {
                break;
            }
        }
        tokens.push(Token { kind: TokenKind::Separator, span: self.here() });
        if self.dialect == Dialect::Imp74 {
            modulus::resolve(&mut tokens);
        }
        Some(tokens)
    }

    fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    fn skip_until(&mut self, stops: &[char]) {
        self.at += self.rest().find(stops).unwrap_or(self.rest().len());
    }

    fn skip_blanks(&mut self) {
        while let Some(c) = self.rest().chars().next() {
            match c {
                ' ' | '\t' | '\r' | '\x0B' | '\x0C' | '\u{A0}' => self.at += c.len_utf8(),
                '{' if self.dialect == Dialect::Imp77 => {
                    self.skip_until(&['}', '\n']);
                    self.at += usize::from(self.rest().starts_with('}'));
                }
                _ => break,
            }
        }
    }

    /// The next character that counts.
    fn peek(&mut self) -> Option<char> {
        loop {
            self.skip_blanks();
            let before = self.at;
            if let [b'%', b'c' | b'C', ..] = self.rest().as_bytes() {
                self.at += 2;
                if self.eat_line_end() {
                    continue;
                }
                self.at = before;
            }
            return self.rest().chars().next();
        }
    }

    fn eat_line_end(&mut self) -> bool {
        self.skip_blanks();
        let found = self.rest().starts_with('\n');
        self.at += usize::from(found);
        found
    }

    fn bump(&mut self, c: char) {
        self.at += c.len_utf8();
        self.end = self.at;
    }

    fn eat_if(&mut self, wanted: impl Fn(char) -> bool) -> Option<char> {
        let c = self.peek().filter(|&c| wanted(c))?;
        self.bump(c);
        Some(c)
    }

    fn eat(&mut self, wanted: char) -> bool {
        self.eat_if(|c| c == wanted).is_some()
    }

    fn eat_while(&mut self, wanted: fn(&char) -> bool) -> String {
        std::iter::from_fn(|| self.eat_if(|c| wanted(&c))).collect()
    }

    fn skip_empty_statements(&mut self) {
        while let Some(c) = self.peek() {
            let is_comment = self.rest().get(..8).is_some_and(|word| word.eq_ignore_ascii_case("%comment"));
            match (c, self.dialect) {
                ('\n' | ';', _) => self.at += 1,
                _ if c != '!' && !is_comment => break,
                (_, Dialect::Imp74) => self.skip_until(&['\n', ';']),
                (_, Dialect::Imp77) => self.skip_until(&['\n']),
            }
        }
    }

    /// Whether a statement that has come this far goes on over the end of the line.
    fn continues(&self, tokens: &[Token]) -> bool {
        match tokens.last().map(|token| &token.kind) {
            Some(TokenKind::Symbol(Symbol::Comma)) => true,
            Some(TokenKind::Symbol(Symbol::Equal)) => {
                tokens.iter().take(8).any(|token| token.kind == TokenKind::Keyword(Keyword::Array))
            }
            Some(TokenKind::Keyword(Keyword::And | Keyword::Or)) => self.dialect == Dialect::Imp77,
            _ => false,
        }
    }

    fn skip_continued_lines(&mut self) {
        self.at += 1;
        // In 1974 a `!` here could open a modulus.
        if self.dialect == Dialect::Imp77 && self.peek() == Some('!') {
            self.skip_until(&['\n']);
        }
    }

    fn keywords(&mut self, tokens: &mut Vec<Token>) {
        let start = self.at;
        let letters = self.rest()[1..].bytes().take_while(u8::is_ascii_alphabetic).count();
        self.at += 1 + letters;
        self.end = self.at;
        let Some(mut words) = split_keywords(&self.text[start + 1..self.at]) else {
            let kind = TokenKind::Invalid(format!("`{}` is not a keyword", &self.text[start..self.at]));
            return tokens.push(Token { kind, span: Span::new(self.file, start, self.end) });
        };
        if words.last() == Some(&Keyword::C) && self.eat_line_end() {
            words.pop();
        }
        let (mut from, mut to) = (start, start + 1);
        for word in words {
            to += word.letter_count();
            tokens.push(Token { kind: TokenKind::Keyword(word), span: Span::new(self.file, from, to) });
            from = to;
        }
    }

    fn token(&mut self, first: char) -> TokenKind {
        let is_77 = self.dialect == Dialect::Imp77;
        let literal = match first {
            '0'..='9' => self.number(),
            '.' if self.rest()[1..].trim_start_matches(' ').starts_with(|c: char| c.is_ascii_digit()) => {
                self.number()
            }
            'a'..='z' | 'A'..='Z' => {
                let name = self.eat_while(char::is_ascii_alphanumeric).to_ascii_lowercase();
                match (name.as_str(), self.peek()) {
                    ("m", Some('\'')) => self.quoted('\'').and_then(|text| packed(&text)),
                    ("x", Some('\'')) => self.quoted_digits(16),
                    ("b", Some('\'')) => self.quoted_digits(2),
                    _ => return TokenKind::Name(name),
                }
            }
            '\'' if is_77 => self.quoted('\'').and_then(|text| packed(&text)),
            '\'' => self.quoted('\'').map(Literal::Quoted),
            '"' if is_77 => self.quoted('"').map(Literal::String),
            _ => {
                self.bump(first);
                match self.symbol(first) {
                    Some(symbol) => return TokenKind::Symbol(symbol),
                    None => Err(self.unknown_character(first)),
                }
            }
        };
        literal.map_or_else(TokenKind::Invalid, TokenKind::Literal)
    }

    fn unknown_character(&self, c: char) -> String {
        match (c, self.dialect) {
            ('"' | '{' | '|' | '^', Dialect::Imp74) => {
                format!(
                    "`{c}` belongs to IMP77, but this file is being read as the 1974 dialect (see --dialect)"
                )
            }
            _ => format!("the character `{}` has no meaning here", c.escape_debug()),
        }
    }

    fn symbol(&mut self, first: char) -> Option<Symbol> {
        let is_77 = self.dialect == Dialect::Imp77;
        Some(match first {
            '(' => Symbol::Open,
            ')' => Symbol::Close,
            '[' if is_77 => Symbol::Open,
            ']' if is_77 => Symbol::Close,
            ',' => Symbol::Comma,
            ':' => Symbol::Colon,
            '_' => Symbol::Underscore,
            '.' => Symbol::Dot,
            '+' => Symbol::Plus,
            '-' if self.eat('>') => Symbol::Arrow,
            '-' => Symbol::Minus,
            '*' if self.eat('*') => Symbol::StarStar,
            '*' => Symbol::Star,
            '/' if self.eat('/') => Symbol::SlashSlash,
            '/' => Symbol::Slash,
            '\\' | '~' | '¬' if self.eat('=') => {
                if is_77 && self.eat('=') {
                    Symbol::NotSame
                } else {
                    Symbol::NotEqual
                }
            }
            '\\' | '^' if is_77 && self.eat(first) => Symbol::BackslashBackslash,
            '\\' | '^' if is_77 => Symbol::Backslash,
            '\\' | '~' | '¬' => Symbol::Tilde,
            '&' => Symbol::Ampersand,
            '!' if is_77 && self.eat('!') => Symbol::Xor,
            '!' => Symbol::Or,
            '|' if is_77 => Symbol::Bar,
            '=' if self.eat('=') => Symbol::Same,
            '=' => Symbol::Equal,
            '#' if is_77 && self.eat('#') => Symbol::NotSame,
            '#' => Symbol::NotEqual,
            '<' if self.eat('<') => Symbol::ShiftLeft,
            '<' if self.eat('=') => Symbol::LessEqual,
            '<' if is_77 && self.eat('>') => Symbol::NotEqual,
            '<' => Symbol::Less,
            '>' if self.eat('>') => Symbol::ShiftRight,
            '>' if self.eat('=') => Symbol::GreaterEqual,
            '>' => Symbol::Greater,
            _ => return None,
        })
    }

    fn number(&mut self) -> Result<Literal, String> {
        let mut digits = self.eat_while(char::is_ascii_digit);
        if self.dialect == Dialect::Imp77 && self.eat('_') {
            let text = self.eat_while(char::is_ascii_alphanumeric);
            let base = digits.parse().ok().filter(|base| (2..=36).contains(base));
            return pattern(&text, base.ok_or("a base must be from 2 to 36")?);
        }
        let mut exponent = None;
        if self.eat('.') {
            let fraction = self.eat_while(char::is_ascii_digit);
            digits += &fraction;
            exponent = Some(-(fraction.len() as i32));
        }
        if self.eat('@') {
            let sign = if self.eat_if(|c| c == '+' || c == '-') == Some('-') { -1 } else { 1 };
            let power = self.eat_while(char::is_ascii_digit);
            if power.is_empty() {
                return Err("`@` must be followed by a power of ten".to_owned());
            }
            exponent =
                Some(exponent.unwrap_or(0).saturating_add(sign * power.parse().unwrap_or(i32::MAX / 2)));
        }
        Ok(match (exponent, digits.parse()) {
            (None, Ok(value)) => Literal::Integer(value),
            _ => Literal::Real { digits, exponent: exponent.unwrap_or(0) },
        })
    }

    /// The bytes between quotes, as the file had them.
    fn quoted(&mut self, quote: char) -> Result<Vec<u8>, String> {
        self.bump(quote);
        let mut text = String::new();
        let opening = self.at;
        loop {
            let Some(length) = self.rest().find(quote) else {
                self.at = opening;
                self.skip_until(&['\n']);
                return Err("this quote is never closed".to_owned());
            };
            text += &self.rest()[..length];
            self.at += length;
            self.bump(quote);
            if !self.rest().starts_with(quote) {
                return Ok(if self.is_latin1 {
                    text.chars().map(|c| c as u8).collect()
                } else {
                    text.into()
                });
            }
            text.push(quote);
            self.bump(quote);
        }
    }

    fn quoted_digits(&mut self, base: u32) -> Result<Literal, String> {
        pattern(&String::from_utf8_lossy(&self.quoted('\'')?).replace(' ', ""), base)
    }
}

/// A pattern too long for 64 bits comes out as all ones, which the checker finds too long as well.
fn pattern(digits: &str, base: u32) -> Result<Literal, String> {
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(base)) {
        return Err(format!("expected digits in base {base}"));
    }
    Ok(Literal::Pattern(u64::from_str_radix(digits, base).unwrap_or(u64::MAX)))
}

fn packed(text: &[u8]) -> Result<Literal, String> {
    if text.is_empty() {
        return Err("expected a character between the quotes".to_owned());
    }
    let append = |bits: u64, &byte: &u8| bits.saturating_mul(256).saturating_add(byte.into());
    Ok(Literal::Pattern(text.iter().fold(0, append)))
}
