//! Finds the times at which the distance between two moving objects crosses a given range.
//!
//! The search advances in steps so short that the bounds on the objects' speed and acceleration
//! rule out a crossing within a step. The steps shrink as a crossing approaches, until a step of
//! the minimum length passes it. Bisection then finds the exact time.

use fedmesh_interest::Kilometers;

use super::trajectory::{MotionBounds, State};
use super::vector::Vector;
use super::{Motion, Script, elapsed};
use crate::Time;

/// The minimum step, about half a millisecond. Steps end on multiples of it, except at the start of
/// a piece or the end of the search, so that searches that start at different times bisect the same
/// interval and agree despite rounding.
const MIN_STEP_NANOS: i64 = 1 << 19;
/// One micrometer, added to every range. Without it, rounding would move two objects that fly
/// exactly at the range repeatedly in and out of range.
const RANGE_MARGIN_KM: f64 = 1e-9;
/// Two objects whose distance stays within `FORMATION_TOLERANCE_KM` of the range for this many
/// steps are taken to be in formation. The search then takes longer steps, by ignoring crossings
/// that go less than that tolerance past the range.
const FORMATION_STEPS: u32 = 1000;
const FORMATION_TOLERANCE_KM: f64 = 1e-6;

/// One search takes at most this many steps, which is a few milliseconds of work.
const MAX_STEPS: u32 = 16 * FORMATION_STEPS;

/// The result of [`next_crossing`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Search {
    /// The first crossing is at this time.
    Crossing(Time),
    /// There is no crossing up to this time.
    NoneUntil(Time),
}

/// Returns true if the straight-line distance between `a` and `b` is at most `range`, plus
/// `RANGE_MARGIN_KM`, at time `at`.
pub(crate) fn is_within(
    a: &Script<Motion>,
    b: &Script<Motion>,
    range: Kilometers,
    at: Time,
) -> bool {
    (a.cartesian_at(at) - b.cartesian_at(at)).length() <= range.0 + RANGE_MARGIN_KM
}

/// Finds the first nanosecond in `(after, until]` at which [`is_within`] differs from its value at
/// `after`. The search stops before `until` if it needs more than `MAX_STEPS` steps, and the caller
/// can continue it from there.
///
/// The search may miss a pair of crossings that are less than a millisecond apart. For objects that
/// keep almost exactly `range` apart, it may also miss a crossing that goes less than
/// `FORMATION_TOLERANCE_KM` past the range.
pub(crate) fn next_crossing(
    a: &Script<Motion>,
    b: &Script<Motion>,
    range: Kilometers,
    after: Time,
    until: Time,
) -> Search {
    let threshold = range.0 + RANGE_MARGIN_KM;
    if !(threshold > 0.0 && threshold.is_finite()) {
        return Search::NoneUntil(until);
    }
    let (mut now, mut relative) = (after, RelativeMotion::at(a, b, after, until));
    let inside = relative.offset.length() <= threshold;
    let mut close_steps = 0;
    for _ in 0..MAX_STEPS {
        if now >= until {
            break;
        }
        let close = (relative.offset.length() - threshold).abs() < FORMATION_TOLERANCE_KM;
        close_steps = if close { FORMATION_STEPS.min(close_steps + 1) } else { 0 };
        let tolerance = if close_steps == FORMATION_STEPS { FORMATION_TOLERANCE_KM } else { 0.0 };
        let safe = relative.safe_seconds(threshold, inside, tolerance).min(relative.seconds_left);
        let safe_until = now.as_nanos().saturating_add(((safe * 1e9) as i64).max(MIN_STEP_NANOS));
        if safe > elapsed(now, until) && relative.next_piece.is_none_or(|start| start > until) {
            return Search::NoneUntil(until);
        }
        let step_end =
            if safe_until == i64::MAX { i64::MAX } else { safe_until & !(MIN_STEP_NANOS - 1) };
        let next = Time::from_nanos(step_end).min(relative.next_piece.unwrap_or(until)).min(until);
        relative = RelativeMotion::at(a, b, next, until);
        if (relative.offset.length() <= threshold) != inside {
            return Search::Crossing(bisect(now, next, |time| {
                is_within(a, b, range, time) != inside
            }));
        }
        now = next;
    }
    Search::NoneUntil(now)
}

/// Returns the time at which `crossed` becomes true, given that it is false at `before` and true at
/// `after`.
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
    fn cartesian_at(&self, time: Time) -> Vector {
        let (piece, seconds) = self.piece_at(time);
        piece.trajectory().state(seconds).position
    }

    /// Returns the state at `now`, the bounds on the motion from then on, and the start time of the
    /// next piece, if any. The bounds hold until `until` or their `end`, whichever is sooner, and
    /// that `end` is in seconds from `now`.
    fn state_and_bounds(&self, now: Time, until: Time) -> (State, MotionBounds, Option<Time>) {
        let started = self.started_by(now);
        let next_piece = self.pieces.get(started).map(|(start, _)| *start);
        let Some((start, piece)) = self.pieces[..started].last() else {
            return (
                State { position: self.cartesian_at(now), velocity: Vector::ZERO },
                MotionBounds::STATIONARY,
                next_piece,
            );
        };
        let (trajectory, seconds) = (piece.trajectory(), elapsed(*start, now));
        let bounds = trajectory.motion_bounds(seconds, elapsed(*start, until));
        (
            trajectory.state(seconds),
            MotionBounds { end: bounds.end - seconds, ..bounds },
            next_piece,
        )
    }
}

/// The position and velocity of one object relative to another, with upper bounds on their relative
/// speed, acceleration and displacement (`diameter`). Units are kilometers and seconds.
struct RelativeMotion {
    offset: Vector,
    velocity: Vector,
    speed: f64,
    acceleration: f64,
    diameter: f64,
    /// How long the bounds hold, unless `next_piece` starts sooner.
    seconds_left: f64,
    next_piece: Option<Time>,
}

impl RelativeMotion {
    fn at(a: &Script<Motion>, b: &Script<Motion>, now: Time, until: Time) -> Self {
        let (a, a_bounds, a_next) = a.state_and_bounds(now, until);
        let (b, b_bounds, b_next) = b.state_and_bounds(now, until);
        Self {
            offset: a.position - b.position,
            velocity: a.velocity - b.velocity,
            speed: a_bounds.speed + b_bounds.speed,
            acceleration: a_bounds.acceleration + b_bounds.acceleration,
            diameter: a_bounds.diameter + b_bounds.diameter,
            seconds_left: a_bounds.end.min(b_bounds.end),
            next_piece: a_next.into_iter().chain(b_next).min(),
        }
    }

    /// Returns a number of seconds during which the distance cannot cross `threshold` by more than
    /// `tolerance`. `inside` is true if the distance is at most `threshold`.
    fn safe_seconds(&self, threshold: f64, inside: bool, tolerance: f64) -> f64 {
        let distance = self.offset.length();
        let gap = (distance - threshold).abs() + tolerance;
        if self.speed == 0.0 || gap > self.diameter {
            return f64::INFINITY;
        }
        let offset_dot_velocity = self.offset.dot(self.velocity);
        let by_acceleration = if inside {
            // Tangential motion also increases the distance d. To bound that increase, this uses
            // `d ≤ (d² + threshold²) / (2·threshold)`.
            let gap = (threshold - distance) * (1.0 + distance / threshold) / 2.0 + tolerance;
            let tangential = self.velocity.dot(self.velocity) / threshold;
            seconds_to_cover(gap, offset_dot_velocity / threshold, self.acceleration + tangential)
        } else {
            seconds_to_cover(gap, -offset_dot_velocity / distance, self.acceleration)
        };
        // Each of the two times is safe, so take the longer. The speed bound gives the longer time
        // in a tight turn, and the acceleration bound does near the range.
        (gap / self.speed).max(by_acceleration)
    }
}

/// Solves `speed·t + acceleration·t²/2 = gap` for `t`, using the form of the quadratic formula that
/// avoids cancellation. Returns infinity if neither `speed` nor `acceleration` is positive.
fn seconds_to_cover(gap: f64, speed: f64, acceleration: f64) -> f64 {
    let final_speed = (speed * speed + 2.0 * acceleration * gap).sqrt();
    if speed > 0.0 {
        2.0 * gap / (speed + final_speed)
    } else if acceleration > 0.0 {
        (final_speed - speed) / acceleration
    } else {
        f64::INFINITY
    }
}
