//! Parses a file and those that it includes.
//!
//! IMP's grammar describes single statements: `%cycle` and `%repeat` are two of them. `statement` recognizes
//! each, and `nest` pairs them up into a tree.

mod cursor;
mod declaration;
mod expr;
mod nest;
mod statement;

use oldiron_source::{Diagnostic, FileId, Includer, Sources, Span};

use self::cursor::Cursor;
use self::nest::Nest;
use self::statement::Line;
use crate::lex::Lexer;
use crate::{Dialect, ast};

/// How deep brackets, operators or groups of statements may nest. Later stages recurse on the tree.
const MAX_DEPTH: usize = 1000;
const MAX_INCLUDES: usize = 1000;

pub struct Parsed {
    /// The statements at the outermost level.
    pub statements: Vec<ast::Statement>,
    /// Each `%list` (true) and `%endoflist` (false).
    pub listing_controls: Vec<(Span, bool)>,
    pub diagnostics: Vec<Diagnostic>,
}

pub fn parse(sources: &mut Sources, file: FileId, includer: &dyn Includer, dialect: Dialect) -> Parsed {
    let mut nest = Nest::new(dialect);
    let mut listing_controls = Vec::new();
    let mut lexer = Lexer::new(file, &sources[file], dialect);
    // The files that wait for an included one to end.
    let mut waiting: Vec<Lexer> = Vec::new();
    while !nest.is_finished() {
        let Some(tokens) = lexer.statement() else {
            match waiting.pop() {
                Some(outer) => lexer = outer,
                None => nest.add(Line::EndOfText, lexer.here()),
            }
            continue;
        };
        let span = tokens[0].span.to(lexer.here());
        let line = Cursor::new(&tokens, dialect).line().unwrap_or_else(|error| {
            nest.diagnostics.push(*error);
            statement::recover(&tokens)
        });
        match line {
            Line::EndOfFile if let Some(outer) = waiting.pop() => lexer = outer,
            Line::Listing(on) => listing_controls.push((span, on)),
            Line::Include(name) => match include(sources, &lexer, &waiting, includer, &name) {
                Ok(id) => waiting.push(std::mem::replace(&mut lexer, Lexer::new(id, &sources[id], dialect))),
                Err(reason) => {
                    // Every name that the file would have declared would be reported too.
                    nest.diagnostics
                        .push(Diagnostic::error(format!("cannot include `{name}`: {reason}")).at(span));
                    nest.abandon();
                }
            },
            line => nest.add(line, span),
        }
    }
    let (statements, diagnostics) = nest.finish();
    Parsed { statements, listing_controls, diagnostics }
}

fn include(
    sources: &mut Sources,
    current: &Lexer,
    waiting: &[Lexer],
    includer: &dyn Includer,
    name: &str,
) -> Result<FileId, String> {
    let in_library = name.get(..4).is_some_and(|prefix| prefix.eq_ignore_ascii_case("IMP:"));
    let name = if in_library { &name[4..] } else { name };
    let (path, bytes) = includer.find(&sources[current.file()].path, name, in_library)?;
    if waiting.iter().chain([current]).any(|open| sources[open.file()].path == path) {
        return Err("it includes itself".to_owned());
    }
    if sources.iter().count() > MAX_INCLUDES || waiting.len() > 32 {
        return Err("too many files are included".to_owned());
    }
    Ok(sources.add(path, &bytes))
}
