//! Options that tell the reader what a file does not make clear, and which rows to keep.

use fedmesh_pipes::Area;

/// How to read a file. An unset option is inferred from the file, and an ambiguous file is
/// rejected. The exception is an inferred speed or altitude column of unknown unit, which is
/// ignored with a warning.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// The name of the column that identifies each row's track.
    pub id: Option<String>,
    /// The column of times, or of times of day.
    pub time: Option<String>,
    /// The column of dates, if dates and times are in separate columns.
    pub date: Option<String>,
    /// The column of degrees north.
    pub latitude: Option<String>,
    /// The column of degrees east.
    pub longitude: Option<String>,
    /// A column that holds both coordinates.
    pub position: Option<String>,
    /// The column of names.
    pub name: Option<String>,
    /// The column of speeds over the ground.
    pub speed: Option<String>,
    /// The column of courses, in degrees from north.
    pub course: Option<String>,
    /// The column of altitudes.
    pub altitude: Option<String>,
    /// The unit of the speeds.
    pub speed_unit: Option<SpeedUnit>,
    /// The unit of the altitudes.
    pub altitude_unit: Option<AltitudeUnit>,
    /// The unit of times that are bare numbers.
    pub time_unit: Option<TimeUnit>,
    /// How to read a date such as 01/02/2024.
    pub date_order: Option<DateOrder>,
    /// The time zone for times that state none, such as `Europe/Oslo` or `+02:00`. The default is
    /// UTC, but a file that mixes such times with non-UTC offsets is rejected unless this is set.
    pub time_zone: Option<String>,
    /// The text encoding, such as `windows-1252`.
    pub encoding: Option<String>,
    /// True if a row that cannot be read is skipped and counted, instead of failing the whole file.
    pub skips_bad_rows: bool,
    /// Only the reports at or after this time are kept. It is written as a time in the file may be.
    pub from: Option<String>,
    /// Only the reports before this time are kept.
    pub to: Option<String>,
    /// Only the reports in this area are kept.
    pub area: Option<Area>,
}

/// The unit of a column of speeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SpeedUnit {
    /// Nautical miles an hour.
    Knots,
    /// Meters a second.
    MetersPerSecond,
    /// Kilometers an hour.
    KilometersPerHour,
    /// Statute miles an hour.
    MilesPerHour,
}

impl SpeedUnit {
    pub(super) fn meters_per_second(self) -> f64 {
        match self {
            Self::Knots => 1852.0 / 3600.0,
            Self::MetersPerSecond => 1.0,
            Self::KilometersPerHour => 1000.0 / 3600.0,
            Self::MilesPerHour => 1609.344 / 3600.0,
        }
    }
}

/// The unit of a column of altitudes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AltitudeUnit {
    /// Meters.
    Meters,
    /// Feet.
    Feet,
    /// Kilometers.
    Kilometers,
}

impl AltitudeUnit {
    pub(super) fn kilometers(self) -> f64 {
        match self {
            Self::Meters => 1e-3,
            Self::Feet => 0.3048e-3,
            Self::Kilometers => 1.0,
        }
    }
}

/// The unit of times that are bare numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeUnit {
    /// Seconds since 1970, or since the start of the recording.
    Seconds,
    /// Milliseconds since 1970, or since the start of the recording.
    Milliseconds,
    /// A spreadsheet's serial dates: days since 30 December 1899.
    Days,
}

/// The order of the parts of a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// Day, month, year, as in 31/01/2024.
    DayFirst,
    /// Month, day, year, as in 01/31/2024.
    MonthFirst,
    /// Year, month, day, as in 24/01/31.
    YearFirst,
}

impl DateOrder {
    pub(super) const ALL: [Self; 3] = [Self::DayFirst, Self::MonthFirst, Self::YearFirst];

    /// Returns the order's name as a value of `--dates`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::DayFirst => "dmy",
            Self::MonthFirst => "mdy",
            Self::YearFirst => "ymd",
        }
    }
}
