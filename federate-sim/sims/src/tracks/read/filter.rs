//! Selects reports by time and by area, so that a part of a large file can be read.

use std::ops::Range;

use fedmesh_pipes::{Area, Position};

use super::date_formats::PerDateOrder;
use super::timestamp::{TimeParser, UnixNanos};
use super::{Hints, ReadError};

pub(super) struct Filter {
    pub(super) times: Range<UnixNanos>,
    area: Option<Area>,
}

impl Filter {
    pub(super) fn new(hints: &Hints) -> Result<Self, ReadError> {
        let parse = |flag: &str, text: &Option<String>, default| {
            let Some(text) = text else { return Ok(default) };
            let mut parser = TimeParser::new(hints, hints.date_order, true)?;
            let time = parser.read(None, text.trim(), 0).ok();
            let time = time.and_then(|per_order| per_order[parser.finish().ok()?]);
            time.ok_or_else(|| {
                let cause = format!("--{flag} {text:?} is not a clear date and time");
                ReadError::new(cause, "Write it as 2024-01-31 or as 2024-01-31T13:05")
            })
        };
        let times = parse("from", &hints.from, i64::MIN)?..parse("to", &hints.to, i64::MAX)?;
        if times.is_empty() {
            return Err(ReadError::new("--to is not after --from", "Swap them"));
        }
        Ok(Self { times, area: hints.area })
    }

    /// Returns true if a report is in the area, and its time is wanted under any date order that the
    /// file may still turn out to have.
    pub(super) fn may_keep(&self, time: PerDateOrder<UnixNanos>, ground: Position) -> bool {
        time.iter().flatten().any(|time| self.times.contains(time))
            && self.area.is_none_or(|area| area.overlaps(&ground.into()))
    }
}
