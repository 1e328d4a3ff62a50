//! What is wrong with a file, where, and what to do about it.

use std::collections::BTreeSet;
use std::fmt;

use miette::{Diagnostic, LabeledSpan, NamedSource, SourceCode};

/// A topology file that cannot be used, or a question about one that has no answer.
///
/// It displays as `file:line: what is wrong`.
#[derive(Clone, Debug)]
pub struct Error(Box<Report>);

#[derive(Clone, Debug)]
struct Report {
    message: String,
    help: String,
    file: NamedSource<String>,
    labels: Vec<LabeledSpan>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { message, file, labels, .. } = &*self.0;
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
    /// What to do about it.
    pub fn advice(&self) -> &str {
        &self.0.help
    }
}

/// For the command line, which shows the lines concerned. It may go in any release.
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

/// An [`Error`] that does not yet know its file.
///
/// RON keeps no positions, but it lends slices of the file's text, and a slice's address tells
/// where it lies. Throughout this crate, a `&'a str` is both a value and its place in the file.
#[derive(Debug)]
pub(crate) struct Fault<'a> {
    message: String,
    help: String,
    labels: Vec<(&'a str, String)>,
}

impl<'a> Fault<'a> {
    pub(crate) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into(), labels: Vec::new() }
    }

    /// Points at a slice of the file. The first one gives the error its line.
    pub(crate) fn at(mut self, place: &'a str, label: impl Into<String>) -> Self {
        self.labels.push((place, label.into()));
        self
    }

    /// The same fault, as one that arises only under `condition`.
    pub(crate) fn under(self, condition: &str, help: &str) -> Self {
        Self { message: format!("{condition}: {}", self.message), help: help.to_owned(), ..self }
    }

    /// `text` is what the places were cut from.
    pub(crate) fn in_file(self, name: &str, text: &str) -> Error {
        let locate = |(place, label): (&str, String)| {
            let start = place.as_ptr().addr().checked_sub(text.as_ptr().addr())?;
            let span = start..start + place.len();
            text.get(span.clone()).map(|_| LabeledSpan::at(span, label))
        };
        Error(Box::new(Report {
            message: self.message,
            help: self.help,
            file: NamedSource::new(name, text.to_owned()),
            labels: self.labels.into_iter().filter_map(locate).collect(),
        }))
    }

    /// For a fault of the whole file, with no line to show.
    pub(crate) fn about_file(self, name: &str) -> Error {
        self.in_file(name, "")
    }
}
