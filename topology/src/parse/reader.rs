//! From clean text to the file's entries, with RON's errors put in our words.

use ron::error::{Position, SpannedError};
use ron::extensions::Extensions;
use serde::de::DeserializeOwned;

use crate::error::Fault;
use crate::grammar::{AnyVersion, Federation, Number};
use crate::name;

const VERSION: u64 = 1;
const MAX_NESTING: usize = 32;
const OUTLINE: &str = "a file looks like: Federation(name: \"x\", routers: [Router(name: \"a\"), \
                       Router(name: \"b\")], network: [Mesh(members: [\"a\", \"b\"])])";

pub(crate) fn options() -> ron::Options {
    ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME)
        .with_recursion_limit(MAX_NESTING)
}

/// Reads one entry, which is a slice of the file. `outline` shows what it should look like.
pub(crate) fn read_entry<'a, T: DeserializeOwned>(
    entry: &'a str,
    outline: &str,
) -> Result<T, Fault<'a>> {
    options().from_str(entry).map_err(|error| explain(&error, entry, outline))
}

pub(crate) fn read(text: &str) -> Result<Federation<'_>, Fault<'_>> {
    let ron = options();
    match ron.from_str::<Federation>(text) {
        Ok(federation) => check_version(federation.version).map(|()| federation),
        Err(error) => {
            // A later version has fields that we do not know, and they are not its fault.
            if let Ok(AnyVersion { version }) = ron.from_str(text) {
                check_version(version)?;
            }
            Err(explain(&error, text, OUTLINE))
        }
    }
}

fn check_version(version: Option<Number<'_>>) -> Result<(), Fault<'_>> {
    let Some(version) = version else { return Ok(()) };
    let found = version.value()?;
    if found == VERSION {
        return Ok(());
    }
    let message = format!("the file is version {found}, and this fedmesh reads version {VERSION}");
    let help = if found > VERSION { "use a later fedmesh" } else { "versions start at 1" };
    Err(Fault::new(message, help).at(version.place(), "this version"))
}

fn explain<'a>(error: &SpannedError, text: &'a str, outline: &str) -> Fault<'a> {
    use ron::Error as Ron;

    let (start, end) = (offset(error.span.start, text), offset(error.span.end, text));
    let place = text.get(start..end).unwrap_or(&text[end..end]);
    let unknown = |what: &str, found: &str, known: &[&str]| {
        Fault::new(format!("unknown {what} `{found}`"), name::suggest(found, known))
    };
    let fault = match &error.code {
        _ if text.trim().is_empty() => Fault::new("the file is empty", outline),
        Ron::NoSuchStructField { expected, found, .. } => unknown("field", found, expected),
        Ron::NoSuchEnumVariant { expected, found, .. } => unknown("word", found, expected),
        Ron::ExpectedDifferentStructName { expected, found } => unknown("word", found, &[expected]),
        Ron::MissingStructField { field, .. } => {
            Fault::new(format!("the field `{field}` is missing"), format!("add `{field}: ...`"))
        }
        // Only a string with an escape in it cannot be borrowed.
        Ron::InvalidValueForType { expected, .. } if expected == "a borrowed string" => {
            Fault::new("this string may not contain a backslash", "write it without escapes")
        }
        Ron::ExceededRecursionLimit => {
            Fault::new(format!("values nest deeper than the limit of {MAX_NESTING}"), outline)
        }
        other => match text[end..].chars().next().filter(is_stray) {
            Some(stray) => Fault::new(
                format!("unexpected character {stray:?} (U+{:04X})", u32::from(stray)),
                "outside comments, use only printable ASCII: plain spaces and straight quotes",
            ),
            None => {
                Fault::new(other.to_string(), usual_slip(other, &text[end..]).unwrap_or(outline))
            }
        },
    };
    fault.at(place, "here")
}

/// Advice for the typos that RON's words do not point to. `rest` is what it had yet to read.
fn usual_slip(error: &ron::Error, rest: &str) -> Option<&'static str> {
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

/// Text pasted from a web page or a terminal brings curly quotes, odd spaces and colour codes.
fn is_stray(c: &char) -> bool {
    !c.is_ascii_graphic() && !c.is_ascii_whitespace()
}

/// RON counts lines and characters, from one.
fn offset(position: Position, text: &str) -> usize {
    let earlier_lines = text.split_inclusive('\n').take(position.line.saturating_sub(1));
    let line_start: usize = earlier_lines.map(str::len).sum();
    let earlier_chars = text[line_start..].chars().take(position.col.saturating_sub(1));
    line_start + earlier_chars.map(char::len_utf8).sum::<usize>()
}
