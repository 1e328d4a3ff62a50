//! From clean text to the file's entries, with RON's errors put in our words.

use ron::error::{Position, SpannedError};
use ron::extensions::Extensions;

use crate::error::Fault;
use crate::grammar::{AnyVersion, Federation, Number};
use crate::name;

const VERSION: u64 = 1;
const MAX_NESTING: usize = 32;
const OUTLINE: &str = "a file looks like: Federation(name: \"x\", routers: [Router(name: \"a\"), \
                       Router(name: \"b\")], network: [Mesh(members: [\"a\", \"b\"])])";

pub(crate) fn read(text: &str) -> Result<Federation<'_>, Fault<'_>> {
    let ron = ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME)
        .with_recursion_limit(MAX_NESTING);
    match ron.from_str::<Federation>(text) {
        Ok(federation) => check_version(federation.version).map(|()| federation),
        Err(error) => {
            // A later version has fields that we do not know, and they are not its fault.
            if let Ok(AnyVersion { version }) = ron.from_str(text) {
                check_version(version)?;
            }
            Err(explain(&error, text))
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

fn explain<'a>(error: &SpannedError, text: &'a str) -> Fault<'a> {
    use ron::Error as Ron;

    let (start, end) = (offset(error.span.start, text), offset(error.span.end, text));
    let place = text.get(start..end).unwrap_or(&text[end..end]);
    let unknown = |what: &str, found: &str, known: &[&str]| {
        Fault::new(format!("unknown {what} `{found}`"), name::suggest(found, known))
    };
    let fault = match &error.code {
        _ if text.trim().is_empty() => Fault::new("the file is empty", OUTLINE),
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
            Fault::new(format!("values nest deeper than the limit of {MAX_NESTING}"), OUTLINE)
        }
        other => match text[end..].chars().next().filter(is_stray) {
            Some(stray) => Fault::new(
                format!("unexpected character {stray:?} (U+{:04X})", u32::from(stray)),
                "outside comments, use only printable ASCII: plain spaces and straight quotes",
            ),
            None => Fault::new(other.to_string(), OUTLINE),
        },
    };
    fault.at(place, "here")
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
