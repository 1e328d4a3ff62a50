//! Sorts rows into tracks.

use fedmesh_federate::Time;
use fedmesh_pipes::{Kilometers, Position};
use foldhash::HashMap;

use super::clock::Moment;
use super::spelling::Readings;
use super::{Omissions, Refusal};
use crate::grouped;
use crate::tracks::recording::{Report, Track, Velocity};

/// These bound the memory: a report takes 48 bytes, and a track a few hundred.
const MOST_REPORTS: usize = 10_000_000;
const MOST_TRACKS: usize = 1_000_000;

/// One row with a position.
pub(super) struct Sighting {
    pub(super) time: Readings<Moment>,
    pub(super) ground: Position,
    pub(super) altitude: Option<Kilometers>,
    pub(super) velocity: Option<Velocity>,
}

#[derive(Default)]
pub(super) struct Gathering {
    drafts: HashMap<String, Draft>,
    reports: usize,
}

#[derive(Default)]
struct Draft {
    name: String,
    /// An altitude that is not known is NaN, until the reports are in order.
    reports: Vec<Report>,
    /// The reports whose time waits on the order of the file's dates.
    undecided: Vec<(u32, [Moment; 3])>,
}

impl Gathering {
    /// `name` is asked for until the track has one.
    pub(super) fn add(
        &mut self,
        id: String,
        sighting: Sighting,
        name: impl FnOnce() -> Result<String, Refusal>,
    ) -> Result<(), Refusal> {
        let Sighting { time, ground, altitude, velocity } = sighting;
        let draft = self.drafts.entry(id).or_default();
        if draft.name.is_empty() {
            draft.name = name()?;
        }
        let first = time.into_iter().flatten().next().unwrap_or_default();
        let times = time.map(|reading| reading.unwrap_or(first));
        if times != [first; 3] {
            draft.undecided.push((draft.reports.len() as u32, times));
        }
        let position = ground.at_altitude(altitude.unwrap_or(Kilometers(f64::NAN)));
        draft.reports.push(Report { time: Time::from_nanos(first), position, velocity });
        self.reports += 1;
        within(self.reports, MOST_REPORTS, "reports")?;
        within(self.drafts.len(), MOST_TRACKS, "tracks")
    }

    /// The tracks in order of id, each with one report for a moment. `order` picks the reading.
    pub(super) fn finish(self, order: usize, omissions: &mut Omissions) -> Vec<Track> {
        let finish = |(id, draft): (String, Draft)| draft.finish(id, order, omissions);
        let mut tracks: Vec<_> = self.drafts.into_iter().map(finish).collect();
        tracks.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        tracks
    }
}

impl Draft {
    fn finish(self, id: String, order: usize, omissions: &mut Omissions) -> Track {
        let Self { name, mut reports, undecided } = self;
        for (place, times) in undecided {
            reports[place as usize].time = Time::from_nanos(times[order]);
        }
        // By all that they hold, so that the order of the rows never decides which one is kept.
        reports.sort_unstable_by_key(|report| report.bits());
        reports.dedup_by(|later, kept| {
            let ground = |report: &Report| (report.position.latitude, report.position.longitude);
            match (later.time == kept.time, ground(later) == ground(kept)) {
                (true, true) => omissions.duplicates += 1,
                (true, false) => omissions.conflicts += 1,
                (false, _) => return false,
            }
            true
        });
        reports.shrink_to_fit();
        let known = reports.iter().map(|report| report.position.altitude).find(|km| !km.0.is_nan());
        let mut altitude = known.unwrap_or_default();
        for Report { position, .. } in &mut reports {
            altitude = if position.altitude.0.is_nan() { altitude } else { position.altitude };
            position.altitude = altitude;
        }
        Track { id, name, reports }
    }
}

fn within(count: usize, most: usize, what: &str) -> Result<(), Refusal> {
    if count <= most {
        return Ok(());
    }
    let cause = format!("the file is over the limit of {} {what}", grouped(most as u64));
    Err(Refusal::new(cause, "Cut it down to a shorter time or a smaller area"))
}
