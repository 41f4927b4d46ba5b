//! The early stages of a compilation, as text.

use oldiron_source::{Diagnostic, FileId, Includer, Sources};

use crate::Options;
use crate::modules::Reader;
use crate::token::Kind;

/// The tokens of the first file, one to a line.
pub fn show_tokens(
    sources: &mut Sources,
    includer: &dyn Includer,
    options: &Options,
) -> (String, Vec<Diagnostic>) {
    let mut reader = Reader::new(sources, includer, options);
    let tokens = reader.tokens(FileId::FIRST, 0);
    let lines = tokens.iter().filter_map(|token| {
        let kind = match token.kind {
            Kind::Word(_) => "keyword",
            Kind::Name(_) => "name",
            Kind::Literal(_) => "constant",
            Kind::Symbol(_) => "symbol",
            Kind::Invalid(..) => "invalid",
            Kind::EndOfFile => return None,
        };
        Some(reader.sources.describe_token(token.span, kind))
    });
    (lines.collect(), reader.diagnostics)
}

/// The syntax tree of the first file.
pub fn show_tree(
    sources: &mut Sources,
    includer: &dyn Includer,
    options: &Options,
) -> (String, Vec<Diagnostic>) {
    let mut reader = Reader::new(sources, includer, options);
    let module = reader.modules().swap_remove(0);
    (format!("{module:#?}\n"), reader.diagnostics)
}
