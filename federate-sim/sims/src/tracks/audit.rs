//! Checks what the watcher, the federate with the sensor, observed against the file's rows. The
//! check uses none of the motion scripts, regions or grids that it tests.

use std::time::Duration;

use fedmesh_pipes::{Kilometers, Position};
use foldhash::HashMap;
use serde::Serialize;

use super::recording::elapsed_between;
use super::{Crossing, Recording, ReplayRules, Sensor};

/// The rounding difference that is allowed between two ways of computing a distance.
const ROUNDING_KM: f64 = 1e-6;

/// The result of comparing the watcher's observations with the position reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct TrackAudit {
    /// Reports inside the sensor's range whose track the watcher had in range at that time.
    pub(crate) confirmed_inside: u64,
    /// Reports outside the range whose track the watcher did not have in range.
    pub(crate) confirmed_outside: u64,
    /// Reports within the dead-reckoning tolerance of the range's edge, where either result is
    /// accepted.
    pub(crate) near_edge: u64,
    /// Reports on one side of the range's edge whose track the watcher had on the other side, plus
    /// tracks that the watcher still had in range when they expired for lack of reports.
    pub(crate) missed: u64,
}

impl TrackAudit {
    /// Audits a run. `crossings` must be in time order.
    pub(crate) fn of(
        recording: &Recording,
        rules: ReplayRules,
        sensor: Sensor,
        crossings: &[Crossing],
    ) -> Self {
        let mut by_track: HashMap<&str, Vec<&Crossing>> = HashMap::default();
        crossings.iter().for_each(|it| by_track.entry(&it.id).or_default().push(it));
        let mut audit = Self::default();
        for track in &recording.tracks {
            let crossings = by_track.get(track.id.as_str()).map_or(&[][..], Vec::as_slice);
            let is_seen = |time| is_in_range(crossings, elapsed_between(recording.start, time));
            for (index, report) in track.reports.iter().enumerate() {
                let beyond = distance(sensor, report.position) - sensor.range.0;
                *match (beyond < 0.0, is_seen(report.time)) {
                    _ if beyond.abs() <= rules.tolerance.0 + ROUNDING_KM => &mut audit.near_edge,
                    (true, true) => &mut audit.confirmed_inside,
                    (false, false) => &mut audit.confirmed_outside,
                    _ => &mut audit.missed,
                } += 1;
                let expiry = report.time + rules.silence;
                let next = track.reports.get(index + 1).map_or(recording.end, |next| next.time);
                audit.missed += u64::from(expiry < next && is_seen(expiry));
            }
        }
        audit
    }
}

fn is_in_range(crossings: &[&Crossing], elapsed: Duration) -> bool {
    let past = crossings.partition_point(|crossing| crossing.elapsed <= elapsed);
    crossings[..past].last().is_some_and(|crossing| crossing.is_entry)
}

/// Returns the straight-line distance in kilometers. It uses the haversine formula, to be
/// independent of the federates' Cartesian arithmetic.
fn distance(sensor: Sensor, to: Position) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = sensor.latitude.to_radians().cos() * to.latitude.to_radians().cos();
    let apart = haversine(to.latitude - sensor.latitude)
        + narrowing * haversine(to.longitude - sensor.longitude);
    let (radius, height) = (Kilometers::EARTH_RADIUS.0, to.altitude.0);
    (height * height + 4.0 * radius * (radius + height) * apart).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tracks::{Hints, ParsedFile};

    /// The sensor is at 0° N 0° E, with a range of 10 km. The ferry is 22 km from it, then 1 km,
    /// then on the edge, then 1 km again. It then stops reporting, and expires 600 s later, at 780
    /// s. The distant buoy makes the recording last beyond that time.
    const FILE: &str = "id,time,lat,lon
        ferry,2024-01-31 00:00:00,0,0.2
        ferry,2024-01-31 00:01:00,0,0.01
        ferry,2024-01-31 00:02:00,0,0.09
        ferry,2024-01-31 00:03:00,0,0.01
        buoy,2024-01-31 01:00:00,5,5";

    /// Audits a watcher that saw the ferry alternately enter and leave at these times.
    fn audit(seconds: &[u64]) -> TrackAudit {
        let recording = ParsedFile::read(FILE.as_bytes(), &Hints::default()).unwrap().recording;
        let rules = ReplayRules { tolerance: Kilometers(0.1), silence: Duration::from_secs(600) };
        let crossing = |(turn, &second): (usize, &u64)| Crossing {
            elapsed: Duration::from_secs(second),
            id: "ferry".to_owned(),
            name: String::new(),
            is_entry: turn % 2 == 0,
        };
        let crossings: Vec<_> = seconds.iter().enumerate().map(crossing).collect();
        TrackAudit::of(&recording, rules, "0,0,10".parse().unwrap(), &crossings)
    }

    #[test]
    fn a_true_view_passes_whichever_way_it_takes_the_edge() {
        let correct =
            TrackAudit { confirmed_inside: 2, confirmed_outside: 2, near_edge: 1, missed: 0 };
        assert_eq!([audit(&[60, 780]), audit(&[30, 110, 130, 780])], [correct; 2]);
    }

    #[test]
    fn missing_late_early_or_stale_detections_fail_the_audit() {
        let views: [&[u64]; 5] = [&[], &[61, 780], &[0, 780], &[60, 179], &[60]];
        assert_eq!(views.map(|view| audit(view).missed), [2, 1, 1, 1, 1]);
    }
}
