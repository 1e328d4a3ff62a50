//! Checks bounds and crossings against brute-force sampling, which uses only `Script::at` and
//! `Position::distance`.

mod arbitrary;
mod bounds;
mod crossings;

use fedmesh_interest::Position;

use super::{Motion, Script, Speed};
use crate::Time;

/// A time in 2027, so that the tests use timestamps as large as real ones.
const EPOCH: Time = Time::from_nanos(1_800_000_000_000_000_000);

fn after(seconds: f64) -> Time {
    Time::from_nanos(EPOCH.as_nanos() + (seconds * 1e9).round() as i64)
}

/// Returns `steps + 1` evenly spaced times from `from` to `to`, inclusive.
fn samples(from: Time, to: Time, steps: i128) -> impl Iterator<Item = Time> {
    let (from, to) = (i128::from(from.as_nanos()), i128::from(to.as_nanos()));
    (0..=steps).map(move |step| Time::from_nanos((from + (to - from) * step / steps) as i64))
}

fn flight(from: Position, bearing: f64, meters_per_second: f64) -> Script<Motion> {
    let speed = Speed::meters_per_second(meters_per_second);
    Script::new(EPOCH, Motion::great_circle(from, bearing, speed)).unwrap()
}
