//! Parses a row's cells into a position, an altitude and a velocity.

use fedmesh_pipes::{Kilometers, Position};

use super::columns::{Columns, Header, Place};
use super::error::quoted;
use super::names::OF_SHIPS;
use super::table::Row;
use super::{ReadError, number};
use crate::tracks::recording::Velocity;

/// This and the next three constants are the values that AIS, the Automatic Identification System
/// of ships, uses for "not available".
const NO_LATITUDE: f64 = 91.0;
const NO_LONGITUDE: f64 = 181.0;
const NO_SPEED: f64 = 102.3;
const NO_COURSE: f64 = 360.0;
/// Some NOAA files treat the 12-bit course as signed, so that 349.0° appears as -60.6°. Adding this
/// value corrects a negative course.
const NOAA_COURSE_WRAP: f64 = 409.6;

const MAX_METERS_PER_SECOND: f64 = 20_000.0;
const MAX_AGE_SECONDS: f64 = 86_400.0;
const ALTITUDES_KM: std::ops::RangeInclusive<f64> = -12.0..=100_000.0;

pub(super) struct CellParser<'a> {
    columns: &'a Columns,
    is_ais: bool,
    course_wrap: f64,
    /// The decimal separator of the most recent coordinate that had one.
    decimal_mark: Option<char>,
}

impl<'a> CellParser<'a> {
    pub(super) fn new(header: &Header<'_>, columns: &'a Columns) -> Self {
        let course_wrap = if header.has("basedatetime") { NOAA_COURSE_WRAP } else { 360.0 };
        Self { columns, is_ais: header.has_any(OF_SHIPS), course_wrap, decimal_mark: None }
    }

    /// Returns the row's position on the ground, or `None` if a coordinate is empty or marked as
    /// not available. Exactly 0° N 0° E is such a mark: receivers write it while they have no fix.
    pub(super) fn position(&mut self, row: &Row) -> Result<Option<Position>, ReadError> {
        let [latitude, longitude] = match self.columns.place {
            Place::Apart { latitude, longitude } => [row.cell(latitude)?, row.cell(longitude)?],
            Place::Together { column, is_longitude_first } => {
                let cell = row.cell(column)?;
                split_position(cell, is_longitude_first).ok_or_else(|| {
                    let cause = format!("{} is not a position", quoted(cell));
                    ReadError::new(cause, "Write it as 50.1,8.5 or as POINT(8.5 50.1)")
                })?
            }
        };
        let [north_south, east_west] = self.columns.hemispheres;
        let north = self.angle(row, latitude, north_south, "a latitude", ['N', 'S'])?;
        let east = self.angle(row, longitude, east_west, "a longitude", ['E', 'W'])?;
        let Some((north, east)) = north.zip(east) else { return Ok(None) };
        // Outside AIS, a longitude of 181 with a valid latitude may be a real value on a scale from
        // 0 to 360.
        if north == NO_LATITUDE || east == NO_LONGITUDE && self.is_ais || [north, east] == [0.0; 2]
        {
            return Ok(None);
        }
        if north.abs() > 90.0 || !(-180.0..=360.0).contains(&east) {
            let [north, east] = [latitude, longitude].map(quoted);
            let cause = format!("latitude {north} and longitude {east} are not on the Earth");
            let fix = "Give them in degrees, and see that the columns are not swapped and have their decimal marks";
            return Err(ReadError::new(cause, fix));
        }
        Ok(Some(Position::new(north, if east > 180.0 { east - 360.0 } else { east })))
    }

    pub(super) fn altitude(&self, row: &Row) -> Result<Option<Kilometers>, ReadError> {
        let has_value = |&&(column, _): &&_| !row.cell(column).is_ok_and(number::is_absent);
        let Some(&(column, unit)) = self.columns.altitudes.iter().find(has_value) else {
            return Ok(None);
        };
        if row.cell(column)?.eq_ignore_ascii_case("ground") {
            return Ok(Some(Kilometers(0.0)));
        }
        match self.number(row, column)?.map(|altitude| altitude * unit.kilometers()) {
            Some(km) if !ALTITUDES_KM.contains(&km) => {
                Err(ReadError::invalid("an altitude", row.cell(column)?))
            }
            altitude => Ok(altitude.map(Kilometers)),
        }
    }

    /// Returns the nanoseconds by which the row's position is older than its time.
    pub(super) fn age(&self, row: &Row) -> Result<i64, ReadError> {
        let Some(column) = self.columns.age else { return Ok(0) };
        match self.number(row, column)?.unwrap_or_default() {
            seconds @ 0.0..=MAX_AGE_SECONDS => Ok((seconds * 1e9).round() as i64),
            _ => Err(ReadError::invalid("the age of a position", row.cell(column)?)),
        }
    }

    pub(super) fn velocity(&self, row: &Row) -> Result<Option<Velocity>, ReadError> {
        let Some(((column, unit), course)) = self.columns.speed.zip(self.columns.course) else {
            return Ok(None);
        };
        let is_known = |&speed: &f64| speed >= 0.0 && !(self.is_ais && speed == NO_SPEED);
        let speed = self
            .number(row, column)?
            .filter(is_known)
            .map(|speed| speed * unit.meters_per_second());
        if speed.is_some_and(|speed| speed > MAX_METERS_PER_SECOND) {
            return Err(ReadError::invalid("a speed", row.cell(column)?));
        }
        let course = self
            .number(row, course)?
            .map(|degrees| if degrees < 0.0 { degrees + self.course_wrap } else { degrees });
        let max = if self.is_ais { NO_COURSE - 0.05 } else { NO_COURSE };
        let course = course.filter(|degrees| (0.0..=max).contains(degrees));
        let course = if speed == Some(0.0) { Some(0.0) } else { course };
        let velocity =
            |(speed, course)| Velocity { meters_per_second: speed as f32, course: course as f32 };
        Ok(speed.zip(course).map(velocity))
    }

    fn angle(
        &mut self,
        row: &Row,
        cell: &str,
        hemisphere: Option<usize>,
        what: &str,
        sides: [char; 2],
    ) -> Result<Option<f64>, ReadError> {
        if number::is_absent(cell) {
            return Ok(None);
        }
        let degrees = number::degrees(cell, sides).ok_or_else(|| ReadError::invalid(what, cell))?;
        self.decimal_mark = cell.chars().find(|&c| c == '.' || c == ',').or(self.decimal_mark);
        let side = hemisphere.map(|column| row.cell(column)).transpose()?;
        let side = side.and_then(|side| side.chars().next()).map(|side| side.to_ascii_uppercase());
        Ok(Some(if side == Some(sides[1]) { -degrees.abs() } else { degrees }))
    }

    fn number(&self, row: &Row, column: usize) -> Result<Option<f64>, ReadError> {
        let cell = Some(row.cell(column)?).filter(|cell| !number::is_absent(cell));
        cell.map(|cell| number::parse_grouped(cell, self.decimal_mark)).transpose()
    }
}

/// Splits a cell that holds both coordinates into its latitude and its longitude. Both are empty if
/// the cell has no position.
fn split_position(cell: &str, is_longitude_first: bool) -> Option<[&str; 2]> {
    let upper = cell.to_ascii_uppercase();
    if number::is_absent(cell) || upper == "POINT EMPTY" {
        return Some([""; 2]);
    }
    // A point in well-known text (WKT) has its longitude first, and may have a height.
    if upper.contains("POINT") {
        let mut numbers = cell.split_once('(')?.1.strip_suffix(')')?.split_whitespace();
        let longitude = numbers.next()?;
        return Some([numbers.next()?, longitude]);
    }
    // GeoJSON puts the longitude first in square brackets, and other writers do not. So brackets
    // are accepted only where the column's name has said which it is.
    let brackets: &[char] = if is_longitude_first { &['(', ')', '[', ']'] } else { &['(', ')'] };
    let pair = cell.trim_matches(brackets).trim();
    let at_mark = |mark: &str| {
        let (first, second) = pair.split_once(mark)?;
        (!second.contains(mark)).then_some((first, second))
    };
    let after_letter = || Some(pair.split_at(pair.find(['N', 'S']).filter(|&at| at > 0)? + 1));
    let (first, second) =
        [";", ", ", ",", " "].into_iter().find_map(at_mark).or_else(after_letter)?;
    let [first, second] = [first, second].map(str::trim);
    Some(if is_longitude_first { [second, first] } else { [first, second] })
}
