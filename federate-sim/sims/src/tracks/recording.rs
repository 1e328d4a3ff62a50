//! Position reports, sorted into tracks.

use std::hash::Hasher;
use std::time::Duration;

use fedmesh_federate::Time;
use fedmesh_pipes::Position;
use fnv::FnvHasher;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::median;

const SHORTEST_SILENCE: Duration = Duration::from_secs(600);
/// How many of the usual gaps between reports make a silence.
const SILENT_GAPS: u32 = 10;
/// A typical value is taken from about this many reports.
const SAMPLE: usize = 100_000;

/// The tracks of one file. There is at least one.
#[derive(Debug, PartialEq)]
pub struct Recording {
    pub(super) tracks: Vec<Track>,
    pub(super) start: Time,
    pub(super) end: Time,
}

/// All that one vessel, aircraft or animal reported.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Track {
    pub(super) id: String,
    /// Empty if it has none.
    pub(super) name: String,
    /// At least one, in order of time, and no two at once.
    pub(super) reports: Vec<Report>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Report {
    /// From 1970 in UTC.
    pub(super) time: Time,
    pub(super) position: Position,
    pub(super) velocity: Option<Velocity>,
}

/// Over the ground.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Velocity {
    pub(super) meters_per_second: f32,
    /// Degrees clockwise from north.
    pub(super) course: f32,
}

impl Recording {
    pub(super) fn new(tracks: Vec<Track>) -> Option<Self> {
        let times = || tracks.iter().flat_map(|track| &track.reports).map(|report| report.time);
        let (start, end) = times().min().zip(times().max())?;
        Some(Self { tracks, start, end })
    }

    /// How many tracks it has.
    pub fn tracks(&self) -> u64 {
        self.tracks.len() as u64
    }

    /// How many reports they have together.
    pub fn reports(&self) -> u64 {
        self.tracks.iter().map(|track| track.reports.len() as u64).sum()
    }

    /// The time from the first report to the last.
    pub fn span(&self) -> Duration {
        between(self.start, self.end)
    }

    /// The moment so long after the first report, as in `2020-06-30T00:01:00Z`.
    pub fn date(&self, elapsed: Duration) -> String {
        let moment = Timestamp::from_nanosecond((self.start + elapsed).as_nanos().into());
        moment.expect("every Time is in the calendar").to_string()
    }

    /// A hash of all that was read. It does not depend on how the file was saved or sorted.
    pub fn digest(&self) -> u64 {
        let mut hasher = FnvHasher::default();
        for Track { id, name, reports } in &self.tracks {
            hasher.write(format!("{id}\n{name}\n{}\n", reports.len()).as_bytes());
            let words = reports.iter().flat_map(Report::bits);
            words.for_each(|word| hasher.write(&word.to_le_bytes()));
        }
        hasher.finish()
    }

    /// A silence after which a track has surely ended: ten usual gaps, and ten minutes at least.
    pub fn long_silence(&self) -> Duration {
        let pairs = self.tracks.iter().flat_map(|track| track.reports.windows(2));
        let gaps = pairs.step_by(self.stride()).map(|pair| pair[1].time.secs_since(pair[0].time));
        let usual = Duration::from_secs_f64(median(gaps).unwrap_or_default().round());
        SHORTEST_SILENCE.max(usual * SILENT_GAPS)
    }

    /// Some of the positions, evenly chosen.
    pub(super) fn sample(&self) -> impl Iterator<Item = Position> {
        let reports = self.tracks.iter().flat_map(|track| &track.reports);
        reports.step_by(self.stride()).map(|report| report.position)
    }

    fn stride(&self) -> usize {
        self.reports() as usize / SAMPLE + 1
    }
}

impl Report {
    /// All that it holds, with the time first.
    pub(super) fn bits(&self) -> [i64; 6] {
        let Position { latitude, longitude, altitude } = self.position;
        let Velocity { meters_per_second, course } =
            self.velocity.unwrap_or(Velocity { meters_per_second: f32::INFINITY, course: 0.0 });
        // Adding 0 makes one number of 0 and -0.
        let bits = |number: f64| (number + 0.0).to_bits() as i64;
        let [speed, course] = [meters_per_second, course].map(|number| bits(number.into()));
        [self.time.as_nanos(), bits(latitude), bits(longitude), bits(altitude.0), speed, course]
    }
}

/// Zero if `to` is the earlier.
pub(super) fn between(from: Time, to: Time) -> Duration {
    Duration::from_nanos(to.as_nanos().saturating_sub(from.as_nanos()).try_into().unwrap_or(0))
}
