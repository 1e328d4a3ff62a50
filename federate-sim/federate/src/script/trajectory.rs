//! The interface that every kind of motion implements. Bounding spheres and range crossings are
//! computed from it alone.

use fedmesh_interest::Position;
use serde::{Deserialize, Serialize};

use super::ScriptError;
use super::vector::{Vector, check_position};

/// One kind of motion. Times are in seconds since the start of the piece, and lengths in
/// kilometers.
pub(super) trait Trajectory {
    fn state(&self, seconds: f64) -> State;

    /// Returns upper bounds on the motion that hold from `from` until `to`, or until the result's
    /// `end` if that is sooner.
    fn motion_bounds(&self, from: f64, to: f64) -> MotionBounds;

    fn check(&self) -> Result<(), ScriptError>;

    /// Returns an upper bound on the position error from rounding that is peculiar to this kind of
    /// motion. Callers add it to their own allowance, which grows with the distance travelled.
    fn rounding_error(&self, _seconds: f64) -> f64 {
        0.0
    }

    fn position(&self, seconds: f64) -> Position {
        self.state(seconds).position.to_position()
    }
}

#[derive(Clone, Copy)]
pub(super) struct State {
    pub(super) position: Vector,
    pub(super) velocity: Vector,
}

/// Upper bounds over a segment of a trajectory. The velocity is continuous within a segment. Units
/// are kilometers and seconds.
#[derive(Clone, Copy)]
pub(super) struct MotionBounds {
    pub(super) speed: f64,
    pub(super) acceleration: f64,
    /// An upper bound on the distance between any two points of the segment.
    pub(super) diameter: f64,
    /// The time at which the segment ends, which is always after it starts.
    pub(super) end: f64,
}

impl MotionBounds {
    pub(super) const STATIONARY: Self =
        Self { speed: 0.0, acceleration: 0.0, diameter: 0.0, end: f64::INFINITY };

    /// Returns the bounds for motion in a circle of `radius`, at `rate` radians per second.
    pub(super) fn circular(radius: f64, rate: f64) -> Self {
        let speed = radius * rate;
        Self { speed, acceleration: speed * rate, diameter: 2.0 * radius, end: f64::INFINITY }
    }
}

impl Trajectory for Position {
    fn state(&self, _: f64) -> State {
        State { position: (*self).into(), velocity: Vector::ZERO }
    }

    fn motion_bounds(&self, _: f64, _: f64) -> MotionBounds {
        MotionBounds::STATIONARY
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(*self)
    }

    fn position(&self, _: f64) -> Position {
        *self
    }
}

/// Motion with constant acceleration in Earth-centred coordinates.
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

impl Trajectory for Extrapolated {
    fn state(&self, seconds: f64) -> State {
        let position = Vector::from(self.from) + self.velocity_at(seconds / 2.0) * seconds;
        State { position, velocity: self.velocity_at(seconds) }
    }

    fn motion_bounds(&self, from: f64, to: f64) -> MotionBounds {
        MotionBounds {
            speed: self.velocity_at(from).length().max(self.velocity_at(to).length()),
            acceleration: self.acceleration.length(),
            diameter: f64::INFINITY,
            end: f64::INFINITY,
        }
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(self.from)?;
        self.velocity.check("velocity in km/s")?;
        self.acceleration.check("acceleration in km/s²")
    }

    fn position(&self, seconds: f64) -> Position {
        if seconds == 0.0 { self.from } else { self.state(seconds).position.to_position() }
    }
}
