//! Formats numbers with about three significant digits and a unit. An unknown value is a dash.

const UNKNOWN: &str = "–";

/// A function that formats a value with its unit.
pub(crate) type Unit = fn(Option<f64>) -> String;

/// Formats a count, such as `12`, `1.25k` or `30M`.
pub(crate) fn count(value: Option<f64>) -> String {
    let whole = value.map(|value| if value >= 10.0 { value.round() } else { value });
    scaled(whole, 1000.0, &["", "k", "M", "G", "T"])
}

pub(crate) fn rate(value: Option<f64>) -> String {
    // Round to one decimal, so that one message in a poll interval of slightly more or less than a
    // second still shows as 1/s.
    let rounded = value.map(|value| (value * 10.0).round() / 10.0);
    count(rounded) + if value.is_some() { "/s" } else { "" }
}

pub(crate) fn bytes(value: Option<f64>) -> String {
    scaled(value.map(f64::round), 1024.0, &[" B", " KiB", " MiB", " GiB", " TiB"])
}

pub(crate) fn byte_rate(value: Option<f64>) -> String {
    bytes(value) + if value.is_some() { "/s" } else { "" }
}

pub(crate) fn seconds(value: Option<f64>) -> String {
    scaled(value.map(|seconds| (seconds * 1e6).round()), 1000.0, &[" µs", " ms", " s"])
}

pub(crate) fn percent(value: Option<f64>) -> String {
    value.map_or_else(|| UNKNOWN.to_owned(), |value| format!("{value:.0}%"))
}

/// Formats a duration, such as `42 s`, `5 min`, `3 h 10 min` or `2 d 4 h`.
pub(crate) fn age(seconds: Option<f64>) -> String {
    match seconds.map(|seconds| seconds as u64) {
        None => UNKNOWN.to_owned(),
        Some(s @ ..60) => format!("{s} s"),
        Some(s @ ..3600) => format!("{} min", s / 60),
        Some(s @ ..86_400) => format!("{} h {} min", s / 3600, s / 60 % 60),
        Some(s) => format!("{} d {} h", s / 86_400, s / 3600 % 24),
    }
}

fn scaled(value: Option<f64>, step: f64, units: &[&str]) -> String {
    let Some(mut value) = value else { return UNKNOWN.to_owned() };
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        (value, unit) = (value / step, unit + 1);
    }
    let shift = match value {
        ..10.0 => 100.0,
        ..100.0 => 10.0,
        _ => 1.0,
    };
    format!("{}{}", (value * shift).round() / shift, units[unit])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits_and_switch_to_the_next_unit_before_a_fourth() {
        let counts = [0.0, 12.4, 999.4, 999.6, 1254.0, 3e7].map(|value| count(Some(value)));
        assert_eq!(counts, ["0", "12", "999", "1k", "1.25k", "30M"]);
        assert_eq!(bytes(Some(1536.0)), "1.5 KiB");
        assert_eq!(seconds(Some(0.012_34)), "12.3 ms");
        assert_eq!([rate(Some(0.998)), rate(None)], ["1/s", "–"]);
        assert_eq!(age(Some(11_400.0)), "3 h 10 min");
    }
}
