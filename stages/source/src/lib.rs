//! Source files, spans and diagnostics.

mod diagnostic;
mod file;
mod render;

pub use diagnostic::{Diagnostic, Label, Severity};
pub use file::{FileId, Includer, SourceFile, Sources, Span};
pub use render::{MessageFormat, render};
