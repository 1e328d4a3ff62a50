//! Reads position reports from a CSV file, however it was saved.
//!
//! | Stage | Modules |
//! |---|---|
//! | Bytes to rows | `text`, `table` |
//! | Which column is which | `columns`, `hints` |
//! | Cells to values | `cells`, `number`, `label`, `clock`, `spelling` |
//! | Rows to tracks | `gather` |

mod cells;
mod clock;
mod columns;
mod gather;
mod hints;
mod label;
mod number;
mod refusal;
mod spelling;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::io::Read;

use serde::Serialize;

use self::cells::Cells;
use self::clock::Clock;
pub use self::columns::Column;
use self::columns::{Columns, Header};
use self::gather::{Gathering, Sighting};
pub use self::hints::{AltitudeUnit, DateOrder, Hints, SpeedUnit, TimeUnit};
use self::number::Exponents;
pub use self::refusal::Refusal;
use self::table::{Row, Table};
use super::Recording;

/// The id of the one track in a file that has no ids.
const LONE_TRACK: &str = "track";

/// A file's tracks, and how they were read.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The tracks.
    pub recording: Recording,
    /// The columns that were used.
    pub columns: Vec<Column>,
    /// The rows that were not.
    pub omissions: Omissions,
    /// What the user should know, a sentence or two each.
    pub notes: Vec<String>,
}

/// The rows that became no report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Omissions {
    /// Those whose position is empty or marked as not available.
    pub without_position: u64,
    /// Those that repeat another's id, time and position.
    pub duplicates: u64,
    /// Those that repeat another's id and time, at another position.
    pub conflicts: u64,
}

impl Reading {
    /// Reads a file once through, so it may be a pipe.
    pub fn of(file: impl Read, hints: &Hints) -> Result<Self, Refusal> {
        let text = text::decode(file, hints.encoding.as_deref())?;
        let mut table = Table::open(text, |names| Header::new(names, hints).merit())?;
        let (names, mut notes) = (table.header.names(), Vec::new());
        let header = Header::new(&names, hints);
        let columns =
            header.columns(&mut notes).map_err(|refusal| refusal.on(table.header.line))?;

        let mut reader = Reader::new(&header, &columns, hints)?;
        let mut row = Row::default();
        while table.next(&mut row)? {
            reader.take(&row).map_err(|refusal| refusal.on(row.line))?;
        }
        let (recording, omissions) = reader.finish(&mut notes)?;
        Ok(Self { recording, columns: header.describe(&columns), omissions, notes })
    }
}

/// What is carried from row to row.
struct Reader<'a> {
    columns: &'a Columns,
    cells: Cells<'a>,
    clock: Clock,
    id_exponents: Exponents,
    gathering: Gathering,
    omissions: Omissions,
    first_without_position: Option<u64>,
}

impl<'a> Reader<'a> {
    fn new(header: &Header<'_>, columns: &'a Columns, hints: &Hints) -> Result<Self, Refusal> {
        // This column marks the files of the Danish Maritime Authority, which put the day first.
        let order = hints.date_order.or(header.has("typeofmobile").then_some(DateOrder::DayFirst));
        Ok(Self {
            columns,
            cells: Cells::new(header, columns),
            clock: Clock::new(hints, order, header.key(columns.time).contains("date"))?,
            id_exponents: Exponents::default(),
            gathering: Gathering::default(),
            omissions: Omissions::default(),
            first_without_position: None,
        })
    }

    fn take(&mut self, row: &Row) -> Result<(), Refusal> {
        if !row.has_digits() {
            let cause = "the row has no number in it, so it holds units or a remark";
            return Err(Refusal::new(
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
        let Columns { id, date, time, name, .. } = *self.columns;
        let sighting = Sighting {
            time: self.clock.read(cell(date)?, row.cell(time)?, row.line)?,
            ground,
            altitude: self.cells.altitude(row)?,
            velocity: self.cells.velocity(row)?,
        };
        let id = label::id(cell(id)?.unwrap_or(LONE_TRACK), &mut self.id_exponents, row.line)?;
        self.gathering.add(id, sighting, || label::text(cell(name)?.unwrap_or_default()))
    }

    fn finish(mut self, notes: &mut Vec<String>) -> Result<(Recording, Omissions), Refusal> {
        self.id_exponents.check("id")?;
        let tracks = self.gathering.finish(self.clock.finish()?, &mut self.omissions);
        let recording = Recording::new(tracks).ok_or_else(|| {
            Refusal::new("no row below the header has a position", "Export the file again")
        })?;
        let Omissions { without_position, conflicts, .. } = self.omissions;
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
        if self.clock.lacks_seconds {
            let note = "Some times have no seconds. If a spreadsheet has dropped them, format the \
                        column as yyyy-mm-dd hh:mm:ss and save again";
            notes.push(note.to_owned());
        }
        Ok((recording, self.omissions))
    }
}
