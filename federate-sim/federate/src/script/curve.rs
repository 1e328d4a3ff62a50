//! Numbers as functions of time.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::error::{check_magnitude, check_range};
use super::polynomial::{self, MAX_TERMS};
use super::sealed::TimeFunction;
use super::spline::{Knot, Spline};
use super::{Formula, Piece, Script, ScriptError, Span, fit, wire};
use crate::Time;

/// The limit on the magnitude of a curve's parameters. Within it, no curve overflows at any time. A
/// constant is exempt, and may be any finite number.
const MAX_MAGNITUDE: f64 = 1e100;
/// The exponent of an exponential curve is capped at this value, which keeps the curve finite even
/// with the largest parameters.
const MAX_EXPONENT: f64 = 400.0;

/// One piece of a [`Script`] for a number. Its times are measured from the start of the piece.
///
/// Its parameters are validated when it is added to a script.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Curve(Kind);

/// The order of the variants and of their fields defines the wire format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Constant(f64),
    Polynomial(#[serde(deserialize_with = "wire::parts")] Box<[f64]>),
    Spline(Spline<f64>),
    Exponential { first: f64, level: f64, rate: f64 },
}

impl Curve {
    /// Returns a curve with a constant value.
    pub fn constant(value: f64) -> Self {
        Self(Kind::Constant(value))
    }

    /// Returns the curve `a + b·t + c·t² + …` at `t` seconds, given 1 to 16 coefficients
    /// `[a, b, c, …]`.
    pub fn polynomial(coefficients: impl IntoIterator<Item = f64>) -> Self {
        Self(Kind::Polynomial(coefficients.into_iter().take(super::MAX_PARTS + 1).collect()))
    }

    /// Returns the curve `level + (first - level)·exp(rate·t)` at `t` seconds. With a negative
    /// rate, it decays from `first` to `level`. The exponent `rate·t` is capped at 400, so that the
    /// value stays finite.
    pub fn exponential(first: f64, level: f64, rate: f64) -> Self {
        Self(Kind::Exponential { first, level, rate })
    }

    /// Returns a cubic spline with the given knots, each a time, a value and a rate of change per
    /// second. The value is constant before the first knot and after the last.
    pub fn spline(knots: impl IntoIterator<Item = (Duration, f64, f64)>) -> Self {
        let knot = |(time, value, slope): (Duration, _, _)| Knot {
            seconds: super::seconds(time),
            value,
            slope,
        };
        Self(Kind::Spline(Spline::new(knots.into_iter().map(knot))))
    }

    /// Returns a smooth spline through the given times and values. The value is constant before the
    /// first point and after the last.
    pub fn spline_through(points: impl IntoIterator<Item = (Duration, f64)>) -> Self {
        let points = points.into_iter().map(|(time, value)| (super::seconds(time), value));
        Self(Kind::Spline(Spline::through(points, |from: f64, to, seconds| {
            [(to - from) / seconds; 2]
        })))
    }

    /// Returns a spline that stays within `tolerance` of `formula` for `duration`, and is constant
    /// afterwards. Fails if the formula jumps, gives an invalid value, or needs more knots than a
    /// script can hold. The tolerance is checked by sampling: see [`Formula`].
    pub fn fit(
        formula: &impl Formula<f64>,
        duration: Duration,
        tolerance: f64,
    ) -> Result<Self, ScriptError> {
        let sample = |seconds| {
            let value = formula.at(seconds);
            check_magnitude("value", value, MAX_MAGNITUDE).map(|()| value)
        };
        fit::spline(sample, duration, tolerance).map(|spline| Self(Kind::Spline(spline)))
    }

    fn bounds(&self, from: f64, to: f64) -> [f64; 2] {
        match &self.0 {
            Kind::Polynomial(terms) => polynomial::bounds(terms, from, to),
            Kind::Spline(spline) => hull(spline.bounds(from, to)),
            Kind::Constant(_) | Kind::Exponential { .. } => {
                hull([from, to].into_iter().map(|seconds| [self.at(seconds); 2]))
            }
        }
    }
}

fn hull(intervals: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    intervals.fold([f64::MAX, f64::MIN], |[low, high], next| [low.min(next[0]), high.max(next[1])])
}

impl Piece for Curve {}

impl TimeFunction for Curve {
    type Output = f64;

    fn at(&self, seconds: f64) -> f64 {
        match &self.0 {
            Kind::Constant(value) => *value,
            Kind::Polynomial(terms) => polynomial::value(terms, seconds),
            Kind::Spline(spline) => spline.cubic_at(seconds).value(seconds),
            Kind::Exponential { first, level, rate } => {
                level + (first - level) * (rate * seconds).min(MAX_EXPONENT).exp()
            }
        }
    }

    fn is_still_from(&self, seconds: f64) -> bool {
        match &self.0 {
            Kind::Constant(_) => true,
            Kind::Polynomial(terms) => terms.iter().skip(1).all(|term| *term == 0.0),
            Kind::Spline(spline) => spline.has_ended_by(seconds),
            Kind::Exponential { first, level, rate } => first == level || *rate == 0.0,
        }
    }

    fn parts(&self) -> usize {
        match &self.0 {
            Kind::Polynomial(terms) => terms.len(),
            Kind::Spline(spline) => spline.knots.len(),
            Kind::Constant(_) | Kind::Exponential { .. } => 1,
        }
    }

    fn check(&self) -> Result<(), ScriptError> {
        match &self.0 {
            Kind::Constant(value) => check_magnitude("value", *value, f64::MAX),
            Kind::Polynomial(terms) => {
                check_range("number of coefficients", terms.len() as f64, 1.0..=MAX_TERMS as f64)?;
                terms
                    .iter()
                    .try_for_each(|term| check_magnitude("coefficient", *term, MAX_MAGNITUDE))
            }
            Kind::Spline(spline) => spline.check_knots(|knot| {
                check_magnitude("knot's value", knot.value, MAX_MAGNITUDE)?;
                check_magnitude("knot's slope", knot.slope, MAX_MAGNITUDE)
            }),
            Kind::Exponential { first, level, rate } => {
                check_magnitude("first value", *first, MAX_MAGNITUDE)?;
                check_magnitude("level", *level, MAX_MAGNITUDE)?;
                check_magnitude("rate", *rate, MAX_MAGNITUDE)
            }
        }
    }
}

impl Script<Curve> {
    /// Returns a step function, which takes each value at its time and keeps it until the next
    /// step.
    pub fn steps(steps: impl IntoIterator<Item = (Time, f64)>) -> Result<Self, ScriptError> {
        Self::from_pieces(steps.into_iter().map(|(time, value)| (time, Curve::constant(value))))
    }

    /// Returns finite lower and upper bounds on the value from `from` to `to`, inclusive.
    pub(crate) fn bounds(&self, from: Time, to: Time) -> [f64; 2] {
        hull(self.spans(from, to).map(|Span { piece, from, to }| piece.bounds(from, to)))
    }
}

/// Makes a constant script. The value is not validated until the script is given to a federate.
impl From<f64> for Script<Curve> {
    fn from(value: f64) -> Self {
        Self::unchecked(Time::ZERO, Curve::constant(value))
    }
}
