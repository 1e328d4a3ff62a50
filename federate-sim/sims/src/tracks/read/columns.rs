//! Identifies the columns by the names that common data sources give them.

use serde::Serialize;

use super::error::quoted;
use super::names::{
    AIRCRAFT_COURSE, ALTITUDE, ALTITUDE_UNITS, COURSE, DATE, ID, IMPLIED_ALTITUDE_UNITS,
    IMPLIED_SPEED_UNITS, LATITUDE, LONGITUDE, NAME, OF_AIRCRAFT, OPENSKY_POSITION_TIME, POSITION,
    POSITION_AGE, POSITION_TIME, QUALIFIERS, SOURCES, SPEED, SPEED_UNITS, TIME,
};
use super::{AltitudeUnit, Hints, ReadError, SpeedUnit};

/// The index of each column that is read.
pub(super) struct Columns {
    pub(super) id: Option<usize>,
    pub(super) time: usize,
    /// The row's own time, for rows in which `time`, the time of the position, is empty.
    pub(super) spare_time: Option<usize>,
    /// The seconds by which the position is older than `time`.
    pub(super) age: Option<usize>,
    /// A separate date column. It is `None` if the file has none, or if the date column also serves
    /// as `time`.
    pub(super) date: Option<usize>,
    pub(super) place: Place,
    /// The `N/S` and `E/W` columns that GPS loggers write.
    pub(super) hemispheres: [Option<usize>; 2],
    pub(super) name: Option<usize>,
    pub(super) speed: Option<(usize, SpeedUnit)>,
    pub(super) course: Option<usize>,
    /// The columns of altitudes. The first that has a value in a row is used.
    pub(super) altitudes: Vec<(usize, AltitudeUnit)>,
}

/// Where a row has its coordinates.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Apart { latitude: usize, longitude: usize },
    Together { column: usize, is_longitude_first: bool },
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
        let Hints { id, time, date, latitude, longitude, position, .. } = self.hints;
        let has =
            |given: &Option<String>, known_names| !self.matches(given, known_names).is_empty();
        let has_time = has(time, POSITION_TIME) || has(time, TIME) || has(date, DATE);
        let both = has(position, POSITION);
        [has(id, ID), has_time, both || has(latitude, LATITUDE), both || has(longitude, LONGITUDE)]
            .map(usize::from)
            .iter()
            .sum()
    }

    /// Returns true if a column is named `wanted`, which is in lower case without punctuation.
    pub(super) fn has(&self, wanted: &str) -> bool {
        self.keys.iter().any(|key| key == wanted)
    }

    /// Returns true if a column has any of these names.
    pub(super) fn has_any(&self, names: &str) -> bool {
        names.split(' ').any(|name| self.has(name))
    }

    /// Returns a column's name in lower case without punctuation.
    pub(super) fn key(&self, column: usize) -> &str {
        &self.keys[column]
    }

    /// Identifies the columns, and adds a warning to `notes` for each choice that may surprise the
    /// user.
    pub(super) fn columns(&self, notes: &mut Vec<String>) -> Result<Columns, ReadError> {
        let hints = self.hints;
        let place = self.place(notes)?;
        let date = self.find("date", &hints.date, DATE)?;
        let row_time = self.find("time", &hints.time, TIME)?;
        let position_times = if self.has("icao24") { OPENSKY_POSITION_TIME } else { POSITION_TIME };
        let time = self.find("time", &hints.time, position_times)?.or(row_time).or(date);
        let time = time.ok_or_else(|| self.missing_column_error("time", None))?;
        let id = self.find("id", &hints.id, ID)?;
        if id.is_none() {
            let note =
                "No column is an id, so all rows are one track. To name one, use --id-column";
            notes.push(note.to_owned());
        }
        let speed = self.find("speed", &hints.speed, SPEED)?;
        let speed_unit = hints.speed_unit.or(speed.and_then(|column| self.speed_unit(column)));
        let altitude = self.find("altitude", &hints.altitude, ALTITUDE)?;
        let altitude_unit =
            hints.altitude_unit.or(altitude.and_then(|column| self.altitude_unit(column)));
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
        let courses = if self.has_any(OF_AIRCRAFT) { AIRCRAFT_COURSE } else { COURSE };
        Ok(Columns {
            id,
            time,
            spare_time: row_time.filter(|&row_time| row_time != time),
            age: self.matches(&None, POSITION_AGE).first().copied(),
            date: date.filter(|&date| date != time),
            place,
            hemispheres: ["ns", "ew"].map(|wanted| self.keys.iter().position(|key| key == wanted)),
            name: self.find("name", &hints.name, NAME)?,
            speed: speed.zip(speed_unit),
            course: self.find("course", &hints.course, courses)?,
            altitudes: self.with_spare_altitudes(altitude.zip(altitude_unit)),
        })
    }

    /// Finds the columns of latitudes and longitudes, or else one column that holds both.
    fn place(&self, notes: &mut Vec<String>) -> Result<Place, ReadError> {
        let hints = self.hints;
        let find_apart = || {
            let latitude = self.find("latitude", &hints.latitude, LATITUDE)?;
            Ok::<_, ReadError>((latitude, self.find("longitude", &hints.longitude, LONGITUDE)?))
        };
        let apart = if hints.position.is_none() { find_apart()? } else { (None, None) };
        let column = match apart {
            (Some(latitude), Some(longitude)) if latitude == longitude => latitude,
            (Some(latitude), Some(longitude)) => return Ok(Place::Apart { latitude, longitude }),
            (latitude, _) => {
                self.find("position", &hints.position, POSITION)?.ok_or_else(|| {
                    self.missing_column_error(latitude.map_or("latitude", |_| "longitude"), None)
                })?
            }
        };
        let key = self.key(column);
        if is_among(key, "location coordinates") && hints.position.is_none() {
            notes.push(format!(
                "A pair of numbers in {} is read as a latitude and then a longitude. If it is the \
                 other way round, rename the column lonlat",
                quoted(&self.names[column])
            ));
        }
        let is_longitude_first =
            key.starts_with("lon") || key.starts_with("lng") || is_among(key, "geometry geom wkt");
        Ok(Place::Together { column, is_longitude_first })
    }

    /// Returns the chosen column of altitudes, and then the file's others that have a known unit.
    /// An aircraft often reports only one of its two altitudes.
    fn with_spare_altitudes(
        &self,
        chosen: Option<(usize, AltitudeUnit)>,
    ) -> Vec<(usize, AltitudeUnit)> {
        let Some((first, _)) = chosen.filter(|_| self.hints.altitude.is_none()) else {
            return Vec::from_iter(chosen);
        };
        let others = ALTITUDE.split(' ').flat_map(|name| self.matches(&None, name));
        let others = others.filter(|&column| column != first);
        let with_unit = |column| Some((column, self.altitude_unit(column)?));
        chosen.into_iter().chain(others.filter_map(with_unit)).collect()
    }

    pub(super) fn describe(&self, columns: &Columns) -> Vec<Column> {
        let (position, latitude, longitude) = match columns.place {
            Place::Apart { latitude, longitude } => (None, Some(latitude), Some(longitude)),
            Place::Together { column, .. } => (Some(column), None, None),
        };
        let roles = [
            ("id", columns.id),
            ("date", columns.date),
            ("time", Some(columns.time)),
            ("position", position),
            ("latitude", latitude),
            ("longitude", longitude),
            ("name", columns.name),
            ("speed", columns.speed.map(|(column, _)| column)),
            ("course", columns.course),
            ("altitude", columns.altitudes.first().map(|&(column, _)| column)),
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

    fn speed_unit(&self, column: usize) -> Option<SpeedUnit> {
        self.unit(column, &SPEED_UNITS, self.source_units().map(|it| it.0), &IMPLIED_SPEED_UNITS)
    }

    fn altitude_unit(&self, column: usize) -> Option<AltitudeUnit> {
        let of_source = self.source_units().map(|it| it.1);
        self.unit(column, &ALTITUDE_UNITS, of_source, &IMPLIED_ALTITUDE_UNITS)
    }

    fn source_units(&self) -> Option<(SpeedUnit, AltitudeUnit)> {
        let source = SOURCES.iter().find(|(names, ..)| names.split(' ').all(|name| self.has(name)));
        source.map(|&(_, speed, altitude)| (speed, altitude))
    }

    /// Returns the unit that a column's name states, or else the unit of the file's source, or else
    /// the unit that the name implies.
    fn unit<U: Copy>(
        &self,
        column: usize,
        units: &[(U, &str)],
        of_source: Option<U>,
        implied: &[(U, &str)],
    ) -> Option<U> {
        let key = self.key(column);
        let implied = implied.iter().find(|(_, names)| is_among(key, names)).map(|&(unit, _)| unit);
        // A stated unit must be the last word, or directly follow a known name as in `speedkmh`. A
        // suffix is not enough: `minimum` ends in `m`, but is not in meters.
        let last_word = self.names[column].rsplit([' ', '_', '(', '[']).next().map(self::key)?;
        let mut after_name =
            SPEED.split(' ').chain(ALTITUDE.split(' ')).filter_map(|name| key.strip_prefix(name));
        let stated = |word: &str| units.iter().find(|(_, spellings)| is_among(word, spellings));
        let stated = stated(&last_word).or(after_name.find_map(stated)).map(|&(unit, _)| unit);
        stated.or(of_source).or(implied)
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
