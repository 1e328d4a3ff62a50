//! Ids and names, so that one track has one id however its cells were formatted.

use unicode_normalization::UnicodeNormalization;

use super::Refusal;
use super::number::{Exponents, GROUP_MARKS, is_digits};
use super::refusal::quoted;

const MOST_BYTES: usize = 128;

/// A cell as one line of text, with single spaces and composed accents.
pub(super) fn text(cell: &str) -> Result<String, Refusal> {
    let words = cell.split(|c: char| c.is_whitespace() || c.is_control());
    let text = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    if text.len() > MOST_BYTES {
        let cause = format!("{} is over the {MOST_BYTES} bytes of an id or a name", quoted(cell));
        return Err(Refusal::new(cause, "Shorten it, or name another column"));
    }
    Ok(if text.is_ascii() { text } else { text.nfc().collect() })
}

/// Undoes what a spreadsheet does to an id that it takes for a number.
pub(super) fn id(cell: &str, exponents: &mut Exponents, line: u64) -> Result<String, Refusal> {
    let id = exponents.expand(cell, line).or_else(|| whole_number(cell));
    let id = text(id.as_deref().unwrap_or(cell))?;
    if id.is_empty() || id.starts_with('#') && id.ends_with(['#', '!', '?']) || id == "#N/A" {
        return Err(Refusal::not("an id", cell));
    }
    Ok(id)
}

/// The digits of `367000140.0` or `367,000,140`.
fn whole_number(cell: &str) -> Option<String> {
    let zeros = [".0", ",0", ".00", ",00"];
    let whole = zeros.iter().find_map(|zeros| cell.strip_suffix(zeros)).unwrap_or(cell);
    let groups: Vec<_> =
        whole.split(|c| c == '.' || c == ',' || GROUP_MARKS.contains(&c)).collect();
    let is_number = match groups[..] {
        [digits] => is_digits(digits),
        // With two groups it may have decimals, and with four it may be a network address.
        [first, second, third] => {
            first.len() <= 3 && [second.len(), third.len()] == [3, 3] && is_digits(&groups.concat())
        }
        _ => false,
    };
    is_number.then(|| groups.concat())
}
