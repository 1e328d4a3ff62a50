//! Identifies the columns by the names that common data sources give them.

use serde::Serialize;

use super::error::quoted;
use super::{AltitudeUnit, Hints, ReadError, SpeedUnit};

// Each list of names is in order of preference, in lower case and without punctuation.
const ID: &str = "mmsi icao24 icao hex hexident icaoaddress individuallocalidentifier \
    individualid taglocalidentifier trackid vesselid shipid vehicleid aircraftid flightid animalid \
    deviceid tagid unitid objectid tripid userid imei identifier id callsign imo vessel vehicle \
    device vesselname shipname name";
const TIME: &str = "basedatetime timestamp datetime timeposition time gpstime fixtime \
    positiontime recordedat epoch unixtime unixtimestamp ts utc t localtime zeit uhrzeit heure hora";
const DATE: &str = "date gpsdate day localdate datum fecha";
const LATITUDE: &str = "latitude lat locationlat decimallatitude gpslatitude gpslat positionlat \
    breite breitengrad latitud";
const LONGITUDE: &str = "longitude lon long lng locationlong decimallongitude gpslongitude gpslon \
    positionlong länge längengrad longitud";
const NAME: &str = "vesselname shipname name callsign flight";
const SPEED: &str = "sog speedoverground velocity groundspeed gs speed";
const COURSE: &str = "cog courseoverground course truetrack bearing heading direction";
const ALTITUDE: &str = "geoaltitude baroaltitude altgeom altbaro altitude alt elevation ele \
    heightabovemsl heightaboveellipsoid height";

/// Qualifiers that may accompany a column's name, as in `UTC time` or `Latitude (deg)`.
const QUALIFIERS: &str = "utc gmt z s ms deg degrees degreesnorth degreeseast dd wgs84 n e ns ew";
const SPEED_UNITS: [(SpeedUnit, &str); 4] = [
    (SpeedUnit::Knots, "knots kn kt kts"),
    (SpeedUnit::MetersPerSecond, "ms mps"),
    (SpeedUnit::KilometersPerHour, "kmh kph kmph"),
    (SpeedUnit::MilesPerHour, "mph"),
];
const ALTITUDE_UNITS: [(AltitudeUnit, &str); 3] = [
    (AltitudeUnit::Meters, "m meters metres"),
    (AltitudeUnit::Feet, "ft feet"),
    (AltitudeUnit::Kilometers, "km"),
];
/// Column names that imply a unit, because the data source that uses the name defines one.
const SPEED_SOURCES: [(SpeedUnit, &str); 2] =
    [(SpeedUnit::Knots, "sog speedoverground gs"), (SpeedUnit::MetersPerSecond, "velocity")];
const ALTITUDE_SOURCES: [(AltitudeUnit, &str); 2] = [
    (AltitudeUnit::Meters, "geoaltitude baroaltitude ele heightabovemsl heightaboveellipsoid"),
    (AltitudeUnit::Feet, "altgeom altbaro"),
];

/// The index of each column that is read.
pub(super) struct Columns {
    pub(super) id: Option<usize>,
    pub(super) time: usize,
    /// A separate date column. It is `None` if the file has none, or if the date column also serves
    /// as `time`.
    pub(super) date: Option<usize>,
    pub(super) latitude: usize,
    pub(super) longitude: usize,
    /// The `N/S` and `E/W` columns that GPS loggers write.
    pub(super) hemispheres: [Option<usize>; 2],
    pub(super) name: Option<usize>,
    pub(super) speed: Option<(usize, SpeedUnit)>,
    pub(super) course: Option<usize>,
    pub(super) altitude: Option<(usize, AltitudeUnit)>,
}

/// Describes a column that was read.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Column {
    /// The role that the column was given, such as `latitude`.
    pub holds: &'static str,
    /// The column's name in the file.
    pub name: String,
}

/// A row that is interpreted as the column names.
pub(super) struct Header<'a> {
    names: &'a [String],
    keys: Vec<String>,
    hints: &'a Hints,
}

impl<'a> Header<'a> {
    pub(super) fn new(names: &'a [String], hints: &'a Hints) -> Self {
        Self { names, keys: names.iter().map(|name| key(name)).collect(), hints }
    }

    /// Returns how many of the id, time, latitude and longitude columns this row names.
    pub(super) fn score(&self) -> usize {
        let Hints { id, time, date, latitude, longitude, .. } = self.hints;
        let has =
            |given: &Option<String>, known_names| !self.matches(given, known_names).is_empty();
        let has_time = has(time, TIME) || has(date, DATE);
        [has(id, ID), has_time, has(latitude, LATITUDE), has(longitude, LONGITUDE)]
            .map(usize::from)
            .iter()
            .sum()
    }

    /// Returns true if a column is named `wanted`, which is in lower case without punctuation.
    pub(super) fn has(&self, wanted: &str) -> bool {
        self.keys.iter().any(|key| key == wanted)
    }

    /// Returns a column's name in lower case without punctuation.
    pub(super) fn key(&self, column: usize) -> &str {
        &self.keys[column]
    }

    /// Identifies the columns, and adds a warning to `notes` for each choice that may surprise the
    /// user.
    pub(super) fn columns(&self, notes: &mut Vec<String>) -> Result<Columns, ReadError> {
        let hints = self.hints;
        let required =
            |role, found: Option<usize>| found.ok_or_else(|| self.missing_column_error(role, None));
        let latitude = required("latitude", self.find("latitude", &hints.latitude, LATITUDE)?)?;
        let longitude =
            required("longitude", self.find("longitude", &hints.longitude, LONGITUDE)?)?;
        let date = self.find("date", &hints.date, DATE)?;
        let time = required("time", self.find("time", &hints.time, TIME)?.or(date))?;
        let id = self.find("id", &hints.id, ID)?;
        if id.is_none() {
            let note =
                "No column is an id, so all rows are one track. To name one, use --id-column";
            notes.push(note.to_owned());
        }
        let speed = self.find("speed", &hints.speed, SPEED)?;
        let speed_unit = hints.speed_unit.or(self.unit(speed, &SPEED_UNITS, &SPEED_SOURCES));
        let altitude = self.find("altitude", &hints.altitude, ALTITUDE)?;
        let altitude_unit =
            hints.altitude_unit.or(self.unit(altitude, &ALTITUDE_UNITS, &ALTITUDE_SOURCES));
        for (role, column, is_named) in [
            ("speed", speed.filter(|_| speed_unit.is_none()), hints.speed.is_some()),
            ("altitude", altitude.filter(|_| altitude_unit.is_none()), hints.altitude.is_some()),
        ] {
            let Some(column) = column else { continue };
            let cause = format!("{} does not say its unit", quoted(&self.names[column]));
            if is_named {
                return Err(ReadError::new(cause, format!("Give --{role}-unit")));
            }
            notes.push(format!("{cause}, so it is not used. To use it, give --{role}-unit"));
        }
        Ok(Columns {
            id,
            time,
            date: date.filter(|&date| date != time),
            latitude,
            longitude,
            hemispheres: ["ns", "ew"].map(|wanted| self.keys.iter().position(|key| key == wanted)),
            name: self.find("name", &hints.name, NAME)?,
            speed: speed.zip(speed_unit),
            course: self.find("course", &hints.course, COURSE)?,
            altitude: altitude.zip(altitude_unit),
        })
    }

    pub(super) fn describe(&self, columns: &Columns) -> Vec<Column> {
        let roles = [
            ("id", columns.id),
            ("date", columns.date),
            ("time", Some(columns.time)),
            ("latitude", Some(columns.latitude)),
            ("longitude", Some(columns.longitude)),
            ("name", columns.name),
            ("speed", columns.speed.map(|(column, _)| column)),
            ("course", columns.course),
            ("altitude", columns.altitude.map(|(column, _)| column)),
        ];
        let describe =
            |(holds, at): (_, Option<usize>)| Some(Column { holds, name: self.names[at?].clone() });
        roles.into_iter().filter_map(describe).collect()
    }

    fn find(
        &self,
        role: &str,
        given: &Option<String>,
        known_names: &str,
    ) -> Result<Option<usize>, ReadError> {
        match self.matches(given, known_names)[..] {
            [] if given.is_some() => Err(self.missing_column_error(role, given.as_deref())),
            [] => Ok(None),
            [column] => Ok(Some(column)),
            [first, second, ..] => {
                let [first, second] = [first, second].map(|column| quoted(&self.names[column]));
                let fix = format!("Choose with --{role}-column, or rename one");
                Err(ReadError::new(format!("both {first} and {second} could be the {role}"), fix))
            }
        }
    }

    /// Returns the columns with the name that the user gave or, if none was given, with the most
    /// preferred of `known_names`.
    fn matches(&self, given: &Option<String>, known_names: &str) -> Vec<usize> {
        let all = |fits: &dyn Fn(usize) -> bool| {
            Some((0..self.keys.len()).filter(|&column| fits(column)).collect::<Vec<_>>())
                .filter(|found| !found.is_empty())
        };
        let found = match given.as_deref().map(|given| (given, key(given))) {
            Some((given, key)) => all(&|column| self.names[column] == given)
                .or_else(|| all(&|column| !key.is_empty() && self.keys[column] == key)),
            None => known_names.split(' ').find_map(|name| {
                all(&|column| self.keys[column] == name)
                    .or_else(|| all(&|column| is_name_with_qualifier(&self.keys[column], name)))
            }),
        };
        found.unwrap_or_default()
    }

    fn unit<U: Copy>(
        &self,
        column: Option<usize>,
        units: &[(U, &str)],
        sources: &[(U, &str)],
    ) -> Option<U> {
        let key = self.key(column?);
        let by_source = sources.iter().find(|(_, names)| is_among(key, names));
        // A stated unit must be the last word, or directly follow a known name as in `speedkmh`. A
        // suffix is not enough: `minimum` ends in `m`, but is not in meters.
        let last_word = self.names[column?].rsplit([' ', '_', '(', '[']).next().map(self::key)?;
        let mut after_name =
            SPEED.split(' ').chain(ALTITUDE.split(' ')).filter_map(|name| key.strip_prefix(name));
        let stated = |word: &str| units.iter().find(|(_, spellings)| is_among(word, spellings));
        by_source.or(stated(&last_word)).or(after_name.find_map(stated)).map(|&(unit, _)| unit)
    }

    fn missing_column_error(&self, role: &str, given: Option<&str>) -> ReadError {
        const MAX_SHOWN: usize = 40;
        let names: Vec<_> = self.names.iter().take(MAX_SHOWN).map(|name| quoted(name)).collect();
        let wanted =
            given.map_or(format!("named like a {role}"), |name| format!("called {name:?}"));
        let cause = format!("no column is {wanted}, among {}", names.join(", "));
        ReadError::new(cause, format!("Name it with --{role}-column, or add a row of column names"))
    }
}

fn key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

fn is_name_with_qualifier(key: &str, name: &str) -> bool {
    let is_qualifier = |rest| {
        let units = SPEED_UNITS.iter().map(|unit| unit.1).chain(ALTITUDE_UNITS.map(|unit| unit.1));
        units.chain([QUALIFIERS]).any(|list| is_among(rest, list))
    };
    // Names of one or two letters take no qualifier, because adding even one letter, such as `s` or
    // `n`, could make an unrelated word.
    name.len() > 2
        && (key.strip_prefix(name).is_some_and(is_qualifier)
            || key.strip_prefix("utc") == Some(name))
}
