//! Validates names, and lists and suggests them in error messages.

use crate::error::SourceError;

const MAX_NAME_BYTES: usize = 64;
const MAX_LISTED: usize = 12;

/// Checks that `name` needs no quoting, because names appear in file names, command lines and
/// metric labels.
pub(crate) fn check<'a>(name: &str, span: &'a str) -> Result<(), SourceError<'a>> {
    let is_safe = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let message = if name.len() > MAX_NAME_BYTES {
        format!("a name of {} bytes is over the limit of {MAX_NAME_BYTES}", name.len())
    } else if let Some(unsafe_char) = name.chars().find(|&c| !is_safe(c)) {
        format!("the name {name:?} may not contain {unsafe_char:?}")
    } else if !name.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        format!("the name {name:?} does not start with a letter or digit")
    } else {
        return Ok(());
    };
    let help = format!("use up to {MAX_NAME_BYTES} of A-Z, a-z, 0-9, `-`, `_` and `.`");
    Err(SourceError::new(message, help).at(span, "this name"))
}

/// Returns advice for a name that is not in `known`: the nearest match if it is close, otherwise
/// the list of choices.
pub(crate) fn suggest(unknown: &str, known: &[&str]) -> String {
    let unknown: String = unknown.chars().take(MAX_NAME_BYTES).collect();
    let unknown = unknown.to_ascii_lowercase();
    let edits = |name: &str| strsim::osa_distance(&unknown, &name.to_ascii_lowercase());
    match known.iter().min_by_key(|name| edits(name)) {
        Some(nearest) if edits(nearest) <= nearest.len().div_ceil(3) => {
            format!("did you mean `{nearest}`?")
        }
        _ => format!("choose from: {}", list(known)),
    }
}

/// Joins the names with commas, abbreviating a long list.
pub(crate) fn list(names: &[&str]) -> String {
    match names.split_at_checked(MAX_LISTED) {
        Some((shown, rest)) if !rest.is_empty() => {
            format!("{} and {} more", shown.join(", "), rest.len())
        }
        _ => names.join(", "),
    }
}
