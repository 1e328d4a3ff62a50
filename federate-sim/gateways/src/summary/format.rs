//! The summary message that a gateway sends: one line of JSON.

use serde::{Deserialize, Serialize};

use super::{Error, Settings};

/// The topic on which summaries are sent. They all go to cell 0.
pub const TOPIC: &str = "fedmesh summary";

const VERSION: u32 = 1;
const MAX_REGION_TEXT_BYTES: usize = 256;
/// The most grids in a summary. It equals the most theaters (named parts of the globe) that a
/// dimension can have, since each theater gets one grid.
const MAX_SHEETS: usize = 64;
/// Upper bound on the size of any summary that a gateway sends. `Summary::decode` rejects a larger
/// payload without parsing it.
const MAX_SUMMARY_BYTES: usize = 1 << 20;

/// Counts for each coarse cell of a region: the objects and interest at one moment, and the
/// messages since the previous summary.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    version: u32,
    /// The name of the gateway that sent the summary.
    pub gateway: String,
    /// The name of the routing space.
    pub space: String,
    /// The summarised region, as text. A long text is truncated.
    pub region: String,
    /// The time at which the objects' positions were evaluated, in milliseconds since 1970 by the
    /// gateway's clock.
    pub time_ms: i64,
    /// The minimum time between two summaries.
    pub interval_seconds: f64,
    /// The length of the period over which `messages` were counted.
    pub elapsed_seconds: f64,
    /// The number of topics that `interest` covers: one for each class of the space, and each topic
    /// whose messages are counted.
    pub topics: u32,
    /// The grids of coarse cells. Cells are numbered grid by grid, then row by row along `y`, with
    /// `x` varying fastest.
    pub sheets: Vec<Sheet>,
    /// The objects in the region at `time_ms`. `None` if the space has no object class.
    pub objects: Option<Layer>,
    /// The messages since the last summary. `None` if the gateway was given no topics to count.
    pub messages: Option<Layer>,
    /// For each cell, how many of the topics counted in `topics` have a subscriber other than the
    /// gateway in some part of the cell.
    pub interest: Vec<u32>,
}

/// A grid of coarse cells over one theater (a named part of the globe), or over the whole region if
/// the space has no theaters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sheet {
    /// The theater's name. If there is a theater, `x` is the longitude and `y` is the latitude.
    pub theater: Option<String>,
    /// The columns.
    pub x: Axis,
    /// The rows. `None` if the space has only one dimension.
    pub y: Option<Axis>,
}

/// One axis of a sheet, divided into bins of equal width.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// `longitude`, `latitude`, or the dimension's name.
    pub name: String,
    /// Where the first bin starts: in degrees for a longitude or latitude, and otherwise in the
    /// dimension's own unit.
    pub low: f64,
    /// Where the last bin ends. Longitudes continue past 180 instead of wrapping around.
    pub high: f64,
    /// The number of bins.
    pub bins: u32,
    /// The name of each bin, if each bin is one value of an enumerated dimension or a category, and
    /// there are at most 64 bins. Otherwise empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
}

/// The counts of either objects or messages. The count of a cell saturates at `u32::MAX`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Layer {
    /// The number of items in the region, each counted once.
    pub total: u64,
    /// The number of items in `total` that fall in no cell.
    pub unplaced: u64,
    /// The count for each cell. Where theaters overlap, an item is counted in one cell of each
    /// theater that contains the item.
    pub counts: Vec<u32>,
}

/// The error for a payload that is not a summary that this release can read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a summary is unreadable: {0}")]
pub struct Unreadable(String);

impl Summary {
    pub(super) fn of(gateway: &str, settings: &Settings, sheets: Vec<Sheet>) -> Self {
        let mut region = settings.region.to_string();
        if region.len() > MAX_REGION_TEXT_BYTES {
            region.truncate(region.floor_char_boundary(MAX_REGION_TEXT_BYTES - 3));
            region.push_str("...");
        }
        Self {
            version: VERSION,
            gateway: gateway.to_owned(),
            space: settings.region.space().name().to_owned(),
            region,
            time_ms: 0,
            interval_seconds: settings.interval.as_secs_f64(),
            elapsed_seconds: 0.0,
            topics: 0,
            sheets,
            objects: None,
            messages: None,
            interest: Vec::new(),
        }
    }

    /// Returns an error if the largest possible summary would exceed the message size `limit`, so
    /// that the gateway fails at start-up and not at its busiest moment.
    pub(super) fn check_size(&self, cells: usize, limit: usize) -> Result<(), Error> {
        let counts = vec![u32::MAX; cells];
        let full = Layer { total: u64::MAX, unplaced: u64::MAX, counts: counts.clone() };
        let (objects, messages, interest) = (Some(full.clone()), Some(full), counts);
        let (time_ms, elapsed_seconds, topics) = (i64::MAX, f64::MAX, u32::MAX);
        let largest =
            Self { time_ms, elapsed_seconds, topics, objects, messages, interest, ..self.clone() };
        let bytes = largest.encode().len();
        if bytes > limit {
            return Err(Error::Settings(format!(
                "a summary of {cells} cells may take {bytes} bytes, which is over the federation's \
                 message limit of {limit} bytes. Ask for fewer cells"
            )));
        }
        Ok(())
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a summary is plain data")
    }

    /// Parses and validates a message's payload. In the result, `interest` and any `objects` and
    /// `messages` have exactly one count for each cell.
    pub fn decode(payload: &[u8]) -> Result<Self, Unreadable> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }

        let unreadable = |error: serde_json::Error| Unreadable(error.to_string());
        require(payload.len() <= MAX_SUMMARY_BYTES, "it is over 1 MiB")?;
        let Versioned { version } = serde_json::from_slice(payload).map_err(unreadable)?;
        require(version == VERSION, &format!("it is of version {version}, and not {VERSION}"))?;
        let summary: Self = serde_json::from_slice(payload).map_err(unreadable)?;
        summary.check().map(|()| summary)
    }

    fn check(&self) -> Result<(), Unreadable> {
        let mut axes = self.sheets.iter().flat_map(|sheet| sheet.y.iter().chain([&sheet.x]));
        require(axes.all(Axis::is_valid), "an axis has no bins, or runs backwards")?;
        require((1..=MAX_SHEETS).contains(&self.sheets.len()), "it has no sheets, or too many")?;
        let cells = self.sheets.iter().map(Sheet::cells).fold(0, usize::saturating_add);
        require(cells <= *Settings::CELL_RANGE.end(), "it has too many cells")?;
        let layers = [&self.objects, &self.messages].into_iter().flatten();
        let mut counts = layers.map(|layer| &layer.counts).chain([&self.interest]);
        require(counts.all(|counts| counts.len() == cells), "a layer does not fit the sheets")?;
        let longest = Settings::INTERVAL_RANGE.end().as_secs_f64();
        let are_times_valid =
            (0.0..=longest).contains(&self.interval_seconds) && self.elapsed_seconds >= 0.0;
        require(are_times_valid, "a time is out of range")
    }
}

fn require(holds: bool, fault: &str) -> Result<(), Unreadable> {
    if holds { Ok(()) } else { Err(Unreadable(fault.to_owned())) }
}

impl Sheet {
    /// Returns the number of cells in the sheet.
    pub fn cells(&self) -> usize {
        (self.x.bins as usize).saturating_mul(self.y.as_ref().map_or(1, |y| y.bins as usize))
    }
}

impl Axis {
    fn is_valid(&self) -> bool {
        self.bins > 0
            && (0.0..=f64::MAX).contains(&(self.high - self.low))
            && [0, self.bins as usize].contains(&self.labels.len())
    }
}

impl Layer {
    pub(super) fn empty(cells: usize) -> Self {
        Self { total: 0, unplaced: 0, counts: vec![0; cells] }
    }

    /// Counts one item, which lies in each of `cells`.
    pub(super) fn add(&mut self, cells: impl Iterator<Item = usize>) {
        let mut is_placed = false;
        for cell in cells {
            self.counts[cell] = self.counts[cell].saturating_add(1);
            is_placed = true;
        }
        self.total += 1;
        self.unplaced += u64::from(!is_placed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VALID: &str = r#"{"version":1,"gateway":"g","space":"s","region":"all","interval_seconds":1.0,
        "time_ms":0,"elapsed_seconds":1.0,"topics":1,
        "sheets":[{"x":{"name":"km","low":0.0,"high":9.0,"bins":2}}],
        "objects":{"total":3,"unplaced":0,"counts":[1,2]},"interest":[0,1],"later":true}"#;

    #[test]
    fn a_summary_may_have_fields_of_a_later_release() {
        let summary = Summary::decode(VALID.as_bytes()).unwrap();
        assert!(summary.encode().starts_with(br#"{"version":1,"#));
        assert_eq!(Summary::decode(&summary.encode()), Ok(summary));
    }

    #[test]
    fn an_inconsistent_summary_is_refused_with_the_cause() {
        for (valid, invalid, cause) in [
            (r#""version":1"#, r#""version":2"#, "version 2"),
            ("[1,2]", "[1]", "does not fit"),
            ("[0,1]", "[]", "does not fit"),
            (r#""bins":2"#, r#""bins":0"#, "no bins"),
            (r#""bins":2"#, r#""bins":4000000000"#, "too many cells"),
            (r#""high":9.0"#, r#""high":-9.0"#, "backwards"),
            (r#""interval_seconds":1.0"#, r#""interval_seconds":1e300"#, "out of range"),
            (r#""space":"s","#, "", "missing field"),
        ] {
            let error = Summary::decode(VALID.replace(valid, invalid).as_bytes()).unwrap_err();
            assert!(error.to_string().contains(cause), "{invalid}: {error}");
        }
    }
}
