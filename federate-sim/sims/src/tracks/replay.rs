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
use super::recording::{Report, Track, Velocity, between};

/// Two reports that imply more than this are a jump in the data, and no motion to carry on.
const MOST_IMPLIED_METERS_PER_SECOND: f64 = 1000.0;

/// When a track's object is told of, and when it goes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    /// How far a report may lie from the object's script before a new script is sent.
    pub tolerance: Kilometers,
    /// How long after its last report an object is deleted. A later report makes it again.
    pub silence: Duration,
}

/// What a replay has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// The reports that have had their turn.
    pub replayed: u64,
    /// Those that sent a script: an object's first, or a new one.
    pub updates_sent: u64,
    /// The objects deleted after a silence.
    pub deleted: u64,
}

impl Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |a, b| Self {
            replayed: a.replayed + b.replayed,
            updates_sent: a.updates_sent + b.updates_sent,
            deleted: a.deleted + b.deleted,
        })
    }
}

/// Some tracks, part of the way through.
pub(super) struct Replay<'a> {
    cursors: Vec<Cursor<'a>>,
    /// When each track next reports or lapses, by the file's clock.
    agenda: BinaryHeap<Reverse<(Time, usize)>>,
    start: Time,
    rules: Rules,
    class: &'a str,
    /// How many of the file's seconds pass in one of the federation's.
    pace: f64,
    pub(super) tally: Tally,
}

struct Cursor<'a> {
    track: &'a Track,
    next: usize,
    object: Option<ObjectId>,
}

impl<'a> Replay<'a> {
    /// `start` is the time of the whole recording's first report.
    pub(super) fn new(
        tracks: &'a [Track],
        start: Time,
        rules: Rules,
        class: &'a str,
        pace: f64,
    ) -> Self {
        let first =
            |(number, track): (usize, &Track)| Some(Reverse((track.reports.first()?.time, number)));
        Self {
            cursors: tracks.iter().map(|track| Cursor { track, next: 0, object: None }).collect(),
            agenda: tracks.iter().enumerate().filter_map(first).collect(),
            start,
            rules,
            class,
            pace,
            tally: Tally::default(),
        }
    }

    /// How long after the start the next thing happens, by the file's clock.
    pub(super) fn due(&self) -> Option<Duration> {
        self.agenda.peek().map(|&Reverse((time, _))| between(self.start, time))
    }

    /// Does that thing. A new script starts at `from`.
    pub(super) fn act(&mut self, federate: &mut Federate, from: Time) -> Result<(), Error> {
        let Some(Reverse((now, number))) = self.agenda.pop() else { return Ok(()) };
        let Cursor { track, next, object } = &mut self.cursors[number];
        if let Some(report) = track.reports.get(*next).filter(|report| report.time == now) {
            let before = object.and(track.reports[..*next].last());
            let script = Script::new(from, motion(report, before, self.pace))?;
            let is_sent = if let Some(id) = *object {
                federate.set_if_drifted(id, PLACE, script, self.rules.tolerance.0)?
            } else {
                *object = Some(class::create(federate, self.class, track, script.into())?);
                true
            };
            *next += 1;
            self.tally.replayed += 1;
            self.tally.updates_sent += u64::from(is_sent);
        } else if let Some(id) = object.take() {
            federate.delete(id)?;
            self.tally.deleted += 1;
        }
        let report = track.reports.get(*next).map(|report| report.time);
        let lapse = object.map(|_| now + self.rules.silence);
        self.agenda
            .extend(report.into_iter().chain(lapse).min().map(|time| Reverse((time, number))));
        Ok(())
    }
}

/// Straight on, as the report says or else as the track came. A live feed could know no more.
fn motion(report: &Report, before: Option<&Report>, pace: f64) -> Motion {
    match report.velocity.or_else(|| implied(before?, report)) {
        Some(Velocity { meters_per_second, course }) if meters_per_second > 0.0 => {
            let speed = Speed::meters_per_second(f64::from(meters_per_second) * pace);
            Motion::great_circle(report.position, course.into(), speed)
        }
        _ => Motion::fixed(report.position),
    }
}

fn implied(from: &Report, to: &Report) -> Option<Velocity> {
    static SPHERE: LazyLock<Geodesic> =
        LazyLock::new(|| Geodesic::new(Kilometers::EARTH_RADIUS.0 * 1e3, 0.0));
    let (a, b) = (from.position, to.position);
    let (meters, _, course, _): (f64, f64, f64, f64) =
        SPHERE.inverse(a.latitude, a.longitude, b.latitude, b.longitude);
    let speed = meters / to.time.secs_since(from.time);
    let velocity =
        Velocity { meters_per_second: speed as f32, course: course.rem_euclid(360.0) as f32 };
    (speed <= MOST_IMPLIED_METERS_PER_SECOND).then_some(velocity)
}
