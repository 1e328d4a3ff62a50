//! Groups rows into tracks.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::time::Duration;

use fedmesh_federate::Time;
use fedmesh_pipes::{Kilometers, Position};
use foldhash::HashMap;

use super::date_formats::PerDateOrder;
use super::timestamp::UnixNanos;
use super::{Omissions, ReadError};
use crate::grouped;
use crate::tracks::recording::{PositionReport, Track, Velocity};

/// This and `MAX_TRACKS` bound memory use: a report takes 48 bytes, and a track a few hundred.
const MAX_REPORTS: usize = 10_000_000;
const MAX_TRACKS: usize = 1_000_000;

/// The parsed values of one row that has a position.
pub(super) struct PositionRow {
    pub(super) time: PerDateOrder<UnixNanos>,
    pub(super) ground: Position,
    pub(super) altitude: Option<Kilometers>,
    pub(super) velocity: Option<Velocity>,
}

#[derive(Default)]
pub(super) struct TrackCollector {
    partial_tracks: HashMap<String, PartialTrack>,
    reports: usize,
}

#[derive(Default)]
struct PartialTrack {
    name: String,
    /// An unknown altitude is stored as NaN, and filled in once the reports are sorted: with the
    /// track's previous known altitude, or else its first known one, or else zero.
    reports: Vec<PositionReport>,
    /// The reports whose time depends on the file's date order: each report's index, and its time
    /// under each order.
    undecided: Vec<(u32, [UnixNanos; 3])>,
}

impl TrackCollector {
    /// Adds a row to the track `id`, or fails and changes nothing. `name` is called only while the
    /// track has no name.
    pub(super) fn add(
        &mut self,
        id: String,
        position_row: PositionRow,
        name: impl FnOnce() -> Result<String, ReadError>,
    ) -> Result<(), ReadError> {
        let PositionRow { time, ground, altitude, velocity } = position_row;
        let entry = self.partial_tracks.entry(id);
        let is_named = matches!(&entry, Entry::Occupied(track) if !track.get().name.is_empty());
        let new_name = (!is_named).then(name).transpose()?;
        let track = entry.or_default();
        new_name.into_iter().for_each(|name| track.name = name);
        let first = time.into_iter().flatten().next().unwrap_or_default();
        let times = time.map(|reading| reading.unwrap_or(first));
        if times != [first; 3] {
            track.undecided.push((track.reports.len() as u32, times));
        }
        let position = ground.at_altitude(altitude.unwrap_or(Kilometers(f64::NAN)));
        track.reports.push(PositionReport { time: Time::from_nanos(first), position, velocity });
        self.reports += 1;
        Ok(())
    }

    pub(super) fn check_limits(&self) -> Result<(), ReadError> {
        check_limit(self.reports, MAX_REPORTS, "reports")?;
        check_limit(self.partial_tracks.len(), MAX_TRACKS, "tracks")
    }

    /// Returns the tracks sorted by id, with at most one report for each time. `order` is the index
    /// of the file's date order. Reports that turn out to lie outside `times` are left out.
    pub(super) fn finish(
        self,
        order: usize,
        times: &Range<UnixNanos>,
        repeat_within: Duration,
        omissions: &mut Omissions,
    ) -> Vec<Track> {
        let finish = |(id, track): (String, PartialTrack)| {
            track.finish(id, order, times, repeat_within, omissions)
        };
        let mut tracks: Vec<_> = self.partial_tracks.into_iter().map(finish).collect();
        tracks.retain(|track| !track.reports.is_empty());
        tracks.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        tracks
    }
}

impl PartialTrack {
    fn finish(
        self,
        id: String,
        order: usize,
        wanted: &Range<UnixNanos>,
        repeat_within: Duration,
        omissions: &mut Omissions,
    ) -> Track {
        let Self { name, mut reports, undecided } = self;
        for (index, times) in undecided {
            reports[index as usize].time = Time::from_nanos(times[order]);
        }
        let count = reports.len();
        reports.retain(|report| wanted.contains(&report.time.as_nanos()));
        omissions.filtered += (count - reports.len()) as u64;
        // Sort by every field, so that the order of the rows never decides which duplicate is kept.
        reports.sort_unstable_by_key(|report| report.bits());
        reports.dedup_by(|later, kept| {
            let ground =
                |report: &PositionReport| (report.position.latitude, report.position.longitude);
            let gap = later.time.as_nanos().abs_diff(kept.time.as_nanos());
            match (gap == 0, ground(later) == ground(kept)) {
                (_, true) if u128::from(gap) <= repeat_within.as_nanos() => {
                    omissions.duplicates += 1
                }
                (true, _) => omissions.conflicts += 1,
                (false, _) => return false,
            }
            true
        });
        reports.shrink_to_fit();
        let known = reports.iter().map(|report| report.position.altitude).find(|km| !km.0.is_nan());
        let mut altitude = known.unwrap_or_default();
        for PositionReport { position, .. } in &mut reports {
            altitude = if position.altitude.0.is_nan() { altitude } else { position.altitude };
            position.altitude = altitude;
        }
        Track { id, name, reports }
    }
}

fn check_limit(count: usize, max: usize, what: &str) -> Result<(), ReadError> {
    if count <= max {
        return Ok(());
    }
    let cause = format!("the file is over the limit of {} {what}", grouped(max as u64));
    Err(ReadError::new(cause, "Read a part of it with --from, --to or --area"))
}
