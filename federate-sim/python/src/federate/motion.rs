//! Positions that change with time.

use fedmesh_federate::{self as rust, Acceleration, Kilometers, Orbit, Turn};
use pyo3::prelude::*;

use super::piece::{abridged, fit};
use super::{Speed, Velocity};
use crate::arguments::{Many, Seconds};
use crate::earth::Position;
use crate::error::invalid;

/// A piece of a `Script` for a position. Its times are seconds from the piece's start.
///
/// Bearings are in degrees clockwise from north. Numbers are checked when it joins a script.
#[pyclass(module = "fedmesh.federate", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub(crate) struct Motion(pub(crate) rust::Motion);

#[pymethods]
impl Motion {
    /// Standing still.
    #[staticmethod]
    fn fixed(position: Position) -> Self {
        Self(rust::Motion::fixed(position.0))
    }

    /// Dead reckoning through space. The acceleration is east, north and up, in m/s².
    #[staticmethod]
    #[pyo3(signature = (start, velocity, acceleration=None))]
    fn extrapolated(start: Position, velocity: Velocity, acceleration: Option<[f64; 3]>) -> Self {
        let [east, north, up] = acceleration.unwrap_or_default();
        let acceleration = Acceleration::meters_per_second_squared(east, north, up);
        Self(rust::Motion::extrapolated(start.0, velocity.0, acceleration))
    }

    /// Round and round the Earth, setting out on a bearing.
    #[staticmethod]
    fn great_circle(start: Position, bearing: f64, speed: Speed) -> Self {
        Self(rust::Motion::great_circle(start.0, bearing, speed.0))
    }

    /// The shortest way to a place, at the altitude of the start. It holds on arrival.
    #[staticmethod]
    fn great_circle_to(start: Position, to: Position, speed: Speed) -> Self {
        Self(rust::Motion::great_circle_to(start.0, to.0, speed.0))
    }

    /// Holding one bearing. If that leads to a pole, it stops there.
    #[staticmethod]
    fn rhumb_line(start: Position, bearing: f64, speed: Speed) -> Self {
        Self(rust::Motion::rhumb_line(start.0, bearing, speed.0))
    }

    /// Circling a centre, starting on a bearing from it.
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

    /// Falling freely round the Earth, which turns beneath. Angles are in degrees.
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

    /// A cubic spline through space, given seconds, a position and a velocity for each knot.
    #[staticmethod]
    fn spline(knots: Many<(Seconds, Position, Velocity)>) -> Self {
        let knots =
            knots.0.into_iter().map(|(time, place, velocity)| (time.0, place.0, velocity.0));
        Self(rust::Motion::spline(knots))
    }

    /// A smooth spline, given seconds and a position for each knot.
    #[staticmethod]
    fn spline_through(points: Many<(Seconds, Position)>) -> Self {
        Self(rust::Motion::spline_through(points.0.into_iter().map(|(time, at)| (time.0, at.0))))
    }

    /// A spline that follows a function of the seconds within a tolerance, and then holds.
    #[staticmethod]
    fn fit(formula: &Bound<'_, PyAny>, duration: Seconds, tolerance_km: f64) -> PyResult<Self> {
        let refused = Position(rust::Position::new(f64::NAN, f64::NAN));
        fit(formula, refused, |at| {
            rust::Motion::fit(&|seconds| at(seconds).0, duration.0, Kilometers(tolerance_km))
        })
        .map(Self)
    }

    fn __repr__(&self) -> String {
        abridged(&self.0)
    }
}
