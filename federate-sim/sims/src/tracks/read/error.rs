//! The error for a file that cannot be read.

use std::{fmt, io};

/// An error in a file of tracks. It states the cause, how to fix it, and the line if one is known.
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    line: Option<u64>,
    cause: String,
    fix: String,
    /// True if the fault may lie in another row, so that skipping this one would not do.
    pub(super) concerns_other_rows: bool,
}

impl ReadError {
    pub(super) fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into(), fix: fix.into(), concerns_other_rows: false }
    }

    /// Creates the error for a cell that is not a valid `what`, such as "a speed".
    pub(super) fn invalid(what: &str, cell: &str) -> Self {
        Self::new(format!("{} is not {what}", quoted(cell)), "Correct it, or delete the row")
    }

    /// Adds a sentence to the advice.
    pub(super) fn or_else_try(self, advice: &str) -> Self {
        Self { fix: format!("{}. {advice}", self.fix), ..self }
    }

    pub(super) fn concerning_other_rows(self) -> Self {
        Self { concerns_other_rows: true, ..self }
    }

    /// Sets the line number, unless one is already set.
    pub(super) fn at_line(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Self::new(error.to_string(), "Give the path of a CSV file")
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        write!(f, "{}. {}", self.cause, self.fix)
    }
}

/// Quotes a cell for an error message, truncated and with control characters escaped.
pub(super) fn quoted(cell: &str) -> String {
    const MAX_SHOWN: usize = 48;
    match cell.char_indices().nth(MAX_SHOWN) {
        Some((end, _)) => format!("{:?}...", &cell[..end]),
        None => format!("{cell:?}"),
    }
}
