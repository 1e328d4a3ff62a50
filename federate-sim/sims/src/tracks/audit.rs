//! Checks what the watcher saw against the file's rows, with no script, region or grid.

use std::time::Duration;

use fedmesh_pipes::{Kilometers, Position};
use foldhash::HashMap;
use serde::Serialize;

use super::recording::between;
use super::{Crossing, Recording, Rules, Watch};

/// Two ways of working out a distance may differ by this much.
const ROUNDING_KM: f64 = 1e-6;

/// How the watcher's view compares with the reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// Reports inside the range, whose track the watcher had in range at that time.
    pub confirmed_inside: u64,
    /// Reports outside, whose track it did not.
    pub confirmed_outside: u64,
    /// Reports within the tolerance of the edge, where either is right.
    pub near_edge: u64,
    /// Reports on which the watcher was wrong, and tracks that it kept through a silence.
    pub missed: u64,
}

impl Audit {
    /// `crossings` are in order of time.
    pub fn of(recording: &Recording, rules: Rules, watch: Watch, crossings: &[Crossing]) -> Self {
        let mut by_track: HashMap<&str, Vec<&Crossing>> = HashMap::default();
        crossings.iter().for_each(|it| by_track.entry(&it.id).or_default().push(it));
        let mut audit = Self::default();
        for track in &recording.tracks {
            let crossings = by_track.get(track.id.as_str()).map_or(&[][..], Vec::as_slice);
            let is_seen = |time| is_in_range(crossings, between(recording.start, time));
            for (place, report) in track.reports.iter().enumerate() {
                let beyond = distance(watch, report.position) - watch.range.0;
                *match (beyond < 0.0, is_seen(report.time)) {
                    _ if beyond.abs() <= rules.tolerance.0 + ROUNDING_KM => &mut audit.near_edge,
                    (true, true) => &mut audit.confirmed_inside,
                    (false, false) => &mut audit.confirmed_outside,
                    _ => &mut audit.missed,
                } += 1;
                let lapse = report.time + rules.silence;
                let next = track.reports.get(place + 1).map_or(recording.end, |next| next.time);
                audit.missed += u64::from(lapse < next && is_seen(lapse));
            }
        }
        audit
    }
}

fn is_in_range(crossings: &[&Crossing], elapsed: Duration) -> bool {
    let past = crossings.partition_point(|crossing| crossing.elapsed <= elapsed);
    crossings[..past].last().is_some_and(|crossing| crossing.is_entry)
}

/// By the haversine, since the federates go by Cartesian coordinates.
fn distance(watch: Watch, to: Position) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = watch.latitude.to_radians().cos() * to.latitude.to_radians().cos();
    let apart = haversine(to.latitude - watch.latitude)
        + narrowing * haversine(to.longitude - watch.longitude);
    let (radius, height) = (Kilometers::EARTH_RADIUS.0, to.altitude.0);
    (height * height + 4.0 * radius * (radius + height) * apart).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tracks::{Hints, Reading};

    /// The ferry is 22 km out, then 1 km, on the edge, 1 km again, and then falls silent.
    const FILE: &str = "id,time,lat,lon
        ferry,2024-01-31 00:00:00,0,0.2
        ferry,2024-01-31 00:01:00,0,0.01
        ferry,2024-01-31 00:02:00,0,0.09
        ferry,2024-01-31 00:03:00,0,0.01
        buoy,2024-01-31 01:00:00,5,5";

    /// The watcher sees the ferry enter and leave by turns, at these seconds.
    fn audit(seconds: &[u64]) -> Audit {
        let recording = Reading::of(FILE.as_bytes(), &Hints::default()).unwrap().recording;
        let rules = Rules { tolerance: Kilometers(0.1), silence: Duration::from_secs(600) };
        let crossing = |(turn, &second): (usize, &u64)| Crossing {
            elapsed: Duration::from_secs(second),
            id: "ferry".to_owned(),
            name: String::new(),
            is_entry: turn % 2 == 0,
        };
        let crossings: Vec<_> = seconds.iter().enumerate().map(crossing).collect();
        Audit::of(&recording, rules, "0,0,10".parse().unwrap(), &crossings)
    }

    #[test]
    fn a_true_view_passes_whichever_way_it_takes_the_edge() {
        let sound = Audit { confirmed_inside: 2, confirmed_outside: 2, near_edge: 1, missed: 0 };
        assert_eq!([audit(&[60, 780]), audit(&[30, 110, 130, 780])], [sound; 2]);
    }

    #[test]
    fn a_blind_late_early_or_haunted_watcher_fails() {
        let views: [&[u64]; 5] = [&[], &[61, 780], &[0, 780], &[60, 179], &[60]];
        assert_eq!(views.map(|view| audit(view).missed), [2, 1, 1, 1, 1]);
    }
}
