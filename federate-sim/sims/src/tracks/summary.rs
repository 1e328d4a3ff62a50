//! Describes what was read from a file of position reports.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use super::{Column, Omissions, ParsedFile};
use crate::grouped;

/// A summary of a file's contents. The results of every replay begin with it.
#[derive(Debug, Serialize)]
pub struct FileSummary {
    reports: u64,
    tracks: u64,
    start: String,
    end: String,
    #[serde(flatten)]
    omissions: Omissions,
    columns: Vec<Column>,
    /// A hash of all tracks. It is in hexadecimal, because many JSON parsers would round a 64-bit
    /// number.
    digest: String,
}

impl ParsedFile {
    /// Returns a summary of the file's contents.
    pub fn summary(&self) -> FileSummary {
        let Self { recording, columns, omissions, .. } = self;
        FileSummary {
            reports: recording.reports(),
            tracks: recording.tracks(),
            start: recording.date(Duration::ZERO),
            end: recording.date(recording.span()),
            omissions: *omissions,
            columns: columns.clone(),
            digest: format!("{:016x}", recording.digest()),
        }
    }
}

impl fmt::Display for FileSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { start, end, digest, .. } = self;
        let Omissions { without_position, duplicates, conflicts, bad_rows, filtered } =
            self.omissions;
        let [reports, tracks] = [self.reports, self.tracks].map(grouped);
        let [without_position, duplicates, conflicts, bad_rows, filtered] =
            [without_position, duplicates, conflicts, bad_rows, filtered].map(grouped);
        let column = |Column { holds, name, .. }: &Column| format!("{holds} {name:?}");
        let columns: Vec<_> = self.columns.iter().map(column).collect();
        writeln!(f, "Reports   {reports}, from {start} to {end}")?;
        writeln!(f, "Tracks    {tracks}")?;
        writeln!(f, "Columns   {}", columns.join(", "))?;
        writeln!(
            f,
            "Left out  {without_position} without a position, {duplicates} duplicate, {conflicts} in conflict, \
             {bad_rows} bad, {filtered} filtered"
        )?;
        write!(f, "Digest    {digest}")
    }
}
