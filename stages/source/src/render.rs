//! Turns a diagnostic into text for a person or a tool.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde_json::json;

use crate::{Diagnostic, Label, Severity, Sources};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageFormat {
    /// The source line, with the place marked.
    Human { colour: bool },
    /// `file:line:column: error: message`.
    Short,
    /// One JSON object.
    Json,
}

/// The text of a diagnostic, without a final newline.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, format: MessageFormat) -> String {
    match format {
        MessageFormat::Human { colour } => human(diagnostic, sources, colour),
        MessageFormat::Short => short(diagnostic, sources),
        MessageFormat::Json => json(diagnostic, sources),
    }
}

fn human(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let level = if diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
    let mut title = level.primary_title(diagnostic.message.as_str());
    if let Some(code) = &diagnostic.code {
        title = title.id(code.as_str());
    }
    let mut group = Group::with_title(title);
    let primary = diagnostic.primary.iter().map(|label| (AnnotationKind::Primary, label));
    let secondary = diagnostic.secondary.iter().map(|label| (AnnotationKind::Context, label));
    for (kind, Label { span, text }) in primary.chain(secondary) {
        let file = &sources[span.file];
        let (number, _) = file.line_and_column(span.start);
        let (line_start, line) = file.line(number);
        let in_line = |offset: u32| line.floor_char_boundary((offset - line_start) as usize);
        let mark =
            kind.span(in_line(span.start)..in_line(span.end)).label((!text.is_empty()).then_some(text));
        let snippet = Snippet::source(line).line_start(number as usize).path(file.path.to_string_lossy());
        group = group.element(snippet.fold(false).annotation(mark));
    }
    if let Some(help) = &diagnostic.help {
        group = group.element(Level::HELP.message(help.as_str()));
    }
    if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
}

fn short(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let place = diagnostic.primary.as_ref().map_or(String::new(), |Label { span, .. }| {
        let (line, column) = sources[span.file].line_and_column(span.start);
        format!("{}:{line}:{column}: ", sources[span.file].path.display())
    });
    let code = diagnostic.code.as_ref().map_or(String::new(), |code| format!("[{code}]"));
    format!("{place}{}{code}: {}", severity(diagnostic), diagnostic.message)
}

fn json(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let place = |Label { span, text }: &Label| {
        let file = &sources[span.file];
        let (line, column) = file.line_and_column(span.start);
        let (end_line, end_column) = file.line_and_column(span.end);
        json!({
            "file": file.path.to_string_lossy(), "line": line, "column": column,
            "end_line": end_line, "end_column": end_column, "label": text,
        })
    };
    let mut object = diagnostic.primary.as_ref().map_or(json!({}), place);
    object["severity"] = json!(severity(diagnostic));
    object["code"] = json!(diagnostic.code);
    object["message"] = json!(diagnostic.message);
    object["help"] = json!(diagnostic.help);
    object["related"] = diagnostic.secondary.iter().map(place).collect();
    object.to_string()
}

fn severity(diagnostic: &Diagnostic) -> &'static str {
    match diagnostic.severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
    }
}
