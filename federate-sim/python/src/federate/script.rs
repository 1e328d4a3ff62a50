//! The classes `Script` and `Curve`.

use fedmesh_federate as rust;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::piece::{fit, truncated_repr};
use super::{Motion, Time};
use crate::arguments::{Iterable, Seconds};
use crate::earth::Position;
use crate::error::OrRaise;

/// A piece of a `Script` for a number. Its times are seconds from the piece's start.
#[pyclass(module = "fedmesh.federate", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub(crate) struct Curve(rust::Curve);

#[pymethods]
impl Curve {
    /// Returns a curve that always equals `value`.
    #[staticmethod]
    fn constant(value: f64) -> Self {
        Self(rust::Curve::constant(value))
    }

    /// Returns the curve `a + b·t + c·t² + …`, where `t` is in seconds. `coefficients` is
    /// `[a, b, c, …]`, with 1 to 16 items.
    #[staticmethod]
    fn polynomial(coefficients: Iterable<f64>) -> Self {
        Self(rust::Curve::polynomial(coefficients.0))
    }

    /// Returns the curve `level + (first - level)·exp(rate·t)`, where `t` is in seconds. The
    /// exponent is capped at 400, so that the value stays finite.
    #[staticmethod]
    fn exponential(first: f64, level: f64, rate: f64) -> Self {
        Self(rust::Curve::exponential(first, level, rate))
    }

    /// Returns a cubic spline. Each knot is a `(seconds, value, change_per_second)` tuple. The
    /// value is constant before the first knot and after the last.
    #[staticmethod]
    fn spline(knots: Iterable<(Seconds, f64, f64)>) -> Self {
        Self(rust::Curve::spline(knots.0.into_iter().map(|(time, at, slope)| (time.0, at, slope))))
    }

    /// Returns a smooth spline through the points. Each point is a `(seconds, value)` tuple. The
    /// value is constant before the first point and after the last.
    #[staticmethod]
    fn spline_through(points: Iterable<(Seconds, f64)>) -> Self {
        Self(rust::Curve::spline_through(points.0.into_iter().map(|(time, at)| (time.0, at))))
    }

    /// Returns a spline that stays within `tolerance` of `formula(seconds)` for `duration` seconds,
    /// and then keeps its last value. The formula must be continuous. It is only sampled, so the
    /// fit may miss a feature that lasts less than 1/4096 of `duration`.
    #[staticmethod]
    fn fit(formula: &Bound<'_, PyAny>, duration: Seconds, tolerance: f64) -> PyResult<Self> {
        fit(formula, f64::NAN, |at| rust::Curve::fit(&at, duration.0, tolerance)).map(Self)
    }

    fn __repr__(&self) -> String {
        truncated_repr(&self.0)
    }
}

/// A number or a position as a function of time. A script is a sequence of pieces, each with a
/// start time. The pieces are either all `Curve`s or all `Motion`s. Each piece applies until the
/// next starts. Before the first piece starts, the script has that piece's initial value.
#[pyclass(module = "fedmesh.federate", frozen, eq, generic)]
#[derive(PartialEq)]
pub(crate) struct Script(pub(super) Pieces);

#[derive(PartialEq)]
pub(super) enum Pieces {
    Curves(rust::Script<rust::Curve>),
    Motions(rust::Script<rust::Motion>),
}

#[pymethods]
impl Script {
    #[new]
    fn new(start: Time, piece: &Bound<'_, PyAny>) -> PyResult<Self> {
        Self::of(vec![(start, piece.clone())])
    }

    /// Returns a script of `(start, piece)` pairs. The start times must increase.
    #[staticmethod]
    fn from_pieces(pieces: Iterable<(Time, Bound<'_, PyAny>)>) -> PyResult<Self> {
        Self::of(pieces.0)
    }

    /// Returns a step function of `(time, value)` pairs. Each value holds until the next time.
    #[staticmethod]
    fn steps(steps: Iterable<(Time, f64)>) -> PyResult<Self> {
        let script = rust::Script::steps(steps.0.into_iter().map(|(time, at)| (time.0, at)));
        script.map(Pieces::Curves).map(Self).or_raise()
    }

    /// Returns a script that follows this script before `start`, and `piece` from then on.
    fn then(&self, start: Time, piece: &Bound<'_, PyAny>) -> PyResult<Self> {
        let pieces = match &self.0 {
            Pieces::Curves(script) => {
                script.then(start.0, piece.extract::<Curve>()?.0).map(Pieces::Curves)
            }
            Pieces::Motions(script) => {
                script.then(start.0, piece.extract::<Motion>()?.0).map(Pieces::Motions)
            }
        };
        pieces.map(Self).or_raise()
    }

    /// Returns a copy of this script without the pieces that have ended by `time`.
    fn since(&self, time: Time) -> Self {
        Self(match &self.0 {
            Pieces::Curves(script) => Pieces::Curves(script.since(time.0)),
            Pieces::Motions(script) => Pieces::Motions(script.since(time.0)),
        })
    }

    /// Returns the script's number or position at `time`.
    fn at(&self, py: Python<'_>, time: Time) -> PyResult<Py<PyAny>> {
        match &self.0 {
            Pieces::Curves(script) => script.at(time.0).into_py_any(py),
            Pieces::Motions(script) => Position(script.at(time.0)).into_py_any(py),
        }
    }

    fn __repr__(&self) -> String {
        match &self.0 {
            Pieces::Curves(script) => truncated_repr(script),
            Pieces::Motions(script) => truncated_repr(script),
        }
    }
}

impl Script {
    /// Builds a script. The first piece decides whether all pieces must be curves or motions.
    fn of(pieces: Vec<(Time, Bound<'_, PyAny>)>) -> PyResult<Self> {
        fn script<P: rust::Piece>(
            pieces: &[(Time, Bound<'_, PyAny>)],
            read: impl Fn(&Bound<'_, PyAny>) -> PyResult<P>,
        ) -> PyResult<rust::Script<P>> {
            let pieces = pieces.iter().map(|(start, piece)| Ok((start.0, read(piece)?)));
            rust::Script::from_pieces(pieces.collect::<PyResult<Vec<_>>>()?).or_raise()
        }

        Ok(Self(match pieces.first().is_some_and(|(_, piece)| piece.is_instance_of::<Curve>()) {
            true => Pieces::Curves(script(&pieces, |piece| Ok(piece.extract::<Curve>()?.0))?),
            false => Pieces::Motions(script(&pieces, |piece| Ok(piece.extract::<Motion>()?.0))?),
        }))
    }
}
