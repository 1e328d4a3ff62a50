//! Why a file cannot be read.

use std::{fmt, io};

/// Why a file of tracks cannot be read: the line, the cause and what to do.
#[derive(Debug, thiserror::Error)]
pub struct Refusal {
    line: Option<u64>,
    cause: String,
    fix: String,
}

impl Refusal {
    pub(super) fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into(), fix: fix.into() }
    }

    /// For a cell that is not `what` its column holds.
    pub(super) fn not(what: &str, cell: &str) -> Self {
        Self::new(format!("{} is not {what}", quoted(cell)), "Correct it, or delete the row")
    }

    /// Names the line, unless one is named already.
    pub(super) fn on(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::new(error.to_string(), "Give the path of a CSV file")
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        write!(f, "{}. {}", self.cause, self.fix)
    }
}

/// The start of a cell, with nothing in it that a terminal would obey.
pub(super) fn quoted(cell: &str) -> String {
    const MOST_SHOWN: usize = 48;
    match cell.char_indices().nth(MOST_SHOWN) {
        Some((end, _)) => format!("{:?}...", &cell[..end]),
        None => format!("{cell:?}"),
    }
}
