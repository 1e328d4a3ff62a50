//! Parsers for flags that take a duration, such as `90s` or `1m 30s`. A bare number means seconds.

use std::ops::RangeInclusive;
use std::time::Duration;

use humantime::format_duration;

pub(crate) const DAY: Duration = Duration::from_secs(86_400);

/// Parses any duration, including zero.
pub(crate) fn any(text: &str) -> Result<Duration, String> {
    let time = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(text).ok(),
    };
    time.ok_or_else(|| "give a number of seconds, or a time such as 250ms, 90s or 2h".to_owned())
}

pub(crate) fn above_zero(text: &str) -> Result<Duration, String> {
    let time = Some(any(text)?).filter(|time| !time.is_zero());
    time.ok_or_else(|| "give a time above zero".to_owned())
}

/// Returns a parser that accepts only durations in `range`.
pub(crate) fn within(
    range: RangeInclusive<Duration>,
) -> impl Fn(&str) -> Result<Duration, String> + Clone {
    move |text| {
        let [min, max] = [*range.start(), *range.end()].map(format_duration);
        let time = Some(any(text)?).filter(|time| range.contains(time));
        time.ok_or_else(|| format!("give a time from {min} to {max}"))
    }
}

/// Parses a span of simulation time: a whole number of seconds, from one second to one day.
pub(crate) fn whole_seconds(text: &str) -> Result<u32, String> {
    let time = within(Duration::from_secs(1)..=DAY)(text)?;
    let seconds = (time.subsec_nanos() == 0).then_some(time.as_secs() as u32);
    seconds.ok_or_else(|| "give whole seconds".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_has_a_unit_or_is_in_seconds() {
        for text in ["90", "90s", "1m 30s", "90000ms"] {
            assert_eq!(whole_seconds(text), Ok(90), "{text}");
        }
        assert_eq!(any("0.25"), Ok(Duration::from_millis(250)));
        for text in ["", "-1", "NaN", "inf", "1e300", "soon", "5 parsecs"] {
            assert!(any(text).unwrap_err().contains("such as"), "{text}");
        }
        assert_eq!(whole_seconds("1.5").unwrap_err(), "give whole seconds");
        assert_eq!(whole_seconds("25h").unwrap_err(), "give a time from 1s to 1day");
    }
}
