//! The early stages of a compilation, as text.

use oldiron_source::{Diagnostic, FileId, Includer, Sources};

use crate::lex::Lexer;
use crate::token::TokenKind;
use crate::{Options, dialect, parse};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Tokens,
    Tree,
    /// The numbered source, less what `%endoflist` hides.
    Listing,
}

/// One stage of the first file of `sources`, and the errors met on the way to it.
pub fn show(
    stage: Stage,
    sources: &mut Sources,
    includer: &dyn Includer,
    options: &Options,
) -> (String, Vec<Diagnostic>) {
    let dialect = dialect(sources, options);
    let parsed = parse::parse(sources, FileId::FIRST, includer, dialect);
    let file = &sources[FileId::FIRST];
    let mut text = String::new();
    match stage {
        Stage::Tokens => {
            let mut lexer = Lexer::new(FileId::FIRST, file, dialect);
            for token in std::iter::from_fn(|| lexer.statement()).flatten() {
                let kind = match token.kind {
                    TokenKind::Keyword(_) => "keyword",
                    TokenKind::Name(_) => "name",
                    TokenKind::Literal(_) => "constant",
                    TokenKind::Symbol(_) => "symbol",
                    TokenKind::Invalid(_) => "invalid",
                    TokenKind::Separator => "separator",
                };
                text += &sources.describe_token(token.span, kind);
            }
        }
        Stage::Tree => text = format!("{:#?}\n", parsed.statements),
        Stage::Listing => {
            let controls = parsed.listing_controls.iter().filter(|(span, _)| span.file == FileId::FIRST);
            let mut controls =
                controls.map(|(span, on)| (file.line_and_column(span.start).0, *on)).peekable();
            let mut is_on = true;
            // Each control takes effect from the next line (SS24, SS25).
            for (number, line) in (1..).zip(file.text.lines()) {
                if is_on {
                    text += format!("{number:6}  {line}").trim_end();
                    text += "\n";
                }
                while let Some((_, on)) = controls.next_if(|&(line, _)| line == number) {
                    is_on = on;
                }
            }
        }
    }
    (text, parsed.diagnostics)
}
