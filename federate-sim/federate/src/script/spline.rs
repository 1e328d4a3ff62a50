//! Cubic Hermite splines, of numbers and of vectors.

use std::ops::{Add, Mul, Sub};

use serde::{Deserialize, Serialize};

use super::error::check_range;
use super::path::{Limits, Path, State};
use super::vector::Vector;
use super::{MAX_PARTS, ScriptError, polynomial, wire};

/// What a spline can run through.
pub(super) trait Point:
    Copy + Default + PartialEq + Add<Output = Self> + Sub<Output = Self> + Mul<f64, Output = Self>
{
    fn size(self) -> f64;
}

impl Point for f64 {
    fn size(self) -> f64 {
        self.abs()
    }
}

impl Point for Vector {
    fn size(self) -> f64 {
        self.length()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Knot<T> {
    pub(super) seconds: f64,
    pub(super) value: T,
    pub(super) slope: T,
}

/// It holds its first value before its first knot, and its last after its last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent, bound(deserialize = "T: Deserialize<'de>"))]
pub(super) struct Spline<T> {
    #[serde(deserialize_with = "wire::parts")]
    pub(super) knots: Box<[Knot<T>]>,
}

/// A spline from one knot to the next, as a polynomial in the seconds since `start`.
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

    fn holding(value: T, end: f64) -> Self {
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

    fn bend(&self, seconds: f64) -> T {
        self.terms[3] * (6.0 * (seconds - self.start)) + self.terms[2] * 2.0
    }
}

impl<T: Point> Spline<T> {
    pub(super) fn new(knots: impl IntoIterator<Item = Knot<T>>) -> Self {
        Self { knots: knots.into_iter().take(MAX_PARTS + 1).collect() }
    }

    /// The spline through points, where `slopes` gives those at both ends of the direct way
    /// between two of them. Each knot takes the slope of the parabola through it and its neighbours.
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
                let share = earlier_gap.map_or(1.0, |earlier: f64| earlier / (earlier + gap));
                knot.slope = knot.slope * (1.0 - share) + leaving * share;
                (slope, earlier_gap) = (arriving, Some(gap));
            }
            knots.push(Knot { seconds, value: point.into(), slope });
            previous = Some(point);
        }
        Self::new(knots)
    }

    pub(super) fn cubic_at(&self, seconds: f64) -> Cubic<T> {
        match self.knots.partition_point(|knot| knot.seconds <= seconds) {
            0 => Cubic::holding(self.knots[0].value, self.knots[0].seconds),
            all if all == self.knots.len() => {
                Cubic::holding(self.knots[all - 1].value, f64::INFINITY)
            }
            next => Cubic::between(self.knots[next - 1], self.knots[next]),
        }
    }

    pub(super) fn is_over_by(&self, seconds: f64) -> bool {
        self.knots.last().is_none_or(|knot| knot.seconds <= seconds)
    }

    pub(super) fn check_knots(
        &self,
        check: impl Fn(&Knot<T>) -> Result<(), ScriptError>,
    ) -> Result<(), ScriptError> {
        // Half a nanosecond lets whole ones through, however they were rounded.
        let rising = self.knots.windows(2).all(|pair| pair[1].seconds - pair[0].seconds > 0.5e-9);
        if self.knots.is_empty() || !rising {
            return Err(ScriptError::Knots);
        }
        self.knots.iter().try_for_each(|knot| {
            check_range("knot's time in seconds", knot.seconds, 0.0..=1e10)
                .and_then(|()| check(knot))
        })
    }
}

impl Spline<f64> {
    /// The bounds of each cubic in an interval.
    pub(super) fn bounds(&self, from: f64, to: f64) -> impl Iterator<Item = [f64; 2]> {
        let next = move |cubic: &Cubic<f64>| (cubic.end <= to).then(|| self.cubic_at(cubic.end));
        std::iter::successors(Some(self.cubic_at(from)), next).map(
            move |Cubic { start, end, terms }| {
                polynomial::bounds(&terms, from.max(start) - start, to.min(end) - start)
            },
        )
    }
}

impl Path for Spline<Vector> {
    fn state(&self, seconds: f64) -> State {
        let cubic = self.cubic_at(seconds);
        State { place: cubic.value(seconds), velocity: cubic.slope(seconds) }
    }

    fn limits(&self, from: f64, to: f64) -> Limits {
        let cubic = self.cubic_at(from);
        let to = to.min(cubic.end);
        // The velocity is a parabola, which stays within the triangle of its ends and their tangents.
        let corner = cubic.slope(from) + cubic.bend(from) * ((to - from) / 2.0);
        Limits {
            speed: cubic.slope(from).length().max(corner.length()).max(cubic.slope(to).length()),
            acceleration: cubic.bend(from).length().max(cubic.bend(to).length()),
            width: f64::INFINITY,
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
