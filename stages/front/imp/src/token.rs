//! Tokens and keywords.

use oldiron_source::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind {
    Keyword(Keyword),
    /// In lower case, without its spaces.
    Name(String),
    Literal(Literal),
    Symbol(Symbol),
    /// Text that is no token, and why.
    Invalid(String),
    /// The end of a statement.
    Separator,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// Digits alone.
    Integer(u64),
    /// Bits: in another base, or packed characters.
    Pattern(u64),
    /// `digits * 10^exponent`.
    Real { digits: String, exponent: i32 },
    /// Between double quotes.
    String(Vec<u8>),
    /// Between single quotes in 1974, where one character is a number or a string as its context demands.
    Quoted(Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Open,
    Close,
    Comma,
    Colon,
    Underscore,
    Dot,
    Plus,
    Minus,
    Star,
    StarStar,
    Slash,
    SlashSlash,
    /// `\` or `^`: not, or IMP77's real power.
    Backslash,
    BackslashBackslash,
    /// `~` or `¬`.
    Tilde,
    Ampersand,
    Or,
    Xor,
    /// A modulus bracket.
    Bar,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Same,
    NotSame,
    Arrow,
}

macro_rules! keywords {
    ($($word:ident)*) => {
        /// The words that `%` marks. Compounds such as `%ENDOFPROGRAM` are several of them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Keyword { $($word),* }

        const KEYWORDS: &[(&str, Keyword)] = &[$((stringify!($word), Keyword::$word)),*];
    };
}

keywords! {
    Alias And Array Begin Byte C Constant Const Continue Control Cycle Diagnose Dynamic Else End Event Exit
    External Extrinsic False Fault File Finish Fn Format For Function If Include Integer Label Like List Long
    Map Mcode Monitor Name Normal Not Of On Or Own Predicate PrintText Program Reals Real Record Repeat Result
    Return Routine Short Signal Spec Start Stop String Switch System Then True Unless Until While
}

impl std::fmt::Display for Keyword {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "%{}", KEYWORDS[*self as usize].0.to_ascii_lowercase())
    }
}

impl Keyword {
    pub fn letter_count(self) -> usize {
        KEYWORDS[self as usize].0.len()
    }
}

/// Divides a run of marked letters into keywords, if that can be done.
pub fn split_keywords(letters: &str) -> Option<Vec<Keyword>> {
    let letters = letters.as_bytes();
    // For each place, the keyword that starts a good division of the rest.
    let mut first: Vec<Option<Keyword>> = vec![None; letters.len()];
    for at in (0..letters.len()).rev() {
        let fits = |word: &str| {
            let end = at + word.len();
            letters.get(at..end).is_some_and(|part| part.eq_ignore_ascii_case(word.as_bytes()))
                && first.get(end).is_none_or(Option::is_some)
        };
        let initial = letters[at].to_ascii_uppercase();
        first[at] =
            KEYWORDS.iter().find(|(word, _)| word.as_bytes()[0] == initial && fits(word)).map(|k| k.1);
    }
    let (mut words, mut at) = (Vec::new(), 0);
    while at < letters.len() {
        let word = first[at]?;
        words.push(word);
        at += word.letter_count();
    }
    (!words.is_empty()).then_some(words)
}

#[cfg(test)]
mod tests {
    use super::{Keyword::*, split_keywords};

    #[test]
    fn one_mark_covers_several_words() {
        assert_eq!(split_keywords("ENDOFPROGRAM"), Some(vec![End, Of, Program]));
        assert_eq!(split_keywords("realslong"), Some(vec![Reals, Long]));
        assert_eq!(split_keywords("realspec"), Some(vec![Real, Spec]));
        assert_eq!(split_keywords("constarrayformat"), Some(vec![Const, Array, Format]));
        assert_eq!(split_keywords("integerx"), None);
    }
}
