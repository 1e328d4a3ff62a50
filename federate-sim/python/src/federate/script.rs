//! Scripts, and the curves that those for numbers are made of.

use fedmesh_federate as rust;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::piece::{abridged, fit};
use super::{Motion, Time};
use crate::arguments::{Many, Seconds};
use crate::earth::Position;
use crate::error::OrRaise;

/// A piece of a `Script` for a number. Its times are seconds from the piece's start.
#[pyclass(module = "fedmesh.federate", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub(crate) struct Curve(rust::Curve);

#[pymethods]
impl Curve {
    /// A number that stays as it is.
    #[staticmethod]
    fn constant(value: f64) -> Self {
        Self(rust::Curve::constant(value))
    }

    /// `a + b·t + c·t² + …` after `t` seconds, given 1 to 16 coefficients `[a, b, c, …]`.
    #[staticmethod]
    fn polynomial(coefficients: Many<f64>) -> Self {
        Self(rust::Curve::polynomial(coefficients.0))
    }

    /// `level + (first - level)·exp(rate·t)` after `t` seconds.
    #[staticmethod]
    fn exponential(first: f64, level: f64, rate: f64) -> Self {
        Self(rust::Curve::exponential(first, level, rate))
    }

    /// A cubic spline, given seconds, a value and its change per second for each knot.
    #[staticmethod]
    fn spline(knots: Many<(Seconds, f64, f64)>) -> Self {
        Self(rust::Curve::spline(knots.0.into_iter().map(|(time, at, slope)| (time.0, at, slope))))
    }

    /// A smooth spline, given seconds and a value for each knot.
    #[staticmethod]
    fn spline_through(points: Many<(Seconds, f64)>) -> Self {
        Self(rust::Curve::spline_through(points.0.into_iter().map(|(time, at)| (time.0, at))))
    }

    /// A spline that follows a function of the seconds within a tolerance, and then holds.
    #[staticmethod]
    fn fit(formula: &Bound<'_, PyAny>, duration: Seconds, tolerance: f64) -> PyResult<Self> {
        fit(formula, f64::NAN, |at| rust::Curve::fit(&at, duration.0, tolerance)).map(Self)
    }

    fn __repr__(&self) -> String {
        abridged(&self.0)
    }
}

/// A number or a position at every time: curves or motions, each with a start.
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

    /// A script of these pairs of a start and a piece. The starts must rise.
    #[staticmethod]
    fn from_pieces(pieces: Many<(Time, Bound<'_, PyAny>)>) -> PyResult<Self> {
        Self::of(pieces.0)
    }

    /// A number that takes each value at its time, and holds it until the next.
    #[staticmethod]
    fn steps(steps: Many<(Time, f64)>) -> PyResult<Self> {
        let script = rust::Script::steps(steps.0.into_iter().map(|(time, at)| (time.0, at)));
        script.map(Pieces::Curves).map(Self).or_raise()
    }

    /// This script before `start`, and `piece` from then on.
    fn then(&self, start: Time, piece: &Bound<'_, PyAny>) -> PyResult<Self> {
        let pieces = match &self.0 {
            Pieces::Curves(it) => it.then(start.0, piece.extract::<Curve>()?.0).map(Pieces::Curves),
            Pieces::Motions(it) => {
                it.then(start.0, piece.extract::<Motion>()?.0).map(Pieces::Motions)
            }
        };
        pieces.map(Self).or_raise()
    }

    /// This script without the pieces that are over by `time`.
    fn since(&self, time: Time) -> Self {
        Self(match &self.0 {
            Pieces::Curves(script) => Pieces::Curves(script.since(time.0)),
            Pieces::Motions(script) => Pieces::Motions(script.since(time.0)),
        })
    }

    /// The number or the position at a time.
    fn at(&self, py: Python<'_>, time: Time) -> PyResult<Py<PyAny>> {
        match &self.0 {
            Pieces::Curves(script) => script.at(time.0).into_py_any(py),
            Pieces::Motions(script) => Position(script.at(time.0)).into_py_any(py),
        }
    }

    fn __repr__(&self) -> String {
        match &self.0 {
            Pieces::Curves(script) => abridged(script),
            Pieces::Motions(script) => abridged(script),
        }
    }
}

impl Script {
    /// The first piece decides whether all must be curves or motions.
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
