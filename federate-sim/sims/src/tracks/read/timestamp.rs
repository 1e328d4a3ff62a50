//! Parses date and time cells into timestamps. One date order, such as day first, must fit the
//! whole file.

use std::ops::Range;

use jiff::civil::{self, DateTime};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::date_formats::{self, PerDateOrder, TimeOfDay};
use super::error::quoted;
use super::number::{ExponentExpander, GROUP_MARKS, is_digits, parse_plain};
use super::{DateOrder, Hints, ReadError, TimeUnit};

/// The Unix times that are recognised without a stated unit: 1989 to 2100. In this range a number
/// cannot be mistaken for one in another unit, or for a compact date such as 202401311205.
const UNIX_SECONDS: Range<f64> = 6e8..4.1e9;
/// The spreadsheet serial dates that are recognised in a column of dates without a stated unit:
/// 1927 to 2119.
const SERIAL_DAYS: Range<f64> = 10_000.0..80_000.0;
const SERIAL_ZERO: DateTime = civil::date(1899, 12, 30).at(0, 0, 0, 0);
/// The accepted Unix times: 1900 to 2150. Any span within this range fits in 64-bit nanoseconds.
const PLAUSIBLE_SECONDS: Range<i64> = -2_208_988_800..5_680_281_600;

/// Nanoseconds since 1970 in UTC.
pub(super) type UnixNanos = i64;

pub(super) struct TimeParser {
    zone: Option<TimeZone>,
    unit: Option<TimeUnit>,
    /// True if the time column's name contains "date". A small number in it is then read as a
    /// spreadsheet's serial date or as `yyyymmdd`, instead of being rejected for having no clear
    /// unit.
    holds_dates: bool,
    /// For each of [`DateOrder::ALL`], true if that order fits every date read so far.
    orders: [bool; 3],
    /// The most recent line that ruled out a date order.
    narrowed_at_line: Option<u64>,
    /// The first date whose meaning depends on the order, with its line.
    first_ambiguous_date: Option<(String, u64)>,
    /// The first line whose time has a non-UTC offset, and the first line whose time has no zone. A
    /// file with both is rejected unless the user gave a zone.
    first_line_by_zone: [Option<u64>; 2],
    exponents: ExponentExpander,
    pub(super) lacks_seconds: bool,
}

impl TimeParser {
    pub(super) fn new(
        hints: &Hints,
        order: Option<DateOrder>,
        holds_dates: bool,
    ) -> Result<Self, ReadError> {
        Ok(Self {
            zone: hints.time_zone.as_deref().map(zone).transpose()?,
            unit: hints.time_unit,
            holds_dates,
            orders: DateOrder::ALL.map(|each| order.is_none_or(|order| order == each)),
            narrowed_at_line: None,
            first_ambiguous_date: None,
            first_line_by_zone: [None; 2],
            exponents: ExponentExpander::default(),
            lacks_seconds: false,
        })
    }

    /// Returns a row's timestamp under each date order that is still possible. At least one element
    /// of the result is `Some`.
    pub(super) fn read(
        &mut self,
        date: Option<&str>,
        time: &str,
        line: u64,
    ) -> Result<PerDateOrder<UnixNanos>, ReadError> {
        let expanded = self.exponents.expand(time, line);
        let number = expanded.or_else(|| as_number(time));
        let (own_date, time_of_day) = date_formats::split(time);
        match (number, date) {
            (Some(number), Some(date)) if number.starts_with("0.") || number == "0" => {
                let midnight = SERIAL_ZERO.checked_add(days(&number)?);
                let time = midnight.map_err(|_| ReadError::invalid("a time of day", time))?.time();
                self.combine(date, &TimeOfDay { time, offset: None, has_seconds: true }, line)
            }
            (Some(number), Some(date)) if whole_digits(&number) == 6 => {
                self.parse_text(date, &number, line)
            }
            (Some(number), _) => self.parse_numeric(&number, line),
            (None, Some(date)) if own_date.is_empty() && !time.is_empty() => {
                self.parse_text(date, time, line)
            }
            (None, _) if time.is_empty() => Err(ReadError::invalid("a time", time)),
            (None, _) if own_date.is_empty() => Err(ReadError::new(
                format!("{} has no date", quoted(time)),
                "Name the column of dates with --date-column, or format the cells as yyyy-mm-dd hh:mm:ss",
            )),
            (None, _) => self.parse_text(own_date, time_of_day, line),
        }
    }

    /// Checks the whole column for consistency, and returns the index in [`PerDateOrder`] of the
    /// file's date order.
    pub(super) fn finish(&self) -> Result<usize, ReadError> {
        self.exponents.check("time")?;
        if let (None, [Some(with), Some(without)]) = (&self.zone, self.first_line_by_zone) {
            let cause = format!("the time has no zone, while that on line {with} is not in UTC");
            return Err(ReadError::new(cause, "Give its zone with --time-zone").at_line(without));
        }
        let possible: Vec<_> = (0..3).filter(|&order| self.orders[order]).collect();
        match (&self.first_ambiguous_date, &possible[..]) {
            (Some((date, line)), [_, _, ..]) => {
                let flag = |&order: &usize| format!("--dates {}", DateOrder::ALL[order].name());
                let flags: Vec<_> = possible.iter().map(flag).collect();
                let cause = format!("the date {date} can be read in more than one order");
                Err(ReadError::new(cause, format!("Give {}", flags.join(" or "))).at_line(*line))
            }
            _ => Ok(possible.first().copied().unwrap_or_default()),
        }
    }

    fn parse_numeric(
        &mut self,
        number: &str,
        line: u64,
    ) -> Result<PerDateOrder<UnixNanos>, ReadError> {
        let value = parse_plain(number).ok_or_else(|| ReadError::invalid("a time", number))?;
        let unit_exponent = match self.unit {
            Some(TimeUnit::Seconds) => Some(0),
            Some(TimeUnit::Milliseconds) => Some(3),
            Some(TimeUnit::Days) => None,
            None => [0, 3, 6, 9]
                .into_iter()
                .find(|&power| UNIX_SECONDS.contains(&(value / 10_f64.powi(power)))),
        };
        if let Some(power) = unit_exponent {
            // Parse as an integer, because an `f64` cannot hold a Unix time to the nanosecond. The
            // unit is 10^-power seconds, so padding or cutting the decimals to `places` digits
            // gives nanoseconds.
            let (whole, decimals) = number.split_once('.').unwrap_or((number, ""));
            let places = 9 - power as usize;
            let nanoseconds = format!("{whole}{decimals:0<places$.places$}").parse().ok();
            let moment =
                nanoseconds.and_then(|count| plausible(Timestamp::from_nanosecond(count).ok()?));
            return Ok([Some(moment.ok_or_else(|| implausible(number))?); 3]);
        }
        if self.unit.is_some() || self.holds_dates && SERIAL_DAYS.contains(&value) {
            let local = SERIAL_ZERO.checked_add(days(number)?).map_err(|_| implausible(number))?;
            return Ok([Some(self.resolve_local(local, None, line)?); 3]);
        }
        match whole_digits(number) {
            8 if self.holds_dates => self.parse_text(number, "", line),
            14 => self.parse_text(&number[..8], &number[8..], line),
            _ => Err(ReadError::new(
                format!("the time {} is a number in no clear unit", quoted(number)),
                "Give --time-unit s or ms, or --time-unit days for a spreadsheet's serial dates",
            )),
        }
    }

    fn parse_text(
        &mut self,
        date: &str,
        time: &str,
        line: u64,
    ) -> Result<PerDateOrder<UnixNanos>, ReadError> {
        let midnight = TimeOfDay { time: civil::Time::MIN, offset: None, has_seconds: true };
        let read = if time.is_empty() { Some(midnight) } else { date_formats::time_of_day(time) };
        let time = read.ok_or_else(|| {
            let cause = format!("{} is not a time of day", quoted(time));
            ReadError::new(
                cause,
                "Write it as 13:05:09, and any zone as Z or as an offset like -05:00",
            )
        })?;
        self.lacks_seconds |= !time.has_seconds;
        self.combine(date, &time, line)
    }

    fn combine(
        &mut self,
        date: &str,
        time: &TimeOfDay,
        line: u64,
    ) -> Result<PerDateOrder<UnixNanos>, ReadError> {
        let dates = match parse_plain(date).filter(|days| SERIAL_DAYS.contains(days)) {
            Some(_) => [SERIAL_ZERO.checked_add(days(date)?).ok().map(DateTime::date); 3],
            None => self.parse_date(date, line)?,
        };
        let mut moments = [None; 3];
        for (moment, date) in moments.iter_mut().zip(dates) {
            let resolve_local = |date: civil::Date| {
                self.resolve_local(date.to_datetime(time.time), time.offset, line)
            };
            *moment = date.map(resolve_local).transpose()?;
        }
        Ok(moments)
    }

    /// Parses a date under each remaining order, and rules out the orders in which it is invalid.
    fn parse_date(
        &mut self,
        text: &str,
        line: u64,
    ) -> Result<PerDateOrder<civil::Date>, ReadError> {
        let all = date_formats::date(date_formats::split(text).0);
        let dates = [0, 1, 2].map(|order| all[order].filter(|_| self.orders[order]));
        let Some(&first) = dates.iter().flatten().next() else {
            let cause = match self.narrowed_at_line {
                _ if all == [None; 3] => "is not a date",
                Some(narrowed_at_line) => {
                    let cause = format!(
                        "{} is in another order than the date on line {narrowed_at_line}",
                        quoted(text)
                    );
                    let fix = "Write dates as 2024-01-31, or give --dates and --skip-bad-rows";
                    return Err(ReadError::new(cause, fix).concerning_other_rows());
                }
                None => "is not a date in the order expected",
            };
            let cause = format!("{} {cause}", quoted(text));
            return Err(ReadError::new(cause, "Write dates as 2024-01-31, or delete the row"));
        };
        let orders = dates.map(|date| date.is_some());
        if orders != self.orders {
            (self.orders, self.narrowed_at_line) = (orders, Some(line));
        }
        if self.first_ambiguous_date.is_none() && dates.iter().flatten().any(|&date| date != first)
        {
            self.first_ambiguous_date = Some((quoted(text), line));
        }
        Ok(dates)
    }

    fn resolve_local(
        &mut self,
        local: DateTime,
        offset: Option<Offset>,
        line: u64,
    ) -> Result<UnixNanos, ReadError> {
        if offset != Some(Offset::UTC) {
            self.first_line_by_zone[usize::from(offset.is_none())].get_or_insert(line);
        }
        let zone = offset.map(TimeZone::fixed).or_else(|| self.zone.clone());
        let moment = zone.unwrap_or(TimeZone::UTC).to_ambiguous_timestamp(local);
        if moment.is_ambiguous() {
            let cause = format!("{local} comes twice or never in that zone, as its clocks change");
            return Err(ReadError::new(
                cause,
                "Add the offset to such times, as in 02:30:00+02:00",
            ));
        }
        moment.unambiguous().ok().and_then(plausible).ok_or_else(|| implausible(&local.to_string()))
    }
}

fn zone(name: &str) -> Result<TimeZone, ReadError> {
    date_formats::offset(name).map(TimeZone::fixed).or_else(|| TimeZone::get(name).ok()).ok_or_else(
        || {
            let fix = "Give --time-zone a name such as Europe/Oslo, or an offset such as +02:00";
            ReadError::new(format!("no time zone is called {name:?}"), fix)
        },
    )
}

/// If the cell is an unsigned number, returns it without thousands separators and with a point as
/// the decimal separator. A single point or comma is taken as decimal, and thousands separators are
/// recognised only if there are at least three.
fn as_number(cell: &str) -> Option<String> {
    let is_mark = |c| c == '.' || c == ',';
    let groups: Vec<_> = cell.split(|c| is_mark(c) || GROUP_MARKS.contains(&c)).collect();
    match groups[..] {
        _ if !groups.iter().all(|group| is_digits(group)) => None,
        [whole] => Some(whole.to_owned()),
        [whole, decimals] if cell.contains(is_mark) => Some(format!("{whole}.{decimals}")),
        [_, _, _, _, ..] if groups[1..].iter().all(|group| group.len() == 3) => {
            Some(groups.concat())
        }
        _ => None,
    }
}

fn whole_digits(number: &str) -> usize {
    number.find('.').unwrap_or(number.len())
}

/// Parses a spreadsheet's fractional count of days. The result is rounded to a whole second if that
/// is within the precision of the decimals given, and otherwise to a millisecond.
fn days(number: &str) -> Result<SignedDuration, ReadError> {
    let seconds =
        parse_plain(number).ok_or_else(|| ReadError::invalid("a time", number))? * 86_400.0;
    let decimals = number.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len().min(20));
    let is_whole = (seconds - seconds.round()).abs() <= 43_200.0 / 10_f64.powi(decimals as i32);
    let milliseconds = if is_whole { seconds.round() * 1e3 } else { (seconds * 1e3).round() };
    Ok(SignedDuration::from_millis(milliseconds as i64))
}

fn plausible(moment: Timestamp) -> Option<UnixNanos> {
    PLAUSIBLE_SECONDS.contains(&moment.as_second()).then(|| moment.as_nanosecond() as UnixNanos)
}

fn implausible(time: &str) -> ReadError {
    ReadError::invalid("a time between 1900 and 2150", time)
}
