//! Parses normalised text into the types of `grammar`, and rewords RON's errors for the file's
//! author.

use ron::error::{Position, SpannedError};
use ron::extensions::Extensions;
use serde::de::DeserializeOwned;

use crate::error::SourceError;
use crate::parse::grammar::{AnyVersion, Federation, Number};
use crate::parse::name;

const VERSION: u64 = 1;
const MAX_NESTING: usize = 32;
const FILE_EXAMPLE: &str = "a file looks like: Federation(name: \"x\", routers: [Router(name: \"a\"), \
                       Router(name: \"b\")], network: [Mesh(members: [\"a\", \"b\"])])";

pub(crate) fn options() -> ron::Options {
    ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME)
        .with_recursion_limit(MAX_NESTING)
}

/// Parses one entry, which is a slice of the file's text. `example` is a valid entry, shown as
/// advice after a syntax error.
pub(crate) fn read_entry<'a, T: DeserializeOwned>(
    entry: &'a str,
    example: &str,
) -> Result<T, SourceError<'a>> {
    options().from_str(entry).map_err(|error| explain(&error, entry, example))
}

pub(crate) fn read(text: &str) -> Result<Federation<'_>, SourceError<'_>> {
    let ron = options();
    match ron.from_str::<Federation>(text) {
        Ok(federation) => check_version(federation.version).map(|()| federation),
        Err(error) => {
            // A file of a later version may have unknown fields. Report the version rather than the
            // fields.
            if let Ok(AnyVersion { version }) = ron.from_str(text) {
                check_version(version)?;
            }
            Err(explain(&error, text, FILE_EXAMPLE))
        }
    }
}

fn check_version(version: Option<Number<'_>>) -> Result<(), SourceError<'_>> {
    let Some(version) = version else { return Ok(()) };
    let found = version.value()?;
    if found == VERSION {
        return Ok(());
    }
    let message = format!("the file is version {found}, and this fedmesh reads version {VERSION}");
    let help = if found > VERSION { "use a later fedmesh" } else { "versions start at 1" };
    Err(SourceError::new(message, help).at(version.span(), "this version"))
}

fn explain<'a>(error: &SpannedError, text: &'a str, example: &str) -> SourceError<'a> {
    use ron::Error as Ron;

    let (start, end) = (offset(error.span.start, text), offset(error.span.end, text));
    let span = text.get(start..end).unwrap_or(&text[end..end]);
    let unknown = |what: &str, found: &str, known: &[&str]| {
        SourceError::new(format!("unknown {what} `{found}`"), name::suggest(found, known))
    };
    let fault = match &error.code {
        _ if text.trim().is_empty() => SourceError::new("the file is empty", example),
        Ron::NoSuchStructField { expected, found, .. } => unknown("field", found, expected),
        Ron::NoSuchEnumVariant { expected, found, .. } => unknown("word", found, expected),
        Ron::ExpectedDifferentStructName { expected, found } => unknown("word", found, &[expected]),
        Ron::MissingStructField { field, .. } => SourceError::new(
            format!("the field `{field}` is missing"),
            format!("add `{field}: ...`"),
        ),
        // Strings are borrowed from the file's text, which fails only if one contains an escape.
        Ron::InvalidValueForType { expected, .. } if expected == "a borrowed string" => {
            SourceError::new("this string may not contain a backslash", "write it without escapes")
        }
        Ron::ExceededRecursionLimit => {
            SourceError::new(format!("values nest deeper than the limit of {MAX_NESTING}"), example)
        }
        other => match text[end..].chars().next().filter(is_stray) {
            Some(stray) => SourceError::new(
                format!("unexpected character {stray:?} (U+{:04X})", u32::from(stray)),
                "outside comments, use only printable ASCII: plain spaces and straight quotes",
            ),
            None => SourceError::new(
                other.to_string(),
                typo_advice(other, &text[end..]).unwrap_or(example),
            ),
        },
    };
    fault.at(span, "here")
}

/// Returns advice for common typos that RON's own message does not explain. `rest` is the text
/// after the error.
fn typo_advice(error: &ron::Error, rest: &str) -> Option<&'static str> {
    Some(match error {
        _ if rest.trim_start().starts_with('#') => "a comment starts with //",
        ron::Error::ExpectedComma | ron::Error::ExpectedStringEnd => {
            "look for a missing comma here, or an unclosed quote on this line or the one before"
        }
        ron::Error::ExpectedString => "put it in double quotes",
        ron::Error::Eof => "look for a missing ) or ] at the end",
        _ => return None,
    })
}

/// Returns true unless `c` is printable ASCII or ASCII whitespace. Text pasted from a web page or a
/// terminal often has such characters: curly quotes, unusual spaces and colour codes.
fn is_stray(c: &char) -> bool {
    !c.is_ascii_graphic() && !c.is_ascii_whitespace()
}

/// Converts RON's line and column, both counted from 1, to a byte offset in `text`.
fn offset(position: Position, text: &str) -> usize {
    let earlier_lines = text.split_inclusive('\n').take(position.line.saturating_sub(1));
    let line_start: usize = earlier_lines.map(str::len).sum();
    let earlier_chars = text[line_start..].chars().take(position.col.saturating_sub(1));
    line_start + earlier_chars.map(char::len_utf8).sum::<usize>()
}
