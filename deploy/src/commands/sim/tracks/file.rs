//! The flags that say how to read a file of position reports.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result};
use fedmesh_pipes::Area;
use fedmesh_sims::tracks::{
    AltitudeUnit, DateOrder, Hints, ParsedFile, ReadError, SpeedUnit, TimeUnit,
};

use crate::commands::args::area::area;
use crate::commands::sim::common::one_of;
use crate::output;

const WHICH_ROWS: &str = "Which rows to read";
const SPEED_UNITS: &[(&str, SpeedUnit)] = &[
    ("knots", SpeedUnit::Knots),
    ("m/s", SpeedUnit::MetersPerSecond),
    ("km/h", SpeedUnit::KilometersPerHour),
    ("mph", SpeedUnit::MilesPerHour),
];
const ALTITUDE_UNITS: &[(&str, AltitudeUnit)] =
    &[("m", AltitudeUnit::Meters), ("ft", AltitudeUnit::Feet), ("km", AltitudeUnit::Kilometers)];
const TIME_UNITS: &[(&str, TimeUnit)] =
    &[("s", TimeUnit::Seconds), ("ms", TimeUnit::Milliseconds), ("days", TimeUnit::Days)];
const DATE_ORDERS: &[(&str, DateOrder)] = &[
    (DateOrder::DayFirst.name(), DateOrder::DayFirst),
    (DateOrder::MonthFirst.name(), DateOrder::MonthFirst),
    (DateOrder::YearFirst.name(), DateOrder::YearFirst),
];

#[derive(Debug, clap::Args)]
#[group(id = "reading")]
#[command(next_help_heading = "Where the file is unclear")]
pub(super) struct Args {
    /// Position reports, one to a row, under a row of column names
    #[arg(value_name = "FILE.csv", help_heading = "Arguments")]
    file: PathBuf,
    /// The column that identifies each track
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    /// The column of times, or of times of day
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,
    /// The column of dates, if they are separate from the times
    #[arg(long, value_name = "NAME")]
    date_column: Option<String>,
    /// The column of degrees north
    #[arg(long, value_name = "NAME")]
    latitude_column: Option<String>,
    /// The column of degrees east
    #[arg(long, value_name = "NAME")]
    longitude_column: Option<String>,
    /// A column that holds both coordinates, as in "50.1,8.5" or POINT(8.5 50.1)
    #[arg(long, value_name = "NAME", conflicts_with_all = ["latitude_column", "longitude_column"])]
    position_column: Option<String>,
    /// The column of names
    #[arg(long, value_name = "NAME")]
    name_column: Option<String>,
    /// The column of speeds over the ground
    #[arg(long, value_name = "NAME")]
    speed_column: Option<String>,
    /// The column of courses, in degrees from north
    #[arg(long, value_name = "NAME")]
    course_column: Option<String>,
    /// The column of altitudes
    #[arg(long, value_name = "NAME")]
    altitude_column: Option<String>,
    /// The unit of the speeds
    #[arg(long, value_name = "UNIT", value_parser = one_of(SPEED_UNITS))]
    speed_unit: Option<SpeedUnit>,
    /// The unit of the altitudes
    #[arg(long, value_name = "UNIT", value_parser = one_of(ALTITUDE_UNITS))]
    altitude_unit: Option<AltitudeUnit>,
    /// The unit of times that are bare numbers. Days are a spreadsheet's serial dates
    #[arg(long, value_name = "UNIT", value_parser = one_of(TIME_UNITS))]
    time_unit: Option<TimeUnit>,
    /// The order of day, month and year in a date such as 01/02/2024
    #[arg(long, value_name = "ORDER", value_parser = one_of(DATE_ORDERS))]
    dates: Option<DateOrder>,
    /// The time zone for times that have none, such as Europe/Oslo or -05:00 [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    time_zone: Option<String>,
    /// The code page of a file that is not Unicode, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Leave out the rows that cannot be read, and count them
    #[arg(long, help_heading = WHICH_ROWS)]
    skip_bad_rows: bool,
    /// Keep only the reports from this time on, such as 2024-01-31T06:00
    #[arg(long, value_name = "TIME", help_heading = WHICH_ROWS)]
    from: Option<String>,
    /// Keep only the reports before this time
    #[arg(long, value_name = "TIME", help_heading = WHICH_ROWS)]
    to: Option<String>,
    /// Keep only the reports within KM of a place, given in degrees north and east
    #[arg(long, value_name = "LAT,LON,KM", value_parser = area, allow_hyphen_values = true, help_heading = WHICH_ROWS)]
    area: Option<Area>,
}

impl Args {
    /// Reads the file, and prints the reader's warnings.
    pub(super) fn read(self) -> Result<ParsedFile> {
        let mut hints = Hints::default();
        (hints.id, hints.name) = (self.id_column, self.name_column);
        (hints.time, hints.date) = (self.time_column, self.date_column);
        (hints.latitude, hints.longitude) = (self.latitude_column, self.longitude_column);
        (hints.speed, hints.speed_unit) = (self.speed_column, self.speed_unit);
        (hints.altitude, hints.altitude_unit) = (self.altitude_column, self.altitude_unit);
        (hints.course, hints.encoding) = (self.course_column, self.encoding);
        (hints.time_unit, hints.date_order, hints.time_zone) =
            (self.time_unit, self.dates, self.time_zone);
        (hints.position, hints.skips_bad_rows) = (self.position_column, self.skip_bad_rows);
        (hints.from, hints.to, hints.area) = (self.from, self.to, self.area);

        let parsed = File::open(&self.file)
            .map_err(ReadError::from)
            .and_then(|file| ParsedFile::read(file, &hints));
        let parsed = parsed.with_context(|| format!("cannot read {}", self.file.display()))?;
        parsed.notes.iter().for_each(output::warning);
        Ok(parsed)
    }
}
