//! Numbers that change with time.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::error::{check_range, check_size};
use super::polynomial::{self, MAX_TERMS};
use super::sealed::Law;
use super::spline::{Knot, Spline};
use super::{Formula, Piece, Script, ScriptError, Span, fit, wire};
use crate::Time;

/// Numbers up to this size cannot overflow in any curve, at any time.
const LARGEST: f64 = 1e100;
/// Growth stops here, which keeps even the largest exponential finite.
const LARGEST_EXPONENT: f64 = 400.0;

/// A piece of a [`Script`] for a number. Its times count from the piece's start.
///
/// Its numbers are checked when it joins a script.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Curve(Kind);

/// The order of the variants and their fields is the wire format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Constant(f64),
    Polynomial(#[serde(deserialize_with = "wire::parts")] Box<[f64]>),
    Spline(Spline<f64>),
    Exponential { first: f64, level: f64, rate: f64 },
}

impl Curve {
    /// A number that stays as it is.
    pub fn constant(value: f64) -> Self {
        Self(Kind::Constant(value))
    }

    /// `a + b·t + c·t² + …` after `t` seconds, given 1 to 16 coefficients `[a, b, c, …]`.
    pub fn polynomial(coefficients: impl IntoIterator<Item = f64>) -> Self {
        Self(Kind::Polynomial(coefficients.into_iter().take(super::MAX_PARTS + 1).collect()))
    }

    /// `level + (first - level)·exp(rate·t)` after `t` seconds. A negative rate decays to `level`.
    pub fn exponential(first: f64, level: f64, rate: f64) -> Self {
        Self(Kind::Exponential { first, level, rate })
    }

    /// A cubic spline with a value and its change per second at each time. It holds its ends.
    pub fn spline(knots: impl IntoIterator<Item = (Duration, f64, f64)>) -> Self {
        let knot = |(time, value, slope): (Duration, _, _)| Knot {
            seconds: super::seconds(time),
            value,
            slope,
        };
        Self(Kind::Spline(Spline::new(knots.into_iter().map(knot))))
    }

    /// A smooth spline through a value at each time. It holds its ends.
    pub fn spline_through(points: impl IntoIterator<Item = (Duration, f64)>) -> Self {
        let points = points.into_iter().map(|(time, value)| (super::seconds(time), value));
        Self(Kind::Spline(Spline::through(points, |from: f64, to, seconds| {
            [(to - from) / seconds; 2]
        })))
    }

    /// A spline that follows your own formula within a tolerance for a time, and then holds.
    pub fn fit(
        formula: &impl Formula<f64>,
        duration: Duration,
        tolerance: f64,
    ) -> Result<Self, ScriptError> {
        let sample = |seconds| {
            let value = formula.at(seconds);
            check_size("value", value, LARGEST).map(|()| value)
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

impl Law for Curve {
    type Output = f64;

    fn at(&self, seconds: f64) -> f64 {
        match &self.0 {
            Kind::Constant(value) => *value,
            Kind::Polynomial(terms) => polynomial::value(terms, seconds),
            Kind::Spline(spline) => spline.cubic_at(seconds).value(seconds),
            Kind::Exponential { first, level, rate } => {
                level + (first - level) * (rate * seconds).min(LARGEST_EXPONENT).exp()
            }
        }
    }

    fn is_still_from(&self, seconds: f64) -> bool {
        match &self.0 {
            Kind::Constant(_) => true,
            Kind::Polynomial(terms) => terms.iter().skip(1).all(|term| *term == 0.0),
            Kind::Spline(spline) => spline.is_over_by(seconds),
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
            Kind::Constant(value) => check_size("value", *value, f64::MAX),
            Kind::Polynomial(terms) => {
                check_range("number of coefficients", terms.len() as f64, 1.0..=MAX_TERMS as f64)?;
                terms.iter().try_for_each(|term| check_size("coefficient", *term, LARGEST))
            }
            Kind::Spline(spline) => spline.check_knots(|knot| {
                check_size("knot's value", knot.value, LARGEST)?;
                check_size("knot's slope", knot.slope, LARGEST)
            }),
            Kind::Exponential { first, level, rate } => {
                check_size("first value", *first, LARGEST)?;
                check_size("level", *level, LARGEST)?;
                check_size("rate", *rate, LARGEST)
            }
        }
    }
}

impl Script<Curve> {
    /// A number that takes each value at its time, and holds it until the next.
    pub fn steps(steps: impl IntoIterator<Item = (Time, f64)>) -> Result<Self, ScriptError> {
        Self::from_pieces(steps.into_iter().map(|(time, value)| (time, Curve::constant(value))))
    }

    /// A finite low and high that hold every value in a closed interval.
    pub(crate) fn bounds(&self, from: Time, to: Time) -> [f64; 2] {
        hull(self.spans(from, to).map(|Span { piece, from, to }| piece.bounds(from, to)))
    }
}

/// A constant. It is checked only when it is given to a federate.
impl From<f64> for Script<Curve> {
    fn from(value: f64) -> Self {
        Self::unchecked(Time::ZERO, Curve::constant(value))
    }
}
