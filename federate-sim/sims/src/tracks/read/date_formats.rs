//! Parses the common written forms of a date, a time of day and a time zone.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use super::DateOrder;
use super::number::{is_digits, parse_plain};

const MONTHS: &str = "january february march april may june july august september october \
    november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// One result for each order of day, month and year in [`DateOrder::ALL`]. An entry is `None` if
/// the text is not a valid date in that order.
pub(super) type PerDateOrder<T> = [Option<T>; 3];

/// Splits a cell into its date and its time of day. Either part may be empty.
pub(super) fn split(cell: &str) -> (&str, &str) {
    let basic = cell.split_once('T').filter(|(date, _)| date.len() == 8 && is_digits(date));
    basic.unwrap_or_else(|| {
        let Some(colon) = cell.find(':') else { return (cell, "") };
        let date = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        (date.trim_end_matches(['T', 't', ',', '_']).trim_end(), &cell[date.len()..])
    })
}

pub(super) fn date(text: &str) -> PerDateOrder<Date> {
    let is_filler =
        |part: &&str| part.is_empty() || *part == "at" || index_of_name(WEEKDAYS, part).is_some();
    let is_mark = |c: char| c.is_whitespace() || "-/.,年月日".contains(c);
    let parts: Vec<_> = text.split(is_mark).filter(|part| !is_filler(part)).collect();
    let only = |year, month, day| [from_parts(year, month, day); 3];
    match parts[..] {
        [all] if all.len() == 8 && is_digits(all) => only(&all[..4], &all[4..6], &all[6..]),
        [year, month, day] if year.len() == 4 && is_digits(year) => only(year, month, day),
        [month, day, year] if !is_digits(month) => only(year, month, day),
        // Any other date with dots, or with a month's name in the middle, is read day first, as is
        // usual for those forms.
        [day, month, year] if !is_digits(month) || text.contains('.') => only(year, month, day),
        [a, b, c] => [from_parts(c, b, a), from_parts(c, a, b), from_parts(a, b, c)],
        _ => [None; DateOrder::ALL.len()],
    }
}

fn from_parts(year: &str, month: &str, day: &str) -> Option<Date> {
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, year @ ..69) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };
    let month = month.parse().ok().or_else(|| Some(index_of_name(MONTHS, month)? as i8 + 1))?;
    Date::new(year, month, day.parse().ok()?).ok()
}

/// Returns the index of the name that starts with `word`, which must have at least three letters.
fn index_of_name(names: &str, word: &str) -> Option<usize> {
    let begins = |name: &str| name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word));
    if word.len() < 3 { None } else { names.split(' ').position(begins) }
}

/// A parsed time of day, with the offset that was written after it, if any.
pub(super) struct TimeOfDay {
    pub(super) time: Time,
    pub(super) offset: Option<Offset>,
    pub(super) has_seconds: bool,
}

/// Parses `13:05`, `1:05:09.25 PM` or `130509`, with an optional zone after it.
pub(super) fn time_of_day(text: &str) -> Option<TimeOfDay> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
    let (clock, rest) = text.split_at(end.unwrap_or(text.len()));
    let (clock, decimals) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let (hour, minute, second) = match clock.split(':').collect::<Vec<_>>()[..] {
        [all] if all.len() == 6 => (&all[..2], &all[2..4], Some(&all[4..])),
        [hour, minute] if decimals.is_empty() => (hour, minute, None),
        [hour, minute, second] => (hour, minute, Some(second)),
        _ => return None,
    };
    let rest: String = rest.chars().filter(|&c| !c.is_whitespace() && c != '.').collect();
    let rest = rest.to_ascii_uppercase();
    let (hour, zone) = match (hour.parse::<i8>().ok()?, rest.split_at_checked(2)) {
        (hour @ 0..=12, Some(("AM", zone))) => (hour % 12, zone),
        (hour @ 1..=12, Some(("PM", zone))) => (hour % 12 + 12, zone),
        (hour, _) => (hour, &rest[..]),
    };
    let nanoseconds = (parse_plain(&format!("0.{decimals}"))? * 1e9).round().min(999_999_999.0);
    // `Time` cannot represent a leap second, so second 60 becomes 59.
    let seconds = match second.map_or(Ok(0), str::parse).ok()? {
        60 => 59,
        seconds => seconds,
    };
    Some(TimeOfDay {
        time: Time::new(hour, minute.parse().ok()?, seconds, nanoseconds as i32).ok()?,
        offset: if zone.is_empty() { None } else { Some(offset(zone)?) },
        has_seconds: second.is_some(),
    })
}

/// Parses `Z`, `UTC`, `+02`, `-0430`, `GMT+2` or `+02:00[Europe/Oslo]`.
pub(super) fn offset(zone: &str) -> Option<Offset> {
    let zone = zone.split(['[', '(']).next().filter(|zone| !zone.is_empty())?;
    let signed =
        ["UTC", "GMT", "Z"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    if signed.is_empty() {
        return Some(Offset::UTC);
    }
    let digits =
        Some(signed.strip_prefix(['+', '-'])?.replace(':', "")).filter(|d| is_digits(d))?;
    let number: i32 = digits.parse().ok()?;
    let (hours, minutes) =
        if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    let seconds = (hours <= 14 && minutes < 60).then(|| hours * 3600 + minutes * 60)?;
    Offset::from_seconds(if signed.starts_with('-') { -seconds } else { seconds }).ok()
}
