//! Tokens.

use oldiron_source::Span;

use crate::message::Message;

#[derive(Clone, Debug, PartialEq)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// In lower case.
    Name(String),
    Literal(Literal),
    Word(Word),
    Symbol(Symbol),
    /// Text that is no token, and why.
    Invalid(Message, String),
    EndOfFile,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Integer(u64),
    /// `digits * 10^exponent`.
    Real {
        digits: String,
        exponent: i32,
        is_long: bool,
    },
    /// IBM's `#` constant: the bits of an integer, or of a real.
    Pattern {
        bits: u64,
        digits: u8,
        is_real: bool,
    },
    Character(u8),
    String(Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Open,
    Close,
    Comma,
    Colon,
    Semicolon,
    Dot,
    Becomes,
    Denotes,
    Plus,
    Minus,
    Times,
    Slash,
    SlashSlash,
    Power,
    Ampersand,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Same,
    NotSame,
}

/// Longer spellings come first.
pub const SYMBOLS: &[(&str, Symbol)] = &[
    ("=/=", Symbol::NotSame),
    ("==", Symbol::Same),
    (":=", Symbol::Becomes),
    (":-", Symbol::Denotes),
    ("**", Symbol::Power),
    ("//", Symbol::SlashSlash),
    ("<>", Symbol::NotEqual),
    ("¬=", Symbol::NotEqual),
    ("<=", Symbol::LessEqual),
    (">=", Symbol::GreaterEqual),
    ("(", Symbol::Open),
    (")", Symbol::Close),
    ("[", Symbol::Open),
    ("]", Symbol::Close),
    (",", Symbol::Comma),
    (":", Symbol::Colon),
    (";", Symbol::Semicolon),
    (".", Symbol::Dot),
    ("+", Symbol::Plus),
    ("-", Symbol::Minus),
    ("*", Symbol::Times),
    ("/", Symbol::Slash),
    ("&", Symbol::Ampersand),
    ("=", Symbol::Equal),
    ("<", Symbol::Less),
    (">", Symbol::Greater),
];

macro_rules! words {
    ($($word:ident $spelling:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Word { $($word),* }

        impl Word {
            pub fn spelling(self) -> &'static str {
                match self { $(Word::$word => $spelling),* }
            }

            fn spelt(text: &str) -> Option<Word> {
                match text { $($spelling => Some(Word::$word),)* _ => None }
            }
        }
    };
}

words! {
    Activate "activate" After "after" And "and" Array "array" At "at" Before "before" Begin "begin"
    Boolean "boolean" Character "character" Class "class" Comment "comment" Delay "delay" Do "do" Else "else"
    End "end" Eqv "eqv" External "external" False "false" For "for" Go "go" Goto "goto" Hidden "hidden" If "if"
    Imp "imp" In "in" Inner "inner" Inspect "inspect" Integer "integer" Is "is" Label "label" Long "long"
    Name "name" New "new" None "none" Not "not" Notext "notext" Or "or" Otherwise "otherwise" Prior "prior"
    Procedure "procedure" Protected "protected" Qua "qua" Reactivate "reactivate" Real "real" Ref "ref"
    Short "short" Step "step" Switch "switch" Text "text" Then "then" This "this" To "to" True "true"
    Until "until" Value "value" Virtual "virtual" When "when" While "while"
}

impl Kind {
    /// What a word in lower case is.
    pub fn of_word(text: String) -> Kind {
        Kind::Symbol(match text.as_str() {
            "eq" => Symbol::Equal,
            "ne" => Symbol::NotEqual,
            "lt" => Symbol::Less,
            "le" => Symbol::LessEqual,
            "gt" => Symbol::Greater,
            "ge" => Symbol::GreaterEqual,
            other => return Word::spelt(other).map_or(Kind::Name(text), Kind::Word),
        })
    }
}

impl From<Word> for Kind {
    fn from(word: Word) -> Kind {
        Kind::Word(word)
    }
}

impl From<Symbol> for Kind {
    fn from(symbol: Symbol) -> Kind {
        Kind::Symbol(symbol)
    }
}
