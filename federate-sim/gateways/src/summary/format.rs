//! What a gateway sends: one line of JSON.

use serde::{Deserialize, Serialize};

use super::{Error, Settings};

/// The topic that summaries are sent on, to cell 0.
pub const TOPIC: &str = "fedmesh summary";

const VERSION: u32 = 1;
const LONGEST_REGION: usize = 256;
/// As many as a dimension can have theaters.
const MOST_SHEETS: usize = 64;
/// Over what any gateway sends.
const MOST_BYTES: usize = 1 << 20;

/// How much is where in a region, at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    version: u32,
    /// The name of the federate that made it.
    pub gateway: String,
    /// The name of the space.
    pub space: String,
    /// The region, as text. A long one is cut short.
    pub region: String,
    /// When the objects were where it says, by the gateway's clock, since 1970.
    pub time_ms: i64,
    /// The least time between two summaries.
    pub interval_seconds: f64,
    /// The time in which `messages` were counted.
    pub elapsed_seconds: f64,
    /// How many topics are watched for `interest`.
    pub topics: u32,
    /// The coarse cells. They are numbered sheet by sheet, then along `y`, and fastest along `x`.
    pub sheets: Vec<Sheet>,
    /// The objects that are there now, unless the space has no class of objects.
    pub objects: Option<Layer>,
    /// The messages since the last summary, if any topic was named.
    pub messages: Option<Layer>,
    /// For each cell, how many of the watched topics another federate subscribes to there.
    pub interest: Vec<u32>,
}

/// One theater, or else the whole region, as a grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sheet {
    /// The theater's name. With one, `x` is the longitude and `y` the latitude.
    pub theater: Option<String>,
    /// The columns.
    pub x: Axis,
    /// The rows, unless the space has one dimension.
    pub y: Option<Axis>,
}

/// Bins of equal width.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// `longitude`, `latitude`, or the dimension's name.
    pub name: String,
    /// Where the first bin starts.
    pub low: f64,
    /// Where the last ends. Longitudes count on past 180.
    pub high: f64,
    /// How many there are.
    pub bins: u32,
    /// The name of each, if each is one value of an enumerated dimension or a category.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
}

/// The count of one kind of thing. Counts in cells stop at `u32::MAX`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Layer {
    /// All that are in the region, each once.
    pub total: u64,
    /// Those of them that are in no cell.
    pub unplaced: u64,
    /// For each cell. Where theaters overlap, a thing is in a cell of each.
    pub counts: Vec<u32>,
}

/// A payload that is not a summary which this release can read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a summary is unreadable: {0}")]
pub struct Unreadable(String);

impl Summary {
    pub(super) fn of(gateway: &str, settings: &Settings, sheets: Vec<Sheet>) -> Self {
        let mut region = settings.region.to_string();
        if region.len() > LONGEST_REGION {
            region.truncate(region.floor_char_boundary(LONGEST_REGION - 3));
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

    /// Fails now if the busiest moment would make a summary that cannot be sent.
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

    /// Reads a message's payload. Each layer of the result has one count for each cell.
    pub fn decode(payload: &[u8]) -> Result<Self, Unreadable> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }

        let unreadable = |error: serde_json::Error| Unreadable(error.to_string());
        require(payload.len() <= MOST_BYTES, "it is over 1 MiB")?;
        let Versioned { version } = serde_json::from_slice(payload).map_err(unreadable)?;
        require(version == VERSION, &format!("it is of version {version}, and not {VERSION}"))?;
        let summary: Self = serde_json::from_slice(payload).map_err(unreadable)?;
        summary.check().map(|()| summary)
    }

    fn check(&self) -> Result<(), Unreadable> {
        let mut axes = self.sheets.iter().flat_map(|sheet| sheet.y.iter().chain([&sheet.x]));
        require(axes.all(Axis::is_sound), "an axis has no bins, or runs backwards")?;
        require((1..=MOST_SHEETS).contains(&self.sheets.len()), "it has no sheets, or too many")?;
        let cells = self.sheets.iter().map(Sheet::cells).fold(0, usize::saturating_add);
        require(cells <= *Settings::CELLS.end(), "it has too many cells")?;
        let layers = [&self.objects, &self.messages].into_iter().flatten();
        let mut counts = layers.map(|layer| &layer.counts).chain([&self.interest]);
        require(counts.all(|counts| counts.len() == cells), "a layer does not fit the sheets")?;
        let longest = Settings::INTERVALS.end().as_secs_f64();
        let are_times =
            (0.0..=longest).contains(&self.interval_seconds) && self.elapsed_seconds >= 0.0;
        require(are_times, "a time is out of range")
    }
}

fn require(holds: bool, fault: &str) -> Result<(), Unreadable> {
    if holds { Ok(()) } else { Err(Unreadable(fault.to_owned())) }
}

impl Sheet {
    /// How many cells it has.
    pub fn cells(&self) -> usize {
        (self.x.bins as usize).saturating_mul(self.y.as_ref().map_or(1, |y| y.bins as usize))
    }
}

impl Axis {
    fn is_sound(&self) -> bool {
        self.bins > 0
            && (0.0..=f64::MAX).contains(&(self.high - self.low))
            && [0, self.bins as usize].contains(&self.labels.len())
    }
}

impl Layer {
    pub(super) fn empty(cells: usize) -> Self {
        Self { total: 0, unplaced: 0, counts: vec![0; cells] }
    }

    /// Counts one thing, which is in these cells.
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

    const SOUND: &str = r#"{"version":1,"gateway":"g","space":"s","region":"all","interval_seconds":1.0,
        "time_ms":0,"elapsed_seconds":1.0,"topics":1,
        "sheets":[{"x":{"name":"km","low":0.0,"high":9.0,"bins":2}}],
        "objects":{"total":3,"unplaced":0,"counts":[1,2]},"interest":[0,1],"later":true}"#;

    #[test]
    fn a_summary_may_have_fields_of_a_later_release() {
        let summary = Summary::decode(SOUND.as_bytes()).unwrap();
        assert!(summary.encode().starts_with(br#"{"version":1,"#));
        assert_eq!(Summary::decode(&summary.encode()), Ok(summary));
    }

    #[test]
    fn a_summary_that_does_not_add_up_is_refused_with_the_cause() {
        for (sound, unsound, cause) in [
            (r#""version":1"#, r#""version":2"#, "version 2"),
            ("[1,2]", "[1]", "does not fit"),
            ("[0,1]", "[]", "does not fit"),
            (r#""bins":2"#, r#""bins":0"#, "no bins"),
            (r#""bins":2"#, r#""bins":4000000000"#, "too many cells"),
            (r#""high":9.0"#, r#""high":-9.0"#, "backwards"),
            (r#""interval_seconds":1.0"#, r#""interval_seconds":1e300"#, "out of range"),
            (r#""space":"s","#, "", "missing field"),
        ] {
            let error = Summary::decode(SOUND.replace(sound, unsound).as_bytes()).unwrap_err();
            assert!(error.to_string().contains(cause), "{unsound}: {error}");
        }
    }
}
