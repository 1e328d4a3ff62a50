//! Reads position reports from a CSV file, in the many dialects that spreadsheets and loggers
//! write.
//!
//! | Stage | Modules |
//! |---|---|
//! | Bytes to rows | `text`, `table`, `quotes` |
//! | Identifying the columns | `columns`, `names`, `hints` |
//! | Cells to values | `cells`, `number`, `label`, `timestamp`, `date_formats` |
//! | Rows to tracks | `filter`, `collect` |

mod cells;
mod collect;
mod columns;
mod date_formats;
mod error;
mod filter;
mod hints;
mod label;
mod names;
mod number;
mod quotes;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod timestamp;

use std::io::Read;
use std::time::Duration;

use serde::Serialize;

use self::cells::CellParser;
use self::collect::{PositionRow, TrackCollector};
pub use self::columns::Column;
use self::columns::{Columns, Header};
pub use self::error::ReadError;
use self::filter::Filter;
pub use self::hints::{AltitudeUnit, DateOrder, Hints, SpeedUnit, TimeUnit};
use self::number::ExponentExpander;
use self::table::{Row, Table};
use self::timestamp::TimeParser;
use super::Recording;

/// The id of the single track in a file that has no id column.
const DEFAULT_TRACK_ID: &str = "track";

/// A file's tracks, and a description of how they were read.
#[derive(Debug)]
#[non_exhaustive]
pub struct ParsedFile {
    /// The tracks.
    pub recording: Recording,
    /// The columns that were used.
    pub columns: Vec<Column>,
    /// Counts of the rows that were skipped.
    pub omissions: Omissions,
    /// Warnings for the user, of a sentence or two each.
    pub notes: Vec<String>,
}

/// Counts of the rows that were skipped, by reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Omissions {
    /// Rows whose position is empty, exactly 0° N 0° E, or marked as not available.
    pub without_position: u64,
    /// Rows with the same id, time and position as another row.
    pub duplicates: u64,
    /// Rows with the same id and time as another row, but a different position.
    pub conflicts: u64,
    /// Rows that could not be read, if [`Hints::skips_bad_rows`] is set.
    pub bad_rows: u64,
    /// Rows outside the wanted times or area.
    pub filtered: u64,
}

impl ParsedFile {
    /// Reads a file in a single pass, so `file` may be a pipe.
    pub fn read(file: impl Read, hints: &Hints) -> Result<Self, ReadError> {
        let text = text::decode(file, hints.encoding.as_deref())?;
        let mut table =
            Table::open(text, hints.skips_bad_rows, |names| Header::new(names, hints).score())?;
        let (names, mut notes) = (table.header.names(), Vec::new());
        let header = Header::new(&names, hints);
        let columns =
            header.columns(&mut notes).map_err(|error| error.at_line(table.header.line))?;

        let mut reader = Reader::new(&header, &columns, hints)?;
        let mut row = Row::default();
        while table.next(&mut row)? {
            if let Err(error) = table.check(&row).and_then(|()| reader.add_row(&row)) {
                let error = error.at_line(row.line);
                if error.concerns_other_rows {
                    return Err(error);
                } else if !hints.skips_bad_rows {
                    return Err(error.or_else_try("To leave out such rows, give --skip-bad-rows"));
                }
                reader.omissions.bad_rows += 1;
                reader.first_bad_row.get_or_insert(error);
            }
            reader.collector.check_limits().map_err(|error| error.at_line(row.line))?;
        }
        let (recording, omissions) = reader.finish(&mut notes)?;
        Ok(Self { recording, columns: header.describe(&columns), omissions, notes })
    }
}

/// A position's age is rounded to this, so the times of its repeats differ by up to as much.
const AGE_PRECISION: Duration = Duration::from_millis(100);

/// The parser state that is kept between rows.
struct Reader<'a> {
    columns: &'a Columns,
    cells: CellParser<'a>,
    time_parser: TimeParser,
    id_exponents: ExponentExpander,
    filter: Filter,
    collector: TrackCollector,
    omissions: Omissions,
    first_without_position: Option<u64>,
    first_bad_row: Option<ReadError>,
}

impl<'a> Reader<'a> {
    fn new(header: &Header<'_>, columns: &'a Columns, hints: &Hints) -> Result<Self, ReadError> {
        // A "Type of mobile" column identifies the files of the Danish Maritime Authority, whose
        // dates put the day first.
        let order = hints.date_order.or(header.has("typeofmobile").then_some(DateOrder::DayFirst));
        Ok(Self {
            columns,
            cells: CellParser::new(header, columns),
            time_parser: TimeParser::new(hints, order, header.key(columns.time).contains("date"))?,
            id_exponents: ExponentExpander::default(),
            filter: Filter::new(hints)?,
            collector: TrackCollector::default(),
            omissions: Omissions::default(),
            first_without_position: None,
            first_bad_row: None,
        })
    }

    fn add_row(&mut self, row: &Row) -> Result<(), ReadError> {
        if !row.has_digits() {
            let cause = "the row has no number in it, so it holds units or a remark";
            return Err(ReadError::new(
                cause,
                "Delete it, and give any unit in the header, as in Speed (km/h)",
            ));
        }
        let Some(ground) = self.cells.position(row)? else {
            self.omissions.without_position += 1;
            self.first_without_position.get_or_insert(row.line);
            return Ok(());
        };
        let cell = |column: Option<usize>| column.map(|column| row.cell(column)).transpose();
        let Columns { id, date, time, spare_time, name, .. } = *self.columns;
        let time = match (row.cell(time)?, spare_time) {
            (time, Some(spare)) if number::is_absent(time) => row.cell(spare)?,
            (time, _) => time,
        };
        let (time, age) =
            (self.time_parser.read(cell(date)?, time, row.line)?, self.cells.age(row)?);
        let time = time.map(|time| Some(time? - age));
        if !self.filter.may_keep(time, ground) {
            self.omissions.filtered += 1;
            return Ok(());
        }
        let position_row = PositionRow {
            time,
            ground,
            altitude: self.cells.altitude(row)?,
            velocity: self.cells.velocity(row)?,
        };
        let id =
            label::id(cell(id)?.unwrap_or(DEFAULT_TRACK_ID), &mut self.id_exponents, row.line)?;
        self.collector.add(id, position_row, || label::text(cell(name)?.unwrap_or_default()))
    }

    fn finish(mut self, notes: &mut Vec<String>) -> Result<(Recording, Omissions), ReadError> {
        self.id_exponents.check("id")?;
        let order = self.time_parser.finish()?;
        let repeat_within = self.columns.age.map_or(Duration::ZERO, |_| AGE_PRECISION);
        let tracks =
            self.collector.finish(order, &self.filter.times, repeat_within, &mut self.omissions);
        let Omissions { without_position, conflicts, bad_rows, filtered, .. } = self.omissions;
        let Some(recording) = Recording::new(tracks) else {
            return Err(match self.first_bad_row {
                _ if filtered > 0 => ReadError::new(
                    "no report is within --from, --to and --area",
                    "Widen them. Without them, --check shows the file's times",
                ),
                Some(error) => error,
                None => ReadError::new(
                    "no row below the header has a position",
                    "Export the file again",
                ),
            });
        };
        if let Some(error) = self.first_bad_row {
            notes.push(format!("Bad rows are left out: {bad_rows}, the first on {error}"));
        }
        if recording.tracks() > 1 && recording.tracks() == recording.reports() {
            let note = "Every row has another id, so each track has one report. If that column \
                        numbers the rows, name the right one with --id-column";
            notes.push(note.to_owned());
        }
        if let Some(line) = self.first_without_position {
            notes.push(format!(
                "Rows with no position are left out: {without_position}, the first on line {line}"
            ));
        }
        if conflicts > 0 {
            notes.push(format!(
                "Rows that put a track in a second place at one time are left out: {conflicts}"
            ));
        }
        if self.time_parser.lacks_seconds {
            let note = "Some times have no seconds. If a spreadsheet has dropped them, format the \
                        column as yyyy-mm-dd hh:mm:ss and save again";
            notes.push(note.to_owned());
        }
        Ok((recording, self.omissions))
    }
}
