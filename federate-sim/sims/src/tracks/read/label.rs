//! Normalises ids and names, so that a track has one id however its cells were formatted.

use unicode_normalization::UnicodeNormalization;

use super::ReadError;
use super::error::quoted;
use super::number::{ExponentExpander, GROUP_MARKS, is_digits};

const MAX_LABEL_BYTES: usize = 128;

/// Returns a cell as one line of text, with single spaces and in Unicode normal form C.
pub(super) fn text(cell: &str) -> Result<String, ReadError> {
    let words = cell.split(|c: char| c.is_whitespace() || c.is_control());
    let text = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    if text.len() > MAX_LABEL_BYTES {
        let cause =
            format!("{} is over the {MAX_LABEL_BYTES} bytes of an id or a name", quoted(cell));
        return Err(ReadError::new(cause, "Shorten it, or name another column"));
    }
    Ok(if text.is_ascii() { text } else { text.nfc().collect() })
}

/// Returns a track id, without the number formatting that a spreadsheet may have applied to it.
pub(super) fn id(
    cell: &str,
    exponents: &mut ExponentExpander,
    line: u64,
) -> Result<String, ReadError> {
    let id = exponents.expand(cell, line).or_else(|| whole_number(cell));
    let id = text(id.as_deref().unwrap_or(cell))?;
    if id.is_empty() || id.starts_with('#') && id.ends_with(['#', '!', '?']) || id == "#N/A" {
        return Err(ReadError::invalid("an id", cell));
    }
    Ok(id)
}

/// Returns the digits of a formatted integer, such as `367000140.0` or `367,000,140`, or `None` if
/// the cell is not clearly an integer.
fn whole_number(cell: &str) -> Option<String> {
    let zeros = [".0", ",0", ".00", ",00"];
    let whole = zeros.iter().find_map(|zeros| cell.strip_suffix(zeros)).unwrap_or(cell);
    let groups: Vec<_> =
        whole.split(|c| c == '.' || c == ',' || GROUP_MARKS.contains(&c)).collect();
    let is_number = match groups[..] {
        [digits] => is_digits(digits),
        // Separators are removed only if there are exactly three groups of digits. Two groups may
        // be a decimal number, and four an IP address.
        [first, second, third] => {
            first.len() <= 3 && [second.len(), third.len()] == [3, 3] && is_digits(&groups.concat())
        }
        _ => false,
    };
    is_number.then(|| groups.concat())
}
