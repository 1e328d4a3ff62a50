//! Parses a row's cells into a position, an altitude and a velocity.

use fedmesh_pipes::{Kilometers, Position};

use super::columns::{Columns, Header};
use super::error::quoted;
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
        Self { columns, is_ais: header.has("mmsi"), course_wrap, decimal_mark: None }
    }

    /// Returns the row's position on the ground, or `None` if a coordinate is empty or marked as
    /// not available.
    pub(super) fn position(&mut self, row: &Row) -> Result<Option<Position>, ReadError> {
        let Columns { latitude, longitude, hemispheres: [north_south, east_west], .. } =
            *self.columns;
        let north = self.angle(row, latitude, north_south, "a latitude", ['N', 'S'])?;
        let east = self.angle(row, longitude, east_west, "a longitude", ['E', 'W'])?;
        let Some((north, east)) = north.zip(east) else { return Ok(None) };
        // Outside AIS, a longitude of 181 with a valid latitude may be a real value on a scale from
        // 0 to 360.
        if north == NO_LATITUDE || east == NO_LONGITUDE && self.is_ais {
            return Ok(None);
        }
        if north.abs() > 90.0 || !(-180.0..=360.0).contains(&east) {
            let [north, east] = [row.cell(latitude)?, row.cell(longitude)?].map(quoted);
            let cause = format!("latitude {north} and longitude {east} are not on the Earth");
            let fix = "Give them in degrees, and see that the columns are not swapped and have their decimal marks";
            return Err(ReadError::new(cause, fix));
        }
        Ok(Some(Position::new(north, if east > 180.0 { east - 360.0 } else { east })))
    }

    pub(super) fn altitude(&self, row: &Row) -> Result<Option<Kilometers>, ReadError> {
        let Some((column, unit)) = self.columns.altitude else { return Ok(None) };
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
        column: usize,
        hemisphere: Option<usize>,
        what: &str,
        sides: [char; 2],
    ) -> Result<Option<f64>, ReadError> {
        let cell = row.cell(column)?;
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
