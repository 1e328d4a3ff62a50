//! What each kind of motion tells about itself, from which balls and crossings follow.

use fedmesh_interest::Position;
use serde::{Deserialize, Serialize};

use super::ScriptError;
use super::vector::{Vector, check_position};

/// A kind of motion. Times are seconds since its start.
pub(super) trait Path {
    fn state(&self, seconds: f64) -> State;

    /// Limits that hold from `from` until `to`, or until their own end if that is sooner.
    fn limits(&self, from: f64, to: f64) -> Limits;

    fn check(&self) -> Result<(), ScriptError>;

    /// How far rounding may move it, beyond what is usual for the distance travelled.
    fn jitter(&self, _seconds: f64) -> f64 {
        0.0
    }

    fn position(&self, seconds: f64) -> Position {
        self.state(seconds).place.to_position()
    }
}

#[derive(Clone, Copy)]
pub(super) struct State {
    pub(super) place: Vector,
    pub(super) velocity: Vector,
}

/// Upper bounds for a stretch of a path, within which the velocity does not jump.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) speed: f64,
    pub(super) acceleration: f64,
    /// The distance between any two of its points.
    pub(super) width: f64,
    /// When the stretch ends, which is always after it starts.
    pub(super) end: f64,
}

impl Limits {
    pub(super) const STILL: Self =
        Self { speed: 0.0, acceleration: 0.0, width: 0.0, end: f64::INFINITY };

    /// For going round a circle of this radius, at this many radians a second.
    pub(super) fn circling(radius: f64, rate: f64) -> Self {
        let speed = radius * rate;
        Self { speed, acceleration: speed * rate, width: 2.0 * radius, end: f64::INFINITY }
    }
}

impl Path for Position {
    fn state(&self, _: f64) -> State {
        State { place: (*self).into(), velocity: Vector::ZERO }
    }

    fn limits(&self, _: f64, _: f64) -> Limits {
        Limits::STILL
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(*self)
    }

    fn position(&self, _: f64) -> Position {
        *self
    }
}

/// Motion through space at a constant acceleration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Extrapolated {
    pub(super) from: Position,
    pub(super) velocity: Vector,
    pub(super) acceleration: Vector,
}

impl Extrapolated {
    fn velocity_at(&self, seconds: f64) -> Vector {
        self.velocity + self.acceleration * seconds
    }
}

impl Path for Extrapolated {
    fn state(&self, seconds: f64) -> State {
        let place = Vector::from(self.from) + self.velocity_at(seconds / 2.0) * seconds;
        State { place, velocity: self.velocity_at(seconds) }
    }

    fn limits(&self, from: f64, to: f64) -> Limits {
        Limits {
            speed: self.velocity_at(from).length().max(self.velocity_at(to).length()),
            acceleration: self.acceleration.length(),
            width: f64::INFINITY,
            end: f64::INFINITY,
        }
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(self.from)?;
        self.velocity.check("velocity in km/s")?;
        self.acceleration.check("acceleration in km/s²")
    }

    fn position(&self, seconds: f64) -> Position {
        if seconds == 0.0 { self.from } else { self.state(seconds).place.to_position() }
    }
}
