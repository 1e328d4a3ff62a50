//! Cubic Hermite splines, of numbers and of vectors.

use std::ops::{Add, Mul, Sub};

use serde::{Deserialize, Serialize};

use super::error::check_range;
use super::trajectory::{MotionBounds, State, Trajectory};
use super::vector::Vector;
use super::{MAX_PARTS, ScriptError, polynomial, wire};

/// A value that a spline can interpolate: a number or a vector.
pub(super) trait Point:
    Copy + Default + PartialEq + Add<Output = Self> + Sub<Output = Self> + Mul<f64, Output = Self>
{
    fn magnitude(self) -> f64;
}

impl Point for f64 {
    fn magnitude(self) -> f64 {
        self.abs()
    }
}

impl Point for Vector {
    fn magnitude(self) -> f64 {
        self.length()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Knot<T> {
    pub(super) seconds: f64,
    pub(super) value: T,
    pub(super) slope: T,
}

/// A cubic Hermite spline. Its value is constant before the first knot and after the last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent, bound(deserialize = "T: Deserialize<'de>"))]
pub(super) struct Spline<T> {
    #[serde(deserialize_with = "wire::parts")]
    pub(super) knots: Box<[Knot<T>]>,
}

/// The segment of a spline between two adjacent knots, as a polynomial in the seconds since
/// `start`.
pub(super) struct Cubic<T> {
    start: f64,
    end: f64,
    terms: [T; 4],
}

impl<T: Point> Cubic<T> {
    pub(super) fn between(first: Knot<T>, last: Knot<T>) -> Self {
        let per_second = (last.seconds - first.seconds).recip();
        let mean = (last.value - first.value) * per_second;
        let square = (mean * 3.0 - first.slope * 2.0 - last.slope) * per_second;
        let cube = (first.slope + last.slope - mean * 2.0) * (per_second * per_second);
        Self {
            start: first.seconds,
            end: last.seconds,
            terms: [first.value, first.slope, square, cube],
        }
    }

    fn constant(value: T, end: f64) -> Self {
        Self { start: 0.0, end, terms: [value, T::default(), T::default(), T::default()] }
    }

    pub(super) fn value(&self, seconds: f64) -> T {
        let ([a, b, c, d], t) = (self.terms, seconds - self.start);
        ((d * t + c) * t + b) * t + a
    }

    fn slope(&self, seconds: f64) -> T {
        let ([_, b, c, d], t) = (self.terms, seconds - self.start);
        (d * (3.0 * t) + c * 2.0) * t + b
    }

    fn second_derivative(&self, seconds: f64) -> T {
        self.terms[3] * (6.0 * (seconds - self.start)) + self.terms[2] * 2.0
    }
}

impl<T: Point> Spline<T> {
    pub(super) fn new(knots: impl IntoIterator<Item = Knot<T>>) -> Self {
        Self { knots: knots.into_iter().take(MAX_PARTS + 1).collect() }
    }

    /// Returns a spline through `points`. `slopes(a, b, seconds)` returns the slopes at both ends
    /// of the direct path that goes from `a` to `b` in `seconds`. Each inner knot takes a weighted
    /// mean of the slopes of its two paths. For straight paths, that is the slope of the parabola
    /// through the knot and its two neighbours.
    pub(super) fn through<V: Copy + Into<T>>(
        points: impl IntoIterator<Item = (f64, V)>,
        slopes: impl Fn(V, V, f64) -> [T; 2],
    ) -> Self {
        let mut knots: Vec<Knot<T>> = Vec::new();
        let (mut previous, mut earlier_gap) = (None, None);
        for (seconds, point) in points.into_iter().take(MAX_PARTS + 1) {
            let mut slope = T::default();
            if let (Some(knot), Some(previous)) = (knots.last_mut(), previous) {
                let gap = seconds - knot.seconds;
                let [leaving, arriving] = slopes(previous, point, gap);
                let weight = earlier_gap.map_or(1.0, |earlier: f64| earlier / (earlier + gap));
                knot.slope = knot.slope * (1.0 - weight) + leaving * weight;
                (slope, earlier_gap) = (arriving, Some(gap));
            }
            knots.push(Knot { seconds, value: point.into(), slope });
            previous = Some(point);
        }
        Self::new(knots)
    }

    pub(super) fn cubic_at(&self, seconds: f64) -> Cubic<T> {
        match self.knots.partition_point(|knot| knot.seconds <= seconds) {
            0 => Cubic::constant(self.knots[0].value, self.knots[0].seconds),
            all if all == self.knots.len() => {
                Cubic::constant(self.knots[all - 1].value, f64::INFINITY)
            }
            next => Cubic::between(self.knots[next - 1], self.knots[next]),
        }
    }

    pub(super) fn has_ended_by(&self, seconds: f64) -> bool {
        self.knots.last().is_none_or(|knot| knot.seconds <= seconds)
    }

    pub(super) fn check_knots(
        &self,
        check: impl Fn(&Knot<T>) -> Result<(), ScriptError>,
    ) -> Result<(), ScriptError> {
        // The threshold is half a nanosecond, so that knots one nanosecond apart pass however they
        // were rounded.
        let is_increasing =
            self.knots.windows(2).all(|pair| pair[1].seconds - pair[0].seconds > 0.5e-9);
        if self.knots.is_empty() || !is_increasing {
            return Err(ScriptError::Knots);
        }
        self.knots.iter().try_for_each(|knot| {
            check_range("knot's time in seconds", knot.seconds, 0.0..=1e10)
                .and_then(|()| check(knot))
        })
    }
}

impl Spline<f64> {
    /// Returns the lower and upper bounds of each segment between `from` and `to`.
    pub(super) fn bounds(&self, from: f64, to: f64) -> impl Iterator<Item = [f64; 2]> {
        let next = move |cubic: &Cubic<f64>| (cubic.end <= to).then(|| self.cubic_at(cubic.end));
        std::iter::successors(Some(self.cubic_at(from)), next).map(
            move |Cubic { start, end, terms }| {
                polynomial::bounds(&terms, from.max(start) - start, to.min(end) - start)
            },
        )
    }
}

impl Trajectory for Spline<Vector> {
    fn state(&self, seconds: f64) -> State {
        let cubic = self.cubic_at(seconds);
        State { position: cubic.value(seconds), velocity: cubic.slope(seconds) }
    }

    fn motion_bounds(&self, from: f64, to: f64) -> MotionBounds {
        let cubic = self.cubic_at(from);
        let to = to.min(cubic.end);
        // The velocity is a quadratic Bézier curve, so it stays within the triangle of its two ends
        // and its control point.
        let control_point = cubic.slope(from) + cubic.second_derivative(from) * ((to - from) / 2.0);
        MotionBounds {
            speed: cubic
                .slope(from)
                .length()
                .max(control_point.length())
                .max(cubic.slope(to).length()),
            acceleration: cubic
                .second_derivative(from)
                .length()
                .max(cubic.second_derivative(to).length()),
            diameter: f64::INFINITY,
            end: cubic.end,
        }
    }

    fn check(&self) -> Result<(), ScriptError> {
        self.check_knots(|knot| {
            knot.value.check("knot's place in km")?;
            knot.slope.check("knot's velocity in km/s")
        })
    }
}
