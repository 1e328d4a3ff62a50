//! Positions that change with time.

use fedmesh_federate::{self as rust, Acceleration, Kilometers, Orbit, Turn};
use pyo3::prelude::*;

use super::piece::{fit, truncated_repr};
use super::{Speed, Velocity};
use crate::arguments::{Iterable, Seconds};
use crate::earth::Position;
use crate::error::invalid;

/// A piece of a `Script` for a position. Its times are seconds from the piece's start.
///
/// Bearings are in degrees clockwise from north. Great circles, rhumb lines and loiters keep a
/// constant altitude, and their speed is ground speed. A motion's numbers are validated only when
/// the motion is added to a script.
#[pyclass(module = "fedmesh.federate", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub(crate) struct Motion(pub(crate) rust::Motion);

#[pymethods]
impl Motion {
    /// Stays at `position`.
    #[staticmethod]
    fn fixed(position: Position) -> Self {
        Self(rust::Motion::fixed(position.0))
    }

    /// Moves by dead reckoning in three dimensions, without following the Earth's curvature.
    /// `acceleration` is `(east, north, up)` in m/s².
    #[staticmethod]
    #[pyo3(signature = (start, velocity, acceleration=None))]
    fn extrapolated(start: Position, velocity: Velocity, acceleration: Option<[f64; 3]>) -> Self {
        let [east, north, up] = acceleration.unwrap_or_default();
        let acceleration = Acceleration::meters_per_second_squared(east, north, up);
        Self(rust::Motion::extrapolated(start.0, velocity.0, acceleration))
    }

    /// Follows a great circle indefinitely, starting from `start` on `bearing`.
    #[staticmethod]
    fn great_circle(start: Position, bearing: f64, speed: Speed) -> Self {
        Self(rust::Motion::great_circle(start.0, bearing, speed.0))
    }

    /// Follows the shortest route from `start` to `to`, at the altitude of `start`, and stops on
    /// arrival.
    #[staticmethod]
    fn great_circle_to(start: Position, to: Position, speed: Speed) -> Self {
        Self(rust::Motion::great_circle_to(start.0, to.0, speed.0))
    }

    /// Keeps a constant bearing. If the route reaches a pole, the motion stops there.
    #[staticmethod]
    fn rhumb_line(start: Position, bearing: f64, speed: Speed) -> Self {
        Self(rust::Motion::rhumb_line(start.0, bearing, speed.0))
    }

    /// Circles `center` at `radius_km`, measured along the ground. The motion starts at the point
    /// that lies on `bearing` from the centre. `turn` is "right" (clockwise, as seen from above) or
    /// "left".
    #[staticmethod]
    #[pyo3(signature = (center, radius_km, bearing, speed, turn="right"))]
    fn loiter(
        center: Position,
        radius_km: f64,
        bearing: f64,
        speed: Speed,
        turn: &str,
    ) -> PyResult<Self> {
        let turn = match turn {
            "right" => Turn::Right,
            "left" => Turn::Left,
            _ => return Err(invalid(format!("a turn is \"right\" or \"left\", not {turn:?}"))),
        };
        Ok(Self(rust::Motion::loiter(center.0, Kilometers(radius_km), bearing, speed.0, turn)))
    }

    /// Follows a Keplerian orbit with these elements, while the Earth rotates beneath it. Angles
    /// are in degrees. The elements apply at the piece's start, and `ascending_node` is the
    /// longitude at which the orbit then crosses the equator northward.
    #[staticmethod]
    #[pyo3(signature = (
        semi_major_axis_km, *, eccentricity=0.0, inclination=0.0, ascending_node=0.0,
        argument_of_perigee=0.0, mean_anomaly=0.0
    ))]
    fn orbit(
        semi_major_axis_km: f64,
        eccentricity: f64,
        inclination: f64,
        ascending_node: f64,
        argument_of_perigee: f64,
        mean_anomaly: f64,
    ) -> Self {
        Self(rust::Motion::orbit(Orbit {
            semi_major_axis: Kilometers(semi_major_axis_km),
            eccentricity,
            inclination,
            ascending_node,
            argument_of_perigee,
            mean_anomaly,
        }))
    }

    /// Follows a cubic spline. Each knot is a `(seconds, position, velocity)` tuple. The position
    /// is constant before the first knot and after the last.
    #[staticmethod]
    fn spline(knots: Iterable<(Seconds, Position, Velocity)>) -> Self {
        let knots =
            knots.0.into_iter().map(|(time, place, velocity)| (time.0, place.0, velocity.0));
        Self(rust::Motion::spline(knots))
    }

    /// Follows a smooth spline through the points. Each point is a `(seconds, position)` tuple. The
    /// position is constant before the first point and after the last.
    #[staticmethod]
    fn spline_through(points: Iterable<(Seconds, Position)>) -> Self {
        Self(rust::Motion::spline_through(points.0.into_iter().map(|(time, at)| (time.0, at.0))))
    }

    /// Follows a spline that stays within `tolerance_km` of `formula(seconds)` for `duration`
    /// seconds, and then stays at its last position. The formula must be continuous. It is only
    /// sampled, so the fit may miss a feature that lasts less than 1/4096 of `duration`.
    #[staticmethod]
    fn fit(formula: &Bound<'_, PyAny>, duration: Seconds, tolerance_km: f64) -> PyResult<Self> {
        let invalid_value = Position(rust::Position::new(f64::NAN, f64::NAN));
        fit(formula, invalid_value, |at| {
            rust::Motion::fit(&|seconds| at(seconds).0, duration.0, Kilometers(tolerance_km))
        })
        .map(Self)
    }

    fn __repr__(&self) -> String {
        truncated_repr(&self.0)
    }
}
