//! Divides source text into tokens (S1).

use oldiron_source::{FileId, Span};

use crate::Dialect;
use crate::dialect::CARD_TEXT;
use crate::message::Message;
use crate::token::{Kind, Literal, SYMBOLS, Symbol, Token, Word};

/// How many characters of a name the IBM compiler looked at.
const IBM_NAME: usize = 12;

#[derive(Clone, Copy)]
pub struct Settings {
    pub dialect: Dialect,
    /// Whether the file had one byte to a character.
    pub is_latin1: bool,
    /// Whether a name may start with `_`.
    pub is_library: bool,
}

#[derive(Default)]
pub struct Lexed {
    pub tokens: Vec<Token>,
    /// Each `%COPY` or `%include` line, and the name on it.
    pub copies: Vec<(Span, String)>,
    pub unknown_directives: Vec<Span>,
    /// Comments after `end` that look like statements.
    pub suspect_comments: Vec<Span>,
    /// Whether it has Portable Simula's `--` comments.
    pub has_line_comments: bool,
}

pub fn lex(file: FileId, source: &str, settings: Settings) -> Lexed {
    let mut lexed = Lexed::default();
    let text = program_text(file, source, settings.dialect, &mut lexed);
    let mut lexer = Lexer { file, text: &text, at: 0, settings, lexed };
    while lexer.skip_blanks() {
        lexer.token();
    }
    let end = lexer.lexed.tokens.last().map_or(0, |token| token.span.end as usize);
    lexer.lexed.tokens.push(Token { kind: Kind::EndOfFile, span: Span::new(file, end, end) });
    lexer.lexed
}

pub fn has_ibm_tokens(source: &str) -> bool {
    let settings = Settings { dialect: Dialect::Standard, is_latin1: false, is_library: false };
    let tokens = lex(FileId::FIRST, source, settings).tokens;
    let kinds: Vec<_> = tokens.into_iter().map(|token| token.kind).collect();
    (0..kinds.len()).any(|at| match &kinds[at..] {
        [Kind::Literal(Literal::Pattern { .. }), ..] => true,
        [Kind::Word(Word::External), Kind::Name(kind), ..] => kind == "fast",
        [
            Kind::Word(Word::External),
            Kind::Word(Word::Class),
            _,
            Kind::Symbol(Symbol::Equal),
            Kind::Name(_),
            ..,
        ] => true,
        _ => false,
    })
}

const LISTING_DIRECTIVES: [&str; 10] =
    ["endcopy", "indent", "list", "noindent", "nolist", "nosource", "page", "reswd", "source", "title"];

/// Stands for each byte that is not program text, so that offsets stay as they were.
const ABSENT: char = '\0';

/// Blanks out directive lines, which count for nothing even inside a comment, and the sequence fields of cards.
fn program_text(file: FileId, source: &str, dialect: Dialect, lexed: &mut Lexed) -> String {
    let mut text = String::with_capacity(source.len());
    for line in source.split_inclusive('\n') {
        let content = line.trim_end_matches('\n');
        let card_end = content.char_indices().nth(CARD_TEXT).filter(|_| dialect == Dialect::Ibm);
        let mut kept = &content[..card_end.map_or(content.len(), |(at, _)| at)];
        if let Some(directive) = kept.strip_prefix('%') {
            let span = Span::new(file, text.len(), text.len() + kept.trim_end().len());
            let (word, rest) =
                directive.split_at(directive.find(|c: char| !c.is_alphabetic()).unwrap_or(directive.len()));
            match word.to_lowercase().as_str() {
                "copy" | "include" => lexed.copies.push((span, rest.trim().trim_matches('"').to_owned())),
                word if word.is_empty() || LISTING_DIRECTIVES.contains(&word) => {}
                _ => lexed.unknown_directives.push(span),
            }
            kept = "";
        }
        text.push_str(kept);
        text.extend(std::iter::repeat_n(ABSENT, content.len() - kept.len()));
        text.push_str(&line[content.len()..]);
    }
    text
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    at: usize,
    settings: Settings,
    lexed: Lexed,
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn is_ibm(&self) -> bool {
        self.settings.dialect == Dialect::Ibm
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !wanted(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.at += if found { prefix.len() } else { 0 };
        found
    }

    /// Whether there is anything after them.
    fn skip_blanks(&mut self) -> bool {
        self.take_while(|c| c.is_whitespace() || c == ABSENT);
        !self.rest().is_empty()
    }

    fn token(&mut self) {
        let start = self.at;
        let Some(kind) = self.scan() else { return };
        let span = Span::new(self.file, start, self.at);
        match (self.lexed.tokens.last_mut(), kind) {
            (
                Some(Token { kind: Kind::Literal(Literal::String(text)), span: whole }),
                Kind::Literal(Literal::String(more)),
            ) => {
                text.extend(more);
                *whole = whole.to(span);
            }
            (_, kind) => {
                let is_end = kind == Kind::Word(Word::End);
                self.lexed.tokens.push(Token { kind, span });
                if is_end {
                    self.end_comment();
                }
            }
        }
    }

    /// A token, or nothing after a comment.
    fn scan(&mut self) -> Option<Kind> {
        let rest = self.rest();
        let first = rest.chars().next()?;
        let literal = match first {
            '!' => return self.comment(false),
            // A directive line that has been indented.
            '%' if self.text[..self.at].trim_end_matches([' ', '\t']).ends_with('\n') => {
                self.take_while(|c| c != '\n');
                return None;
            }
            '-' if rest.starts_with("--") && !self.is_ibm() => {
                self.lexed.has_line_comments = true;
                self.take_while(|c| c != '\n');
                return None;
            }
            _ if first.is_alphabetic() || first == '_' && self.settings.is_library => {
                let length = if self.is_ibm() && !self.settings.is_library { IBM_NAME } else { usize::MAX };
                let word =
                    self.take_while(is_in_name).chars().take(length).flat_map(char::to_lowercase).collect();
                return match Kind::of_word(word) {
                    Kind::Word(Word::Comment) => self.comment(self.is_ibm()),
                    kind => Some(kind),
                };
            }
            '0'..='9' => self.number(),
            '.' if rest[1..].starts_with(|c: char| c.is_ascii_digit()) => self.number(),
            '&' if starts_exponent(self.rest()) && !self.is_after_operand() => self.number(),
            '#' => self.pattern(),
            '"' => self.string(),
            '\'' => self.character(),
            '$' if self.is_ibm() && self.eat("$") => return Some(Symbol::Semicolon.into()),
            '¬' if !rest.starts_with("¬=") && self.eat("¬") => return Some(Word::Not.into()),
            _ if let Some(&(_, symbol)) = SYMBOLS.iter().find(|(spelling, _)| self.eat(spelling)) => {
                return Some(symbol.into());
            }
            _ => {
                self.at += first.len_utf8();
                Err(format!("the character `{}` has no meaning here", first.escape_debug()))
            }
        };
        let number = match first {
            '"' => Message::TextQuote,
            '\'' => Message::CharacterQuote,
            '0'..='9' => Message::NumberTooBig,
            _ => Message::IllegalCharacter,
        };
        Some(literal.map_or_else(|reason| Kind::Invalid(number, reason), Kind::Literal))
    }

    fn comment(&mut self, dollar_ends: bool) -> Option<Kind> {
        self.take_while(|c| c != ';' && !(dollar_ends && c == '$'));
        (!self.eat(";") && !self.eat("$"))
            .then(|| Kind::Invalid(Message::UnendedComment, "this comment has no `;` to end it".to_owned()))
    }

    /// Everything after `end` is comment, up to `;`, `end`, `else`, `when` or `otherwise`.
    fn end_comment(&mut self) {
        let (start, is_ibm) = (self.at, self.is_ibm());
        loop {
            self.take_while(|c| !is_in_name(c) && c != ';' && !(is_ibm && c == '$'));
            let word = self.take_while(is_in_name);
            if word.is_empty()
                || ["end", "else", "when", "otherwise"].iter().any(|stop| word.eq_ignore_ascii_case(stop))
            {
                self.at -= word.len();
                break;
            }
        }
        let comment = &self.text[start..self.at];
        if (comment.contains(":=") || comment.contains(":-") || is_ibm && comment.contains('('))
            && !self.rest().is_empty()
        {
            self.lexed.suspect_comments.push(Span::new(
                self.file,
                self.at - comment.trim_start().len(),
                self.at,
            ));
        }
    }

    fn is_after_operand(&self) -> bool {
        let last = self.lexed.tokens.last().map(|token| &token.kind);
        matches!(
            last,
            Some(Kind::Name(_) | Kind::Literal(_) | Kind::Symbol(Symbol::Close) | Kind::Word(Word::Notext))
        )
    }

    fn digits(&mut self, radix: u32) -> String {
        self.take_while(|c| c.is_digit(radix) || c == '_').replace('_', "")
    }

    fn number(&mut self) -> Result<Literal, String> {
        let mut digits = self.digits(10);
        if let Ok(radix @ (2 | 4 | 8 | 16)) = digits.parse()
            && self
                .rest()
                .strip_prefix(['r', 'R'])
                .is_some_and(|rest| rest.starts_with(|c: char| c.is_digit(radix)))
        {
            self.at += 1;
            let value = u64::from_str_radix(&self.digits(radix), radix);
            return value.map(Literal::Integer).map_err(|_| "this number is too large".to_owned());
        }
        let (mut exponent, mut is_long) = (None, false);
        // The Standard wants a digit after the point, but Cim takes `5.&10` too.
        let goes_on = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit()) || starts_exponent(rest);
        if self.rest().strip_prefix('.').is_some_and(goes_on) {
            self.at += 1;
            let fraction = self.digits(10);
            digits += &fraction;
            exponent = Some(-(fraction.len() as i32));
        }
        if starts_exponent(self.rest()) {
            is_long = self.take_while(|c| c == '&').len() == 2;
            let sign = if self.take_while(|c| c == '+' || c == '-') == "-" { -1 } else { 1 };
            exponent = Some(
                exponent.unwrap_or(0).saturating_add(sign * self.digits(10).parse().unwrap_or(i32::MAX / 2)),
            );
            if digits.is_empty() {
                digits.push('1');
            }
        }
        Ok(match (exponent, digits.parse()) {
            (None, Ok(value)) => Literal::Integer(value),
            (None, Err(_)) if !self.is_ibm() => return Err("this number is too large".to_owned()),
            _ => Literal::Real { digits, exponent: exponent.unwrap_or(0), is_long },
        })
    }

    fn pattern(&mut self) -> Result<Literal, String> {
        self.at += 1;
        let digits = self.take_while(|c| c.is_ascii_hexdigit());
        match u64::from_str_radix(digits, 16) {
            Ok(bits) if digits.len() <= 16 => Ok(Literal::Pattern {
                bits,
                digits: digits.len() as u8,
                is_real: self.eat("R") || self.eat("r"),
            }),
            _ => Err("`#` must be followed by from 1 to 16 hexadecimal digits".to_owned()),
        }
    }

    /// `!ddd!`
    fn iso_code(&mut self) -> Option<u8> {
        let (digits, _) = self.rest().strip_prefix('!')?.split_once(|c: char| !c.is_ascii_digit())?;
        let is_code = digits.len() <= 3 && self.rest()[1 + digits.len()..].starts_with('!');
        let code = digits.parse().ok().filter(|_| is_code)?;
        self.at += digits.len() + 2;
        Some(code)
    }

    fn character(&mut self) -> Result<Literal, String> {
        self.at += 1;
        let code = self.iso_code().or_else(|| {
            let c = self.rest().chars().next().filter(|&c| c != '\n')?;
            self.at += c.len_utf8();
            u8::try_from(c).ok()
        });
        code.filter(|_| self.eat("'"))
            .map(Literal::Character)
            .ok_or("expected one character between quotes".to_owned())
    }

    /// The bytes between quotes, as the file had them.
    fn string(&mut self) -> Result<Literal, String> {
        self.at += 1;
        let mut bytes = Vec::new();
        loop {
            if let Some(code) = self.iso_code() {
                bytes.push(code);
                continue;
            }
            let Some(c) = self.rest().chars().next().filter(|&c| c != '\n' || self.is_ibm()) else {
                return Err("this string is not closed on its line".to_owned());
            };
            match c {
                // On cards a string runs on from column 72.
                '\n' => {
                    let line = self.text[..self.at].rsplit('\n').next().unwrap_or("");
                    let missing = if line.starts_with(ABSENT) {
                        0
                    } else {
                        CARD_TEXT.saturating_sub(line.chars().count())
                    };
                    bytes.extend(std::iter::repeat_n(b' ', missing));
                }
                ABSENT => {}
                '"' if self.rest().starts_with("\"\"") => {
                    bytes.push(b'"');
                    self.at += 1;
                }
                '"' => {
                    self.at += 1;
                    return Ok(Literal::String(bytes));
                }
                _ if self.settings.is_latin1 => bytes.push(c as u8),
                _ => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
            self.at += c.len_utf8();
        }
    }
}

fn starts_exponent(text: &str) -> bool {
    let Some(rest) = text.strip_prefix("&&").or_else(|| text.strip_prefix('&')) else { return false };
    rest.strip_prefix(['+', '-']).unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit())
}
