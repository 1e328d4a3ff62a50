//! Position reports, sorted into tracks.

use std::hash::Hasher;
use std::time::Duration;

use fedmesh_federate::Time;
use fedmesh_pipes::Position;
use fnv::FnvHasher;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::median;

const MIN_SILENCE: Duration = Duration::from_secs(600);
/// By default, a track expires after this many times the median gap between reports, or after
/// `MIN_SILENCE` if that is longer.
const SILENT_GAPS: u32 = 10;
/// Medians are estimated from a sample of at most this many reports.
const SAMPLE_REPORTS: usize = 100_000;

/// The tracks of one file. There is always at least one track.
#[derive(Debug, PartialEq)]
pub struct Recording {
    pub(super) tracks: Vec<Track>,
    pub(super) start: Time,
    pub(super) end: Time,
}

/// The reports of one vessel, aircraft or animal.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Track {
    pub(super) id: String,
    /// The display name, or an empty string if the file gives none.
    pub(super) name: String,
    /// At least one report, in time order, with no two at the same time.
    pub(super) reports: Vec<PositionReport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct PositionReport {
    /// The time since the Unix epoch.
    pub(super) time: Time,
    pub(super) position: Position,
    pub(super) velocity: Option<Velocity>,
}

/// Speed and course over the ground.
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

    /// Returns the number of tracks.
    pub fn tracks(&self) -> u64 {
        self.tracks.len() as u64
    }

    /// Returns the number of reports in all tracks.
    pub fn reports(&self) -> u64 {
        self.tracks.iter().map(|track| track.reports.len() as u64).sum()
    }

    /// Returns the time from the first report to the last.
    pub fn span(&self) -> Duration {
        elapsed_between(self.start, self.end)
    }

    /// Formats the time `elapsed` after the first report, as in `2020-06-30T00:01:00Z`.
    pub fn date(&self, elapsed: Duration) -> String {
        let moment = Timestamp::from_nanosecond((self.start + elapsed).as_nanos().into());
        moment.expect("every Time is in the calendar").to_string()
    }

    /// Returns a hash of all tracks. It does not depend on how the file was formatted or sorted,
    /// unless a track's rows give different names: the first name in the file is the one kept.
    pub fn digest(&self) -> u64 {
        let mut hasher = FnvHasher::default();
        for Track { id, name, reports } in &self.tracks {
            hasher.write(format!("{id}\n{name}\n{}\n", reports.len()).as_bytes());
            let words = reports.iter().flat_map(PositionReport::bits);
            words.for_each(|word| hasher.write(&word.to_le_bytes()));
        }
        hasher.finish()
    }

    /// Returns how long a track may go without a report before it is taken to have ended: ten times
    /// the median gap between reports, and at least ten minutes.
    pub fn default_silence(&self) -> Duration {
        let pairs = self.tracks.iter().flat_map(|track| track.reports.windows(2));
        let gaps = pairs.step_by(self.stride()).map(|pair| pair[1].time.secs_since(pair[0].time));
        let median_gap = Duration::from_secs_f64(median(gaps).unwrap_or_default().round());
        MIN_SILENCE.max(median_gap * SILENT_GAPS)
    }

    /// Returns an evenly spaced sample of the reported positions.
    pub(super) fn sample(&self) -> impl Iterator<Item = Position> {
        let reports = self.tracks.iter().flat_map(|track| &track.reports);
        reports.step_by(self.stride()).map(|report| report.position)
    }

    fn stride(&self) -> usize {
        self.reports() as usize / SAMPLE_REPORTS + 1
    }
}

impl PositionReport {
    /// Returns every field as an integer, for hashing and sorting. The time comes first.
    pub(super) fn bits(&self) -> [i64; 6] {
        let Position { latitude, longitude, altitude } = self.position;
        let Velocity { meters_per_second, course } =
            self.velocity.unwrap_or(Velocity { meters_per_second: f32::INFINITY, course: 0.0 });
        // Adding 0.0 turns -0.0 into 0.0, so that both have the same bits.
        let bits = |number: f64| (number + 0.0).to_bits() as i64;
        let [speed, course] = [meters_per_second, course].map(|number| bits(number.into()));
        [self.time.as_nanos(), bits(latitude), bits(longitude), bits(altitude.0), speed, course]
    }
}

/// Returns the time from `from` to `to`, or zero if `to` is earlier.
pub(super) fn elapsed_between(from: Time, to: Time) -> Duration {
    Duration::from_nanos(to.as_nanos().saturating_sub(from.as_nanos()).try_into().unwrap_or(0))
}
