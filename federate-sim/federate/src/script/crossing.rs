//! When two movers come within a range of each other, and when they part.
//!
//! The search takes steps so short that the movers' limits of speed and acceleration rule out a
//! crossing. They shrink towards one, until the shortest step passes it, and bisection finds it.

use fedmesh_interest::Kilometers;

use super::path::{Limits, State};
use super::vector::Vector;
use super::{Motion, Script, elapsed};
use crate::Time;

/// The shortest step, in nanoseconds: about half a millisecond. Steps end on its multiples, so that
/// searches from different times bisect the same interval, and agree in spite of rounding.
const TICK: i64 = 1 << 19;
/// A micrometer, added to each range. Without it, rounding would flick a formation that flies
/// exactly at the range in and out.
const MARGIN: f64 = 1e-9;
/// Movers that stay within a millimeter of the range for this many steps are in formation. The
/// search then lengthens its steps, by overlooking crossings that go less than that millimeter deep.
const FORMATION_STEPS: u32 = 1000;
const FORMATION_DEPTH: f64 = 1e-6;

/// Whether the straight line between two movers is no longer than `range`.
pub(crate) fn is_within(
    a: &Script<Motion>,
    b: &Script<Motion>,
    range: Kilometers,
    at: Time,
) -> bool {
    (a.place(at) - b.place(at)).length() <= range.0 + MARGIN
}

/// The first nanosecond in `(after, until]` at which [`is_within`] differs from its value at `after`.
///
/// It may overlook a visit or an absence shorter than a millisecond.
pub(crate) fn next_crossing(
    a: &Script<Motion>,
    b: &Script<Motion>,
    range: Kilometers,
    after: Time,
    until: Time,
) -> Option<Time> {
    let reach = range.0 + MARGIN;
    if !(reach > 0.0 && reach.is_finite()) {
        return None;
    }
    let (mut now, mut pair) = (after, Pair::at(a, b, after, until));
    let inside = pair.offset.length() <= reach;
    let mut close_steps = 0;
    while now < until {
        let close = (pair.offset.length() - reach).abs() < FORMATION_DEPTH;
        close_steps = if close { FORMATION_STEPS.min(close_steps + 1) } else { 0 };
        let depth = if close_steps == FORMATION_STEPS { FORMATION_DEPTH } else { 0.0 };
        let safe = pair.safe_seconds(reach, inside, depth).min(pair.seconds_left);
        let safe_until = now.as_nanos().saturating_add(((safe * 1e9) as i64).max(TICK));
        if safe > elapsed(now, until) && pair.next_piece.is_none_or(|start| start > until) {
            return None;
        }
        let tick = if safe_until == i64::MAX { i64::MAX } else { safe_until & !(TICK - 1) };
        let next = Time::from_nanos(tick).min(pair.next_piece.unwrap_or(until)).min(until);
        pair = Pair::at(a, b, next, until);
        if (pair.offset.length() <= reach) != inside {
            return Some(bisect(now, next, |time| is_within(a, b, range, time) != inside));
        }
        now = next;
    }
    None
}

/// The time at which `crossed` turns true, given that it is false at `before` and true at `after`.
fn bisect(before: Time, after: Time, crossed: impl Fn(Time) -> bool) -> Time {
    let (mut before, mut after) = (before.as_nanos(), after.as_nanos());
    while before.abs_diff(after) > 1 {
        let middle = before.midpoint(after);
        if crossed(Time::from_nanos(middle)) {
            after = middle;
        } else {
            before = middle;
        }
    }
    Time::from_nanos(after)
}

impl Script<Motion> {
    fn place(&self, time: Time) -> Vector {
        let (piece, seconds) = self.piece_at(time);
        piece.path().state(seconds).place
    }

    /// The state now, limits whose end counts from now, and the start of the next piece.
    fn outlook(&self, now: Time, until: Time) -> (State, Limits, Option<Time>) {
        let started = self.started_by(now);
        let next_piece = self.pieces.get(started).map(|(start, _)| *start);
        let Some((start, piece)) = self.pieces[..started].last() else {
            return (
                State { place: self.place(now), velocity: Vector::ZERO },
                Limits::STILL,
                next_piece,
            );
        };
        let (path, seconds) = (piece.path(), elapsed(*start, now));
        let limits = path.limits(seconds, elapsed(*start, until));
        (path.state(seconds), Limits { end: limits.end - seconds, ..limits }, next_piece)
    }
}

/// One mover as seen from another, with limits on how that can change.
struct Pair {
    offset: Vector,
    velocity: Vector,
    speed: f64,
    acceleration: f64,
    width: f64,
    /// The limits hold for this long, unless a piece starts sooner.
    seconds_left: f64,
    next_piece: Option<Time>,
}

impl Pair {
    fn at(a: &Script<Motion>, b: &Script<Motion>, now: Time, until: Time) -> Self {
        let (a, a_limits, a_next) = a.outlook(now, until);
        let (b, b_limits, b_next) = b.outlook(now, until);
        Self {
            offset: a.place - b.place,
            velocity: a.velocity - b.velocity,
            speed: a_limits.speed + b_limits.speed,
            acceleration: a_limits.acceleration + b_limits.acceleration,
            width: a_limits.width + b_limits.width,
            seconds_left: a_limits.end.min(b_limits.end),
            next_piece: a_next.into_iter().chain(b_next).min(),
        }
    }

    /// For how long the distance cannot pass `reach` by more than `depth`.
    fn safe_seconds(&self, reach: f64, inside: bool, depth: f64) -> f64 {
        let distance = self.offset.length();
        let gap = (distance - reach).abs() + depth;
        if self.speed == 0.0 || gap > self.width {
            return f64::INFINITY;
        }
        let parting = self.offset.dot(self.velocity);
        let by_acceleration = if inside {
            // Sideways motion adds distance too. This uses d ≤ (d² + reach²) / 2·reach.
            let gap = (reach - distance) * (1.0 + distance / reach) / 2.0 + depth;
            let sideways = self.velocity.dot(self.velocity) / reach;
            seconds_to_cover(gap, parting / reach, self.acceleration + sideways)
        } else {
            seconds_to_cover(gap, -parting / distance, self.acceleration)
        };
        // Each is sound by itself. Speed gives more in a tight turn, and acceleration near the range.
        (gap / self.speed).max(by_acceleration)
    }
}

/// The root of `speed·t + acceleration·t²/2 = gap`, in whichever form does not cancel.
fn seconds_to_cover(gap: f64, speed: f64, acceleration: f64) -> f64 {
    let last_speed = (speed * speed + 2.0 * acceleration * gap).sqrt();
    if speed > 0.0 {
        2.0 * gap / (speed + last_speed)
    } else if acceleration > 0.0 {
        (last_speed - speed) / acceleration
    } else {
        f64::INFINITY
    }
}
