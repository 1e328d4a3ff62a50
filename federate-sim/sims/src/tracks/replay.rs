//! Turns reports into objects that move by dead reckoning.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::Sum;
use std::sync::LazyLock;
use std::time::Duration;

use fedmesh_federate::{Error, Federate, Motion, ObjectId, Script, Speed, Time};
use fedmesh_pipes::Kilometers;
use geographiclib_rs::{Geodesic, InverseGeodesic};
use serde::{Deserialize, Serialize};

use super::class::{self, PLACE};
use super::recording::{PositionReport, Track, Velocity, elapsed_between};

/// A higher speed between two reports is treated as a jump in the data, and is not extrapolated.
const MAX_IMPLIED_METERS_PER_SECOND: f64 = 1000.0;

/// The rules for when a track's object is updated and when it is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReplayRules {
    /// How far a report may be from the dead-reckoned position before a new motion script is sent.
    pub tolerance: Kilometers,
    /// How long after its last report an object is deleted. A later report creates it again.
    pub silence: Duration,
}

/// Counts of what a replay has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ReplayCounts {
    /// The reports processed so far.
    pub(crate) replayed: u64,
    /// The reports that caused a motion script to be sent, for a new or an existing object.
    pub(crate) updates_sent: u64,
    /// The objects deleted because their track stopped reporting.
    pub(crate) deleted: u64,
}

impl Sum for ReplayCounts {
    fn sum<I: Iterator<Item = Self>>(all_counts: I) -> Self {
        all_counts.fold(Self::default(), |a, b| Self {
            replayed: a.replayed + b.replayed,
            updates_sent: a.updates_sent + b.updates_sent,
            deleted: a.deleted + b.deleted,
        })
    }
}

/// The state of a replay of a set of tracks.
pub(super) struct Replay<'a> {
    cursors: Vec<Cursor<'a>>,
    /// The time of each track's next report or expiry, in recording time, with the track's index.
    event_queue: BinaryHeap<Reverse<(Time, usize)>>,
    start: Time,
    rules: ReplayRules,
    class: &'a str,
    /// Seconds of recording time per second of federation time.
    pace: f64,
    pub(super) counts: ReplayCounts,
}

struct Cursor<'a> {
    track: &'a Track,
    next: usize,
    object: Option<ObjectId>,
}

impl<'a> Replay<'a> {
    /// Prepares a replay of `tracks`. `start` is the time of the first report in the whole
    /// recording, of which `tracks` may be a part.
    pub(super) fn new(
        tracks: &'a [Track],
        start: Time,
        rules: ReplayRules,
        class: &'a str,
        pace: f64,
    ) -> Self {
        let first =
            |(number, track): (usize, &Track)| Some(Reverse((track.reports.first()?.time, number)));
        Self {
            cursors: tracks.iter().map(|track| Cursor { track, next: 0, object: None }).collect(),
            event_queue: tracks.iter().enumerate().filter_map(first).collect(),
            start,
            rules,
            class,
            pace,
            counts: ReplayCounts::default(),
        }
    }

    /// Returns the recording time from the start to the next event, or `None` if no event remains.
    pub(super) fn next_due(&self) -> Option<Duration> {
        self.event_queue.peek().map(|&Reverse((time, _))| elapsed_between(self.start, time))
    }

    /// Applies the next event, which is a report or an expiry. A new motion script starts at
    /// `from`.
    pub(super) fn apply_next(&mut self, federate: &mut Federate, from: Time) -> Result<(), Error> {
        let Some(Reverse((now, number))) = self.event_queue.pop() else { return Ok(()) };
        let Cursor { track, next, object } = &mut self.cursors[number];
        if let Some(report) = track.reports.get(*next).filter(|report| report.time == now) {
            let previous = object.and(track.reports[..*next].last());
            let script = Script::new(from, motion(report, previous, self.pace))?;
            let is_sent = if let Some(id) = *object {
                federate.set_if_drifted(id, PLACE, script, self.rules.tolerance.0)?
            } else {
                *object = Some(class::create(federate, self.class, track, script.into())?);
                true
            };
            *next += 1;
            self.counts.replayed += 1;
            self.counts.updates_sent += u64::from(is_sent);
        } else if let Some(id) = object.take() {
            federate.delete(id)?;
            self.counts.deleted += 1;
        }
        let report = track.reports.get(*next).map(|report| report.time);
        let expiry = object.map(|_| now + self.rules.silence);
        self.event_queue
            .extend(report.into_iter().chain(expiry).min().map(|time| Reverse((time, number))));
        Ok(())
    }
}

/// Returns great-circle motion at the reported velocity, or else at the velocity implied by the
/// previous report, with the speed multiplied by `pace`. With neither velocity, the object stands
/// still. Later reports are not used, because a live feed would not have them.
fn motion(report: &PositionReport, previous: Option<&PositionReport>, pace: f64) -> Motion {
    match report.velocity.or_else(|| implied_velocity(previous?, report)) {
        Some(Velocity { meters_per_second, course }) if meters_per_second > 0.0 => {
            let speed = Speed::meters_per_second(f64::from(meters_per_second) * pace);
            Motion::great_circle(report.position, course.into(), speed)
        }
        _ => Motion::fixed(report.position),
    }
}

fn implied_velocity(from: &PositionReport, to: &PositionReport) -> Option<Velocity> {
    static SPHERE: LazyLock<Geodesic> =
        LazyLock::new(|| Geodesic::new(Kilometers::EARTH_RADIUS.0 * 1e3, 0.0));
    let (a, b) = (from.position, to.position);
    let (meters, _, course, _): (f64, f64, f64, f64) =
        SPHERE.inverse(a.latitude, a.longitude, b.latitude, b.longitude);
    let speed = meters / to.time.secs_since(from.time);
    let velocity =
        Velocity { meters_per_second: speed as f32, course: course.rem_euclid(360.0) as f32 };
    (speed <= MAX_IMPLIED_METERS_PER_SECOND).then_some(velocity)
}
