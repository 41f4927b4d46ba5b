//! The two dialects, and how to tell which a file is written in.

use crate::token::{Keyword, split_keywords};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// The language of the Edinburgh Regional Computing Centre's 1974 manual.
    Imp74,
    Imp77,
}

impl Dialect {
    /// The dialect of the first mark, outside comments and quotes, that only one of them has.
    pub fn of(text: &str) -> Dialect {
        let mut rest = text;
        // What the statement has had so far.
        let mut statement = Seen::Nothing;
        let (mut previous, mut brackets) = (' ', 0_u32);
        while let Some(c) = rest.chars().next() {
            rest = &rest[c.len_utf8()..];
            let after = |rest: &'_ str, end: &[char]| rest.find(end).unwrap_or(rest.len());
            match (c, previous) {
                (' ' | '\t' | '\r' | '\x0C', _) => continue,
                ('a'..='z' | '"' | '{' | '|' | '^', _) | ('\\', '\\') => return Dialect::Imp77,
                ('_', '0'..='9') if statement != Seen::Name => return Dialect::Imp77,
                ('*', '*') => return Dialect::Imp74,
                (':', _) if statement == Seen::Digits => return Dialect::Imp74,
                (':', _) if brackets == 0 => statement = Seen::Nothing,
                ('\n', ',') => {}
                ('\n' | ';', _) => (statement, brackets) = (Seen::Nothing, 0),
                ('(', _) => (statement, brackets) = (Seen::Other, brackets + 1),
                (')', _) => (statement, brackets) = (Seen::Other, brackets.saturating_sub(1)),
                ('!', _) if statement == Seen::Nothing => rest = &rest[after(rest, &['\n', ';'])..],
                ('\'', _) => {
                    rest = rest.get(after(rest, &['\'']) + 1..).unwrap_or("");
                    statement = Seen::Other;
                }
                ('%', _) => {
                    let letters;
                    (letters, rest) = keyword_letters(rest);
                    if letters.starts_with("COMMENT") {
                        rest = &rest[after(rest, &['\n', ';'])..];
                        continue;
                    }
                    if letters.contains(|c: char| c.is_ascii_lowercase()) {
                        return Dialect::Imp77;
                    }
                    let words = split_keywords(&letters).unwrap_or_default();
                    if let Some(dialect) = keyword_mark(&words, statement == Seen::Nothing, rest) {
                        return dialect;
                    }
                    if words.last() == Some(&Keyword::C) {
                        rest = rest.get(after(rest, &['\n']) + 1..).unwrap_or("");
                    }
                    statement = Seen::Other;
                }
                ('A'..='Z', _) => statement = Seen::Name,
                ('0'..='9', _) if statement == Seen::Nothing => statement = Seen::Digits,
                ('0'..='9', _) if matches!(statement, Seen::Digits | Seen::Name) => {}
                _ => statement = Seen::Other,
            }
            previous = c;
        }
        Dialect::Imp74
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Seen {
    Nothing,
    /// Only digits, as in a numeric label.
    Digits,
    /// Anything that ends in a name.
    Name,
    Other,
}

/// The letters of the keywords that start `text`, and what follows them.
fn keyword_letters(mut text: &str) -> (String, &str) {
    let mut letters = String::new();
    loop {
        let (word, rest) = text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len()));
        letters.push_str(word);
        match rest.trim_start_matches([' ', '\t']).strip_prefix('%') {
            Some(more) => text = more,
            None => return (letters, rest),
        }
    }
}

fn keyword_mark(words: &[Keyword], starts_statement: bool, rest: &str) -> Option<Dialect> {
    use Keyword::*;
    (0..words.len()).find_map(|at| match words[at..] {
        [For | On | Signal | Predicate | Continue | Not | Include | Alias | Function | Constant, ..] => {
            Some(Dialect::Imp77)
        }
        [Record] if rest.trim_start().starts_with('(') => Some(Dialect::Imp77),
        [Fault | PrintText | Extrinsic, ..] | [Record, Spec, ..] | [Array, Format, ..] => {
            Some(Dialect::Imp74)
        }
        // What follows the end of the program is not source.
        [Monitor, Stop, ..] | [End, Of, Program | File, ..] => Some(Dialect::Imp74),
        [Until | Spec, ..] if at == 0 && starts_statement => Some(Dialect::Imp74),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::Dialect::{self, *};

    #[test]
    fn the_first_mark_decides() {
        for (text, dialect) in [
            ("%BEGIN\nX = 1\n", Imp74),
            ("%begin", Imp77),
            ("! lower case in a comment\n%BEGIN\nX = 'and in quotes'", Imp74),
            ("L: ! after a label\nX = 2**3; Y = \"\"", Imp74),
            ("%COMMENT it's; X = 16_FF", Imp77),
            ("R1_X = 1\n12: X = \"\"", Imp74),
            ("%INTEGERARRAY A(1:2, 3:4)\n%FOR", Imp77),
            ("%RECORDFORMAT F(%INTEGER X)\n%RECORD R(F)", Imp74),
            ("%RECORD (F) R", Imp77),
            ("%REPEAT %UNTIL X = 1\n%CONTINUE", Imp77),
            ("X = 1 %C\n %UNTIL X = 1\nX = A\\\\2", Imp77),
            ("%UNTIL X = 1 %CYCLE\n%CONTINUE", Imp74),
            ("%ENDOFPROGRAM\ndata", Imp74),
        ] {
            assert_eq!(Dialect::of(text), dialect, "{text}");
        }
    }
}
