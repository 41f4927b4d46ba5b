//! Errors and warnings on their way to standard error.

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use oldiron_source::{Diagnostic, MessageFormat, Sources, render};

use crate::cli;

/// After so many, the rest of a file's diagnostics are only counted.
const MOST_SHOWN: usize = 200;

/// Why a command stopped.
pub enum Failure {
    /// The diagnostics have been shown.
    Reported,
    /// Something is wrong with a file.
    Input(String),
    /// The command line asks for what cannot be done.
    Usage(String),
}

pub type Outcome<T> = Result<T, Failure>;

impl Failure {
    /// Blames a file for an error.
    pub fn of<E: std::fmt::Display>(path: &std::path::Path) -> impl FnOnce(E) -> Failure {
        move |error| Failure::Input(format!("{}: {error}", path.display()))
    }
}

pub struct Reporter {
    format: MessageFormat,
}

impl Reporter {
    pub fn new(format: cli::MessageFormat) -> Reporter {
        let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let format = match format {
            cli::MessageFormat::Human => MessageFormat::Human { colour },
            cli::MessageFormat::Short => MessageFormat::Short,
            cli::MessageFormat::Json => MessageFormat::Json,
        };
        Reporter { format }
    }

    pub fn show(&self, diagnostics: &[Diagnostic], sources: &Sources) {
        let unshown = diagnostics.len().saturating_sub(MOST_SHOWN);
        let summary =
            (unshown > 0).then(|| Diagnostic::error(format!("{unshown} more diagnostics are not shown")));
        for diagnostic in diagnostics.iter().take(MOST_SHOWN).chain(&summary) {
            let is_spaced =
                matches!(self.format, MessageFormat::Human { .. }) && diagnostic.primary.is_some();
            let text = render(diagnostic, sources, self.format) + if is_spaced { "\n\n" } else { "\n" };
            // With standard error gone, there is nobody to tell.
            _ = std::io::stderr().write_all(text.as_bytes());
        }
    }

    pub fn fail(&self, failure: Failure) -> ExitCode {
        let (message, status) = match failure {
            Failure::Reported => return ExitCode::FAILURE,
            Failure::Input(message) => (message, 1),
            Failure::Usage(message) => (message, 2),
        };
        self.show(&[Diagnostic::error(message)], &Sources::default());
        ExitCode::from(status)
    }
}
