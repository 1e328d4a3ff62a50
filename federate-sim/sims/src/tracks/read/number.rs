//! Parses numbers and angles as spreadsheets and loggers write them.

use super::ReadError;
use super::error::quoted;

const ABSENT: [&str; 9] = ["", "-", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"];
/// Characters that can be thousands separators, but never decimal separators.
pub(super) const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// Returns true if a cell is empty or holds a placeholder for a missing value.
pub(super) fn is_absent(cell: &str) -> bool {
    ABSENT.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Parses a finite number without thousands separators. A point or a comma is the decimal
/// separator.
pub(super) fn parse_plain(cell: &str) -> Option<f64> {
    let number = cell.parse().or_else(|_| cell.replace(',', ".").replace('−', "-").parse());
    number.ok().filter(|number: &f64| number.is_finite())
}

/// Parses a number that may have thousands separators. `decimal_mark` is the decimal separator of
/// the file's coordinates, which decides what `35,000` means.
pub(super) fn parse_grouped(cell: &str, decimal_mark: Option<char>) -> Result<f64, ReadError> {
    let is_grouped_by = |mark: char, whole: &str| {
        let mut groups = whole.trim_start_matches(['-', '−']).split(mark);
        whole.contains(mark)
            && groups.next().is_some_and(|first| first.len() <= 3 && !first.starts_with('0'))
            && groups.all(|group| group.len() == 3 && is_digits(group))
    };
    let (decimal, other) = if decimal_mark == Some(',') { (',', '.') } else { ('.', ',') };
    let whole = cell.split(decimal).next().unwrap_or(cell);
    let mark = GROUP_MARKS.into_iter().chain([other]).find(|&mark| is_grouped_by(mark, whole));
    let number = match mark {
        Some(',') if decimal_mark.is_none() && parse_plain(cell).is_some() => {
            let cause = format!("the comma in {} may mark thousands or decimals", quoted(cell));
            return Err(ReadError::new(
                cause,
                "Save the numbers without thousands, and with points",
            ));
        }
        Some(mark) => parse_plain(&cell.replace(mark, "")),
        None => parse_plain(cell),
    };
    number.ok_or_else(|| ReadError::invalid("a number", cell))
}

/// Parses an angle such as `-74.07`, `74,07 W` or `74°04'12"W`. `sides` holds the hemisphere
/// letters for positive and negative angles.
pub(super) fn degrees(cell: &str, sides: [char; 2]) -> Option<f64> {
    parse_plain(cell).or_else(|| {
        let cell = cell.to_ascii_uppercase();
        let unlettered = cell.strip_suffix(sides).or_else(|| cell.strip_prefix(sides));
        let unsigned = unlettered.is_none().then(|| cell.strip_prefix(['-', '−'])).flatten();
        let is_negative = unsigned.is_some() || unlettered.is_some() && cell.contains(sides[1]);
        let parts =
            unlettered.or(unsigned).unwrap_or(&cell).split(['°', 'º', '\'', '′', '"', '″', ' ']);
        let parts: Vec<f64> =
            parts.filter(|part| !part.is_empty()).map(parse_plain).collect::<Option<_>>()?;
        let (last, before) = parts.split_last()?;
        let is_valid = parts.len() <= 3
            && last.is_sign_positive()
            && before.iter().all(|part| part.is_sign_positive() && part.fract() == 0.0)
            && parts[1..].iter().all(|&part| part < 60.0);
        let magnitude = parts.iter().rev().fold(0.0, |smaller, part| part + smaller / 60.0);
        is_valid.then_some(if is_negative { -magnitude } else { magnitude })
    })
}

/// Expands integers in scientific notation, and detects a column in which a spreadsheet has
/// truncated them, as in `3.67E+08`.
///
/// A short mantissa alone proves nothing, because even a lossless writer omits trailing zeros.
/// Digits count as lost only if none of the column's numbers in scientific notation shows as many
/// digits as the longest of them has when expanded.
#[derive(Default)]
pub(super) struct ExponentExpander {
    max_digits_shown: usize,
    /// The longest number so far: its digit count when expanded, its quoted cell and its line.
    longest: Option<(usize, String, u64)>,
}

impl ExponentExpander {
    /// Returns a number in scientific notation as plain digits. Returns `None` for any other cell,
    /// including `400e12`, which has no `+` and may be an aircraft's hexadecimal address.
    pub(super) fn expand(&mut self, cell: &str, line: u64) -> Option<String> {
        let (mantissa, exponent) = cell.split_once("E+").or_else(|| cell.split_once("e+"))?;
        let (first, rest) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        let (digits, needed) =
            ([first, rest].concat(), usize::from(exponent.parse::<u8>().ok()?) + 1);
        if first.len() != 1 || !is_digits(&digits) {
            return None;
        }
        self.max_digits_shown = self.max_digits_shown.max(digits.len());
        if self.longest.as_ref().is_none_or(|(longest, ..)| needed > *longest) {
            self.longest = Some((needed, quoted(cell), line));
        }
        let digits = format!("{digits:0<needed$}");
        let (whole, decimals) = digits.split_at(needed);
        Some(match decimals.trim_end_matches('0') {
            "" => whole.to_owned(),
            decimals => format!("{whole}.{decimals}"),
        })
    }

    pub(super) fn check(&self, role: &str) -> Result<(), ReadError> {
        match &self.longest {
            Some((needed, cell, line)) if *needed > self.max_digits_shown => {
                let cause = format!("the {role} {cell} has lost digits to a spreadsheet");
                let fix = "Use the original file, or import that column as text and save again";
                Err(ReadError::new(cause, fix).at_line(*line))
            }
            _ => Ok(()),
        }
    }
}
