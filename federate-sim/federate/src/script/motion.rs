//! Positions that change with time.

use std::time::Duration;

use fedmesh_interest::{Kilometers, Position};
use serde::{Deserialize, Serialize};

use super::path::{Extrapolated, Path};
use super::sealed::Law;
use super::spline::{Knot, Spline};
use super::surface::{GreatCircle, Loiter, RhumbLine, Route};
use super::vector::{Compass, EARTH_RADIUS, Vector, check_position};
use super::{Acceleration, Formula, Orbit, Piece, Script, ScriptError, Speed, Turn, Velocity, fit};
use crate::Time;

/// A piece of a [`Script`] for a position. Its times count from the piece's start.
///
/// Bearings are in degrees clockwise from north. Great circles, rhumb lines and loiters keep their
/// altitude, and their speed is over the ground. Numbers are checked when a motion joins a script.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Motion(Kind);

/// The order of the variants and their fields is the wire format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Fixed(Position),
    /// Boxed, as the largest kind sets the size of all.
    Extrapolated(Box<Extrapolated>),
    GreatCircle(GreatCircle),
    RhumbLine(RhumbLine),
    Loiter(Loiter),
    Orbit(Orbit),
    Spline(Spline<Vector>),
}

impl Motion {
    /// Standing still.
    pub fn fixed(position: Position) -> Self {
        Self(Kind::Fixed(position))
    }

    /// Dead reckoning through space. It does not follow the ground: a level start slowly climbs.
    pub fn extrapolated(from: Position, velocity: Velocity, acceleration: Acceleration) -> Self {
        let compass = Compass::at(from);
        let (velocity, acceleration) = (compass.resolve(velocity), compass.resolve(acceleration.0));
        Self(Kind::Extrapolated(Box::new(Extrapolated { from, velocity, acceleration })))
    }

    /// Round and round the Earth, setting out on a bearing.
    pub fn great_circle(from: Position, bearing_degrees: f64, speed: Speed) -> Self {
        Self(Kind::GreatCircle(GreatCircle { from, bearing: bearing_degrees, speed, length: None }))
    }

    /// The shortest way to a place, at the altitude of `from`. It holds on arrival.
    pub fn great_circle_to(from: Position, to: Position, speed: Speed) -> Self {
        match Route::between(from, to) {
            Ok(Route { length, first_bearing: bearing, .. }) => {
                Self(Kind::GreatCircle(GreatCircle { from, bearing, speed, length: Some(length) }))
            }
            Err(_) => Self::refusing(if check_position(from).is_err() { from } else { to }),
        }
    }

    /// Holding one bearing. If that leads to a pole, it stops there.
    pub fn rhumb_line(from: Position, bearing_degrees: f64, speed: Speed) -> Self {
        Self(Kind::RhumbLine(RhumbLine { from, bearing: bearing_degrees, speed }))
    }

    /// Circling `radius` over the ground from a centre, starting on a bearing from it.
    pub fn loiter(
        center: Position,
        radius: Kilometers,
        bearing_degrees: f64,
        speed: Speed,
        turn: Turn,
    ) -> Self {
        Self(Kind::Loiter(Loiter { center, radius, bearing: bearing_degrees, speed, turn }))
    }

    /// Falling freely round the Earth, which turns beneath.
    pub fn orbit(orbit: Orbit) -> Self {
        Self(Kind::Orbit(orbit))
    }

    /// A cubic spline through space, with a position and a velocity at each time. It holds its ends.
    pub fn spline(knots: impl IntoIterator<Item = (Duration, Position, Velocity)>) -> Self {
        let mut invalid = None;
        let spline = Spline::new(knots.into_iter().map(|(time, position, velocity)| {
            invalid = invalid.or(check_position(position).is_err().then_some(position));
            let slope = Compass::at(position).resolve(velocity);
            Knot { seconds: super::seconds(time), value: position.into(), slope }
        }));
        invalid.map_or(Self(Kind::Spline(spline)), Self::refusing)
    }

    /// A smooth spline through a position at each time. It holds its ends.
    pub fn spline_through(points: impl IntoIterator<Item = (Duration, Position)>) -> Self {
        let mut invalid = None;
        let points = points.into_iter().map(|(time, position)| {
            invalid = invalid.or(check_position(position).is_err().then_some(position));
            (super::seconds(time), position)
        });
        let spline = Spline::through(points, |from, to, seconds| {
            velocities(from, to, seconds).unwrap_or_default()
        });
        invalid.map_or(Self(Kind::Spline(spline)), Self::refusing)
    }

    /// A spline that follows your own formula within a tolerance for a time, and then holds.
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

    /// Keeps an invalid position, which vectors would hide, so that the script's error names it.
    fn refusing(invalid: Position) -> Self {
        Self::fixed(invalid)
    }

    pub(super) fn path(&self) -> &dyn Path {
        match &self.0 {
            Kind::Fixed(path) => path,
            Kind::Extrapolated(path) => &**path,
            Kind::GreatCircle(path) => path,
            Kind::RhumbLine(path) => path,
            Kind::Loiter(path) => path,
            Kind::Orbit(path) => path,
            Kind::Spline(path) => path,
        }
    }
}

/// The velocities at both ends of a steady climb along a great circle.
fn velocities(from: Position, to: Position, seconds: f64) -> Result<[Vector; 2], ScriptError> {
    let route = Route::between(from, to)?;
    let climb = (to.altitude.0 - from.altitude.0) / seconds;
    Ok([(from, route.first_bearing), (to, route.last_bearing)].map(|(place, bearing)| {
        let compass = Compass::at(place);
        let speed = route.length.0 / seconds * (1.0 + place.altitude.0 / EARTH_RADIUS);
        compass.towards(bearing.to_radians()) * speed + compass.up * climb
    }))
}

impl Piece for Motion {}

impl Law for Motion {
    type Output = Position;

    fn at(&self, seconds: f64) -> Position {
        self.path().position(seconds)
    }

    fn is_still_from(&self, seconds: f64) -> bool {
        let limits = self.path().limits(seconds, seconds);
        limits.speed == 0.0 && limits.acceleration == 0.0 && limits.end == f64::INFINITY
    }

    fn parts(&self) -> usize {
        if let Kind::Spline(spline) = &self.0 { spline.knots.len() } else { 1 }
    }

    fn check(&self) -> Result<(), ScriptError> {
        self.path().check()
    }
}

/// Standing still. The position is checked only when it is given to a federate.
impl From<Position> for Script<Motion> {
    fn from(position: Position) -> Self {
        Self::unchecked(Time::ZERO, Motion::fixed(position))
    }
}
