//! Errors that say what is wrong with a topology file, where, and how to correct it.

use std::collections::BTreeSet;
use std::fmt;

use miette::{Diagnostic, LabeledSpan, NamedSource, SourceCode};

/// An invalid topology file, or a failed query such as the lookup of an unknown router.
///
/// It displays as `file:line: what is wrong`, or without the line if no one line is at fault.
#[derive(Clone, Debug)]
pub struct Error(Box<ErrorDetails>);

#[derive(Clone, Debug)]
struct ErrorDetails {
    message: String,
    help: String,
    file: NamedSource<String>,
    labels: Vec<LabeledSpan>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ErrorDetails { message, file, labels, .. } = &*self.0;
        let line_of =
            |label: &LabeledSpan| 1 + file.inner()[..label.offset()].matches('\n').count();
        let Some(line) = labels.first().map(line_of) else {
            return write!(f, "{}: {message}", file.name());
        };
        write!(f, "{}:{line}: {message}", file.name())?;
        let others: BTreeSet<_> = labels.iter().map(line_of).filter(|&at| at != line).collect();
        let others: Vec<_> = others.iter().map(usize::to_string).collect();
        match others.as_slice() {
            [] => Ok(()),
            [other] => write!(f, " (see also line {other})"),
            _ => write!(f, " (see also lines {})", others.join(", ")),
        }
    }
}

impl std::error::Error for Error {}

impl Error {
    /// Returns advice on how to correct the error.
    pub fn advice(&self) -> &str {
        &self.0.help
    }
}

/// Used by the `fedmesh` program to print the offending lines. This implementation may be removed
/// in any release.
#[doc(hidden)]
impl Diagnostic for Error {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(&self.0.help))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.0.file)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.0.labels.iter().cloned()))
    }
}

/// An [`Error`] that is not yet attached to its file's name and text.
///
/// The RON parser records no positions, but it borrows strings from the file's text, and a borrowed
/// slice's address gives its position. Throughout this crate a `&'a str` from the file is therefore
/// both a value and a *span* that an error can point at.
#[derive(Debug)]
pub(crate) struct SourceError<'a> {
    message: String,
    help: String,
    labels: Vec<(&'a str, String)>,
}

impl<'a> SourceError<'a> {
    pub(crate) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into(), labels: Vec::new() }
    }

    /// Adds a label at `span`, which must be a slice of the file's text. The first label determines
    /// the error's line number.
    pub(crate) fn at(mut self, span: &'a str, label: impl Into<String>) -> Self {
        self.labels.push((span, label.into()));
        self
    }

    /// Prefixes the message with the `condition` under which the error arises, and replaces the
    /// advice with `help`.
    pub(crate) fn with_condition(self, condition: &str, help: &str) -> Self {
        Self { message: format!("{condition}: {}", self.message), help: help.to_owned(), ..self }
    }

    /// Converts to an [`Error`] in the file `name`. `text` must be the string that the spans were
    /// sliced from.
    pub(crate) fn in_file(self, name: &str, text: &str) -> Error {
        let locate = |(span, label): (&str, String)| {
            let start = span.as_ptr().addr().checked_sub(text.as_ptr().addr())?;
            let range = start..start + span.len();
            text.get(range.clone()).map(|_| LabeledSpan::at(range, label))
        };
        Error(Box::new(ErrorDetails {
            message: self.message,
            help: self.help,
            file: NamedSource::new(name, text.to_owned()),
            labels: self.labels.into_iter().filter_map(locate).collect(),
        }))
    }

    /// Converts to an [`Error`] about the file as a whole, with no line number.
    pub(crate) fn about_file(self, name: &str) -> Error {
        self.in_file(name, "")
    }
}
