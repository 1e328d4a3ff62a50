//! Parses a shape's `bandwidth`, such as `"10 Mbit/s"`.

use std::num::NonZeroU64;

use crate::error::SourceError;

const MIN_BYTES_PER_SECOND: f64 = 100_000.0 / 8.0;
const PREFIXES: [(&str, f64); 5] = [("", 1.0), ("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9)];
/// Each unit, with its size in bytes per second. `b/s` and `bps` are not accepted, because people
/// use them for both bits and bytes.
const UNITS: [(&str, f64); 2] = [("bit/s", 1.0 / 8.0), ("B/s", 1.0)];

/// Parses a bandwidth into bytes per second.
pub(crate) fn read(text: &str) -> Result<NonZeroU64, SourceError<'_>> {
    let rate = bytes_per_second(text.trim()).ok_or_else(|| {
        let help = "write it like \"10 Mbit/s\" or \"1.5 MB/s\": bit/s or B/s, after k, M or G";
        SourceError::new("expected a bandwidth", help).at(text, "here")
    })?;
    NonZeroU64::new(rate.round() as u64).filter(|_| rate >= MIN_BYTES_PER_SECOND).ok_or_else(|| {
        let help = "a slower link could starve its heartbeats: allow at least \"100 kbit/s\"";
        SourceError::new(format!("a bandwidth of {text} is under 100 kbit/s"), help)
            .at(text, "here")
    })
}

fn bytes_per_second(text: &str) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
    let (prefix, bytes) =
        UNITS.iter().find_map(|(name, bytes)| Some((unit.trim().strip_suffix(name)?, bytes)))?;
    let (_, scale) = PREFIXES.iter().find(|(name, _)| *name == prefix)?;
    Some(number.parse::<f64>().ok()? * scale * bytes)
}
