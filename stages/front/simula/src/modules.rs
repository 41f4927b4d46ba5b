//! Reads the files of a program: those given, those that they copy, and the modules that they declare external.

use std::path::Path;

use oldiron_source::{Diagnostic, FileId, Includer, Severity, Sources, Span};

use crate::ast::{Declaration, Module, Name};
use crate::lex::{Settings, lex};
use crate::message::Message;
use crate::parse::parse;
use crate::token::{Kind, Literal, Symbol, Token, Word};
use crate::{Dialect, Options};

const MAX_FILES: usize = 1000;
const MAX_COPY_DEPTH: usize = 10;

/// The environment. `runtime/README.md` describes it.
const LIBRARY: &[&str] = &include!(concat!(env!("OUT_DIR"), "/library.rs"));

pub struct Reader<'a> {
    pub sources: &'a mut Sources,
    pub includer: &'a dyn Includer,
    pub dialect: Dialect,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether any file shows that the program was written for Portable Simula.
    is_portable: bool,
}

impl Declaration {
    /// The name by which other modules know a class or a procedure.
    pub fn exported_name(&self) -> Option<&Name> {
        match self {
            Declaration::Class(class) => Some(&class.name),
            Declaration::Procedure(procedure) => Some(&procedure.name),
            _ => None,
        }
    }
}

impl<'a> Reader<'a> {
    pub fn new(sources: &'a mut Sources, includer: &'a dyn Includer, options: &Options) -> Self {
        let dialect = options.dialect.unwrap_or_else(|| Dialect::of(&sources[FileId::FIRST].text));
        Reader { sources, includer, dialect, diagnostics: Vec::new(), is_portable: false }
    }

    /// Parses every file of the sources, and then any that are needed to supply the external declarations.
    pub fn modules(&mut self) -> Vec<Module> {
        let given: Vec<_> = self.sources.iter().map(|(file, _)| file).collect();
        let (mut modules, mut wanted) = (Vec::new(), Vec::new());
        for file in given {
            modules.push(self.module(file, &mut wanted));
        }
        let mut sought = Vec::new();
        while let Some((name, file)) = wanted.pop() {
            let mut exported =
                modules.iter().flat_map(|module| &module.declarations).filter_map(Declaration::exported_name);
            if exported.any(|known| known.key == name.key) || sought.contains(&name.key) {
                continue;
            }
            sought.push(name.key.clone());
            let spelt = self.sources[name.span.file].text[name.span.start as usize..name.span.end as usize]
                .to_owned();
            // Other compilers name a compiled file, beside which the source is likely to be.
            let stem =
                file.as_deref().and_then(|file| Path::new(file.rsplit('\\').next()?).file_stem()?.to_str());
            let as_source = file
                .as_deref()
                .map(|file| Path::new(file).with_extension("sim").to_string_lossy().into_owned());
            let candidates =
                [as_source, stem.map(|stem| format!("{stem}.sim")), Some(format!("{spelt}.sim"))];
            if let Some(found) = self.open(name.span, &candidates.into_iter().flatten().collect::<Vec<_>>()) {
                modules.push(self.module(found, &mut wanted));
            }
        }
        let severity = if self.is_portable { Severity::Warning } else { Severity::Error };
        let lapses = modules.iter_mut().flat_map(|module| module.lapses.drain(..));
        self.diagnostics.extend(lapses.map(|lapse| Diagnostic { severity, ..lapse }));
        modules
    }

    /// The library's files come after the program's in the sources.
    pub fn library(&mut self) -> Vec<Module> {
        let settings = Settings { dialect: Dialect::Standard, is_latin1: false, is_library: true };
        let read = |text: &&str| {
            let file = self.sources.add("the library", text.as_bytes());
            let mut module = parse(&lex(file, text, settings).tokens, &mut self.diagnostics);
            self.diagnostics.append(&mut module.lapses);
            module
        };
        LIBRARY.iter().map(read).collect()
    }

    fn module(&mut self, file: FileId, wanted: &mut Vec<(Name, Option<String>)>) -> Module {
        let tokens = self.tokens(file, 0);
        wanted.extend(externals(&tokens));
        parse(&tokens, &mut self.diagnostics)
    }

    fn open(&mut self, at: Span, candidates: &[String]) -> Option<FileId> {
        let from = self.sources[at.file].path.clone();
        let mut reason = "too many files are read".to_owned();
        for name in candidates.iter().filter(|_| self.sources.iter().count() < MAX_FILES) {
            match self.includer.find(&from, name, false) {
                Ok((path, bytes)) => return Some(self.sources.add(path, &bytes)),
                Err(error) => reason = error,
            }
        }
        let message = format!("cannot read `{}`: {reason}", candidates[candidates.len() - 1]);
        self.diagnostics.push(Diagnostic::error(message).code(Message::MemberNotFound).at(at));
        None
    }

    pub fn tokens(&mut self, file: FileId, depth: usize) -> Vec<Token> {
        let source = &self.sources[file];
        let settings = Settings { dialect: self.dialect, is_latin1: source.is_latin1, is_library: false };
        let mut lexed = lex(file, &source.text, settings);
        self.is_portable |= lexed.has_line_comments;
        for span in lexed.unknown_directives {
            let warning = Diagnostic::warning("this directive is not known, and is ignored");
            self.diagnostics.push(warning.at(span).help("a remark has a blank after its `%`"));
        }
        for span in lexed.suspect_comments {
            let warning = Diagnostic::warning("this is a comment, because it follows `end`")
                .code(Message::SuspectEndComment);
            self.diagnostics.push(warning.at(span).help("put `;` after the `end` if it is a statement"));
        }
        for (span, name) in lexed.copies.into_iter().rev() {
            if depth == MAX_COPY_DEPTH {
                self.diagnostics.push(
                    Diagnostic::error("files are copied into each other too deeply")
                        .code(Message::NestedCopy)
                        .at(span),
                );
            } else if let Some(copied) = self.open(span, &[format!("{name}.sim"), name]) {
                let mut tokens = self.tokens(copied, depth + 1);
                tokens.pop();
                let is_before = |token: &Token| {
                    token.span.file == file && token.span.start < span.start && token.kind != Kind::EndOfFile
                };
                let at = lexed.tokens.iter().take_while(|token| is_before(token)).count();
                lexed.tokens.splice(at..at, tokens);
            }
        }
        lexed.tokens
    }
}

/// The SIMULA classes and procedures that are declared external anywhere in a file, each with the file named for it.
fn externals(tokens: &[Token]) -> Vec<(Name, Option<String>)> {
    let mut found = Vec::new();
    for declaration in tokens.split(|token| token.kind == Word::External.into()).skip(1) {
        if matches!(declaration.first(), Some(Token { kind: Kind::Name(_) | Kind::Word(Word::Imp), .. })) {
            continue;
        }
        let mut parts = declaration.split(|token| {
            matches!(
                token.kind,
                Kind::Word(Word::Class | Word::Procedure | Word::Is) | Kind::Symbol(Symbol::Semicolon)
            )
        });
        for item in parts.nth(1).unwrap_or_default().split(|token| token.kind == Symbol::Comma.into()) {
            let Some(Token { kind: Kind::Name(key), span }) = item.first() else { continue };
            let file = match item.get(2).map(|token| &token.kind) {
                Some(Kind::Literal(Literal::String(text))) => {
                    Some(String::from_utf8_lossy(text).into_owned())
                }
                Some(Kind::Name(member)) => Some(member.clone()),
                _ => None,
            };
            found.push((Name { key: key.clone(), span: *span }, file));
        }
    }
    found
}
