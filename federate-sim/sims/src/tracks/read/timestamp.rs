//! From the cells of a date and a time to a moment, with one order of dates for the whole file.

use std::ops::Range;

use jiff::civil::{self, DateTime};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::number::{Exponents, GROUP_MARKS, is_digits, plain};
use super::refusal::quoted;
use super::spelling::{self, Readings, TimeOfDay};
use super::{DateOrder, Hints, Refusal, TimeUnit};

/// From 1989 to 2100. No such count can be mistaken for one in another unit, or for 202401311205.
const UNIX_SECONDS: Range<f64> = 6e8..4.1e9;
/// From 1927 to 2119.
const SERIAL_DAYS: Range<f64> = 10_000.0..80_000.0;
const SERIAL_ZERO: DateTime = civil::date(1899, 12, 30).at(0, 0, 0, 0);
/// From 1900 to 2150, so that any span can be counted in nanoseconds.
const LIKELY_SECONDS: Range<i64> = -2_208_988_800..5_680_281_600;

/// Nanoseconds since 1970 in UTC.
pub(super) type Moment = i64;

pub(super) struct Clock {
    zone: Option<TimeZone>,
    unit: Option<TimeUnit>,
    /// Whether the column's name says that it holds dates, and so not seconds from the start.
    holds_dates: bool,
    /// Which of [`DateOrder::ALL`] fit every date so far.
    orders: [bool; 3],
    /// The line that last ruled an order out.
    witness: Option<u64>,
    /// The first date whose meaning depends on the order.
    doubt: Option<(String, u64)>,
    /// The first line with a zone, and the first with none.
    zoned: [Option<u64>; 2],
    exponents: Exponents,
    pub(super) lacks_seconds: bool,
}

impl Clock {
    pub(super) fn new(
        hints: &Hints,
        order: Option<DateOrder>,
        holds_dates: bool,
    ) -> Result<Self, Refusal> {
        Ok(Self {
            zone: hints.time_zone.as_deref().map(zone).transpose()?,
            unit: hints.time_unit,
            holds_dates,
            orders: DateOrder::ALL.map(|each| order.is_none_or(|order| order == each)),
            witness: None,
            doubt: None,
            zoned: [None; 2],
            exponents: Exponents::default(),
            lacks_seconds: false,
        })
    }

    /// What a row's time is in each order of dates that is still possible. There is at least one.
    pub(super) fn read(
        &mut self,
        date: Option<&str>,
        time: &str,
        line: u64,
    ) -> Result<Readings<Moment>, Refusal> {
        let expanded = self.exponents.expand(time, line);
        let number = expanded.or_else(|| as_number(time));
        let (own_date, time_of_day) = spelling::split(time);
        match (number, date) {
            (Some(number), Some(date)) if number.starts_with("0.") || number == "0" => {
                let midnight = SERIAL_ZERO.checked_add(days(&number)?);
                let time = midnight.map_err(|_| Refusal::not("a time of day", time))?.time();
                self.combine(date, &TimeOfDay { time, offset: None, has_seconds: true }, line)
            }
            (Some(number), Some(date)) if whole_digits(&number) == 6 => {
                self.spelt(date, &number, line)
            }
            (Some(number), _) => self.counted(&number, line),
            (None, Some(date)) if own_date.is_empty() && !time.is_empty() => {
                self.spelt(date, time, line)
            }
            (None, _) if time.is_empty() => Err(Refusal::not("a time", time)),
            (None, _) if own_date.is_empty() => Err(Refusal::new(
                format!("{} has no date", quoted(time)),
                "Name the column of dates with --date-column, or format the cells as yyyy-mm-dd hh:mm:ss",
            )),
            (None, _) => self.spelt(own_date, time_of_day, line),
        }
    }

    /// The place in [`Readings`] of the order that the whole file is in.
    pub(super) fn finish(&self) -> Result<usize, Refusal> {
        self.exponents.check("time")?;
        if let (None, [Some(with), Some(without)]) = (&self.zone, self.zoned) {
            let cause = format!("the time has no zone, while that on line {with} is not in UTC");
            return Err(Refusal::new(cause, "Give its zone with --time-zone").on(without));
        }
        let possible: Vec<_> = (0..3).filter(|&order| self.orders[order]).collect();
        match (&self.doubt, &possible[..]) {
            (Some((date, line)), [_, _, ..]) => {
                let flag = |&order: &usize| format!("--dates {}", DateOrder::ALL[order].name());
                let flags: Vec<_> = possible.iter().map(flag).collect();
                let cause = format!("the date {date} can be read in more than one order");
                Err(Refusal::new(cause, format!("Give {}", flags.join(" or "))).on(*line))
            }
            _ => Ok(possible.first().copied().unwrap_or_default()),
        }
    }

    fn counted(&mut self, number: &str, line: u64) -> Result<Readings<Moment>, Refusal> {
        let size = plain(number).ok_or_else(|| Refusal::not("a time", number))?;
        let per_second = match self.unit {
            Some(TimeUnit::Seconds) => Some(0),
            Some(TimeUnit::Milliseconds) => Some(3),
            Some(TimeUnit::Days) => None,
            None => [0, 3, 6, 9]
                .into_iter()
                .find(|&power| UNIX_SECONDS.contains(&(size / 10_f64.powi(power)))),
        };
        if let Some(power) = per_second {
            // In whole numbers, since a float cannot hold a Unix time to the nanosecond.
            let (whole, decimals) = number.split_once('.').unwrap_or((number, ""));
            let places = 9 - power as usize;
            let nanoseconds = format!("{whole}{decimals:0<places$.places$}").parse().ok();
            let moment =
                nanoseconds.and_then(|count| likely(Timestamp::from_nanosecond(count).ok()?));
            return Ok([Some(moment.ok_or_else(|| unlikely(number))?); 3]);
        }
        if self.unit.is_some() || self.holds_dates && SERIAL_DAYS.contains(&size) {
            let local = SERIAL_ZERO.checked_add(days(number)?).map_err(|_| unlikely(number))?;
            return Ok([Some(self.place(local, None, line)?); 3]);
        }
        match whole_digits(number) {
            8 if self.holds_dates => self.spelt(number, "", line),
            14 => self.spelt(&number[..8], &number[8..], line),
            _ => Err(Refusal::new(
                format!("the time {} is a number in no clear unit", quoted(number)),
                "Give --time-unit s or ms, or --time-unit days for a spreadsheet's serial dates",
            )),
        }
    }

    fn spelt(&mut self, date: &str, time: &str, line: u64) -> Result<Readings<Moment>, Refusal> {
        let midnight = TimeOfDay { time: civil::Time::MIN, offset: None, has_seconds: true };
        let read = if time.is_empty() { Some(midnight) } else { spelling::time_of_day(time) };
        let time = read.ok_or_else(|| {
            let cause = format!("{} is not a time of day", quoted(time));
            Refusal::new(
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
    ) -> Result<Readings<Moment>, Refusal> {
        let dates = match plain(date).filter(|days| SERIAL_DAYS.contains(days)) {
            Some(_) => [SERIAL_ZERO.checked_add(days(date)?).ok().map(DateTime::date); 3],
            None => self.narrow(date, line)?,
        };
        let mut moments = [None; 3];
        for (moment, date) in moments.iter_mut().zip(dates) {
            let place =
                |date: civil::Date| self.place(date.to_datetime(time.time), time.offset, line);
            *moment = date.map(place).transpose()?;
        }
        Ok(moments)
    }

    /// Reads a date, and rules out the orders in which it is none.
    fn narrow(&mut self, text: &str, line: u64) -> Result<Readings<civil::Date>, Refusal> {
        let all = spelling::date(spelling::split(text).0);
        let dates = [0, 1, 2].map(|order| all[order].filter(|_| self.orders[order]));
        let Some(&first) = dates.iter().flatten().next() else {
            let cause = match self.witness {
                _ if all == [None; 3] => "is not a date".to_owned(),
                Some(witness) => format!("is in another order than the date on line {witness}"),
                None => "is not a date in the order expected".to_owned(),
            };
            let cause = format!("{} {cause}", quoted(text));
            return Err(Refusal::new(cause, "Write dates as 2024-01-31, or delete the row"));
        };
        let orders = dates.map(|date| date.is_some());
        if orders != self.orders {
            (self.orders, self.witness) = (orders, Some(line));
        }
        if self.doubt.is_none() && dates.iter().flatten().any(|&date| date != first) {
            self.doubt = Some((quoted(text), line));
        }
        Ok(dates)
    }

    fn place(
        &mut self,
        local: DateTime,
        offset: Option<Offset>,
        line: u64,
    ) -> Result<Moment, Refusal> {
        if offset != Some(Offset::UTC) {
            self.zoned[usize::from(offset.is_none())].get_or_insert(line);
        }
        let zone = offset.map(TimeZone::fixed).or_else(|| self.zone.clone());
        let moment = zone.unwrap_or(TimeZone::UTC).to_ambiguous_timestamp(local);
        if moment.is_ambiguous() {
            let cause = format!("{local} comes twice or never in that zone, as its clocks change");
            return Err(Refusal::new(cause, "Add the offset to such times, as in 02:30:00+02:00"));
        }
        moment.unambiguous().ok().and_then(likely).ok_or_else(|| unlikely(&local.to_string()))
    }
}

fn zone(name: &str) -> Result<TimeZone, Refusal> {
    spelling::offset(name).map(TimeZone::fixed).or_else(|| TimeZone::get(name).ok()).ok_or_else(
        || {
            let fix = "Give --time-zone a name such as Europe/Oslo, or an offset such as +02:00";
            Refusal::new(format!("no time zone is called {name:?}"), fix)
        },
    )
}

/// A cell that is an unsigned number, with no thousands and a point before any decimals.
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

/// A spreadsheet's count of days. It is taken for a whole second if its decimals allow that.
fn days(number: &str) -> Result<SignedDuration, Refusal> {
    let seconds = plain(number).ok_or_else(|| Refusal::not("a time", number))? * 86_400.0;
    let decimals = number.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len().min(20));
    let is_whole = (seconds - seconds.round()).abs() <= 43_200.0 / 10_f64.powi(decimals as i32);
    let milliseconds = if is_whole { seconds.round() * 1e3 } else { (seconds * 1e3).round() };
    Ok(SignedDuration::from_millis(milliseconds as i64))
}

fn likely(moment: Timestamp) -> Option<Moment> {
    LIKELY_SECONDS.contains(&moment.as_second()).then(|| moment.as_nanosecond() as Moment)
}

fn unlikely(time: &str) -> Refusal {
    Refusal::not("a time between 1900 and 2150", time)
}
