//! Positions as functions of time.

use std::time::Duration;

use fedmesh_interest::{Kilometers, Position};
use serde::{Deserialize, Serialize};

use super::sealed::TimeFunction;
use super::spline::{Knot, Spline};
use super::surface::{GreatCircle, GreatCircleRoute, Loiter, RhumbLine};
use super::trajectory::{Extrapolated, Trajectory};
use super::vector::{EARTH_RADIUS, LocalFrame, Vector, check_position};
use super::{Acceleration, Formula, Orbit, Piece, Script, ScriptError, Speed, Turn, Velocity, fit};
use crate::Time;

/// One piece of a [`Script`] for a position. Its times are measured from the start of the piece.
///
/// Bearings are in degrees clockwise from north. Great circles, rhumb lines and loiters keep a
/// constant altitude, and their speed is ground speed. A motion's parameters are validated when it
/// is added to a script.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Motion(Kind);

/// The order of the variants and of their fields defines the wire format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Fixed(Position),
    /// Boxed because it is the largest variant, and would otherwise enlarge every `Motion`.
    Extrapolated(Box<Extrapolated>),
    GreatCircle(GreatCircle),
    RhumbLine(RhumbLine),
    Loiter(Loiter),
    Orbit(Orbit),
    Spline(Spline<Vector>),
}

impl Motion {
    /// Returns a motion that stays at `position`.
    pub fn fixed(position: Position) -> Self {
        Self(Kind::Fixed(position))
    }

    /// Returns dead reckoning with constant acceleration in Earth-centred coordinates. It does not
    /// follow the Earth's curvature, so a motion that starts level slowly gains altitude.
    pub fn extrapolated(from: Position, velocity: Velocity, acceleration: Acceleration) -> Self {
        let frame = LocalFrame::at(from);
        let (velocity, acceleration) = (frame.resolve(velocity), frame.resolve(acceleration.0));
        Self(Kind::Extrapolated(Box::new(Extrapolated { from, velocity, acceleration })))
    }

    /// Returns endless motion along the great circle that leaves `from` on the given bearing.
    pub fn great_circle(from: Position, bearing_degrees: f64, speed: Speed) -> Self {
        Self(Kind::GreatCircle(GreatCircle { from, bearing: bearing_degrees, speed, length: None }))
    }

    /// Returns motion along the shortest great-circle route to `to`, at the altitude of `from`. It
    /// stops on arrival.
    pub fn great_circle_to(from: Position, to: Position, speed: Speed) -> Self {
        match GreatCircleRoute::between(from, to) {
            Ok(GreatCircleRoute { length, first_bearing: bearing, .. }) => {
                Self(Kind::GreatCircle(GreatCircle { from, bearing, speed, length: Some(length) }))
            }
            Err(_) => Self::from_invalid(if check_position(from).is_err() { from } else { to }),
        }
    }

    /// Returns motion on a constant bearing. If it reaches a pole, it stops there.
    pub fn rhumb_line(from: Position, bearing_degrees: f64, speed: Speed) -> Self {
        Self(Kind::RhumbLine(RhumbLine { from, bearing: bearing_degrees, speed }))
    }

    /// Returns motion in a circle around `center`, with `radius` measured along the ground. It
    /// starts at the given bearing from the centre.
    pub fn loiter(
        center: Position,
        radius: Kilometers,
        bearing_degrees: f64,
        speed: Speed,
        turn: Turn,
    ) -> Self {
        Self(Kind::Loiter(Loiter { center, radius, bearing: bearing_degrees, speed, turn }))
    }

    /// Returns a Keplerian orbit. The Earth rotates beneath it.
    pub fn orbit(orbit: Orbit) -> Self {
        Self(Kind::Orbit(orbit))
    }

    /// Returns a cubic spline in Earth-centred coordinates with the given knots, each a time, a
    /// position and a velocity. The position is constant before the first knot and after the last.
    pub fn spline(knots: impl IntoIterator<Item = (Duration, Position, Velocity)>) -> Self {
        let mut invalid = None;
        let spline = Spline::new(knots.into_iter().map(|(time, position, velocity)| {
            invalid = invalid.or(check_position(position).is_err().then_some(position));
            let slope = LocalFrame::at(position).resolve(velocity);
            Knot { seconds: super::seconds(time), value: position.into(), slope }
        }));
        invalid.map_or(Self(Kind::Spline(spline)), Self::from_invalid)
    }

    /// Returns a smooth spline through the given times and positions. The position is constant
    /// before the first point and after the last.
    pub fn spline_through(points: impl IntoIterator<Item = (Duration, Position)>) -> Self {
        let mut invalid = None;
        let points = points.into_iter().map(|(time, position)| {
            invalid = invalid.or(check_position(position).is_err().then_some(position));
            (super::seconds(time), position)
        });
        let spline = Spline::through(points, |from, to, seconds| {
            end_velocities(from, to, seconds).unwrap_or_default()
        });
        invalid.map_or(Self(Kind::Spline(spline)), Self::from_invalid)
    }

    /// Returns a spline that stays within `tolerance` of `formula` for `duration`, and is
    /// stationary afterwards. Fails if the formula jumps, gives an invalid position, or needs more
    /// knots than a script can hold. The tolerance is checked by sampling: see [`Formula`].
    pub fn fit(
        formula: &impl Formula<Position>,
        duration: Duration,
        tolerance: Kilometers,
    ) -> Result<Self, ScriptError> {
        let sample = |seconds| {
            let position = formula.at(seconds);
            check_position(position).map(|()| Vector::from(position))
        };
        fit::spline(sample, duration, tolerance.0).map(|spline| Self(Kind::Spline(spline)))
    }

    /// Returns a motion that fails validation with an error that names the `invalid` position.
    /// Converting that position to a vector would hide what is wrong with it.
    fn from_invalid(invalid: Position) -> Self {
        Self::fixed(invalid)
    }

    pub(super) fn trajectory(&self) -> &dyn Trajectory {
        match &self.0 {
            Kind::Fixed(trajectory) => trajectory,
            Kind::Extrapolated(trajectory) => &**trajectory,
            Kind::GreatCircle(trajectory) => trajectory,
            Kind::RhumbLine(trajectory) => trajectory,
            Kind::Loiter(trajectory) => trajectory,
            Kind::Orbit(trajectory) => trajectory,
            Kind::Spline(trajectory) => trajectory,
        }
    }
}

/// Returns the initial and final Earth-centred velocity, in km/s, of a great-circle route with a
/// constant rate of climb, flown in `seconds`.
fn end_velocities(from: Position, to: Position, seconds: f64) -> Result<[Vector; 2], ScriptError> {
    let route = GreatCircleRoute::between(from, to)?;
    let climb = (to.altitude.0 - from.altitude.0) / seconds;
    Ok([(from, route.first_bearing), (to, route.last_bearing)].map(|(position, bearing)| {
        let frame = LocalFrame::at(position);
        let speed = route.length.0 / seconds * (1.0 + position.altitude.0 / EARTH_RADIUS);
        frame.horizontal(bearing.to_radians()) * speed + frame.up * climb
    }))
}

impl Piece for Motion {}

impl TimeFunction for Motion {
    type Output = Position;

    fn at(&self, seconds: f64) -> Position {
        self.trajectory().position(seconds)
    }

    fn is_still_from(&self, seconds: f64) -> bool {
        let bounds = self.trajectory().motion_bounds(seconds, seconds);
        bounds.speed == 0.0 && bounds.acceleration == 0.0 && bounds.end == f64::INFINITY
    }

    fn parts(&self) -> usize {
        if let Kind::Spline(spline) = &self.0 { spline.knots.len() } else { 1 }
    }

    fn check(&self) -> Result<(), ScriptError> {
        self.trajectory().check()
    }
}

/// Makes a stationary script. The position is not validated until the script is given to a
/// federate.
impl From<Position> for Script<Motion> {
    fn from(position: Position) -> Self {
        Self::unchecked(Time::ZERO, Motion::fixed(position))
    }
}
