//! Points, rectangles, and the ellipse of which every ring of routers is a scaled copy. Lengths are
//! in pixels.

use std::f64::consts::TAU;
use std::fmt;
use std::ops::{Add, Mul, Sub};

use maud::{Html, html};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
}

impl Point {
    pub(super) fn length(self) -> f64 {
        self.x.hypot(self.y)
    }

    /// Returns the point that lies the given fraction of the way to `other`.
    pub(super) fn towards(self, other: Self, fraction: f64) -> Self {
        self + (other - self) * fraction
    }

    pub(super) fn degrees(self) -> f64 {
        self.y.atan2(self.x).to_degrees()
    }
}

impl Add for Point {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y }
    }
}

impl Sub for Point {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y }
    }
}

impl Mul<f64> for Point {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self { x: self.x * factor, y: self.y * factor }
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} {:.1}", self.x, self.y)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rectangle {
    pub(super) centre: Point,
    pub(super) size: Point,
}

impl Rectangle {
    pub(super) fn around(points: impl Iterator<Item = Point> + Clone) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64| {
            let both = |a: Point, b: Point| Point { x: pick(a.x, b.x), y: pick(a.y, b.y) };
            points.clone().reduce(both).unwrap_or_default()
        };
        let (min, max) = (extreme(f64::min), extreme(f64::max));
        Self { centre: min.towards(max, 0.5), size: max - min }
    }

    /// Returns the top left corner.
    pub(super) fn corner(self) -> Point {
        self.centre - self.size * 0.5
    }

    pub(super) fn grown(self, margin: f64) -> Self {
        Self { size: self.size + Point { x: margin, y: margin } * 2.0, ..self }
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        let (apart, reach) = (self.centre - other.centre, (self.size + other.size) * 0.5);
        apart.x.abs() < reach.x && apart.y.abs() < reach.y
    }

    pub(super) fn contains(self, point: Point) -> bool {
        self.overlaps(Self { centre: point, ..Self::default() })
    }

    pub(super) fn draw(self, class: &str, rounding: f64) -> Html {
        let [x, y, width, height] = [self.corner().x, self.corner().y, self.size.x, self.size.y]
            .map(|length| format!("{length:.1}"));
        html! { rect class=(class) x=(x) y=(y) width=(width) height=(height) rx=(rounding) {} }
    }
}

/// Formats the rectangle as an SVG `viewBox`.
impl fmt::Display for Rectangle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.corner(), self.size)
    }
}

/// An ellipse with a vertical radius of 1, wider than it is high to suit a screen. Points on it are
/// addressed by arc length, so that equal steps are evenly spaced.
#[derive(Debug)]
pub(super) struct Ellipse {
    /// The arc length from the start to each of a series of evenly spaced angles, as a fraction of
    /// the circumference.
    arc_lengths: Vec<f64>,
}

impl Ellipse {
    /// The horizontal radius.
    pub(super) const WIDTH: f64 = 1.45;
    const STEPS: usize = 720;

    pub(super) fn new() -> Self {
        let mut arc_lengths = vec![0.0];
        for step in 0..Self::STEPS {
            let stride = Self::at_step(step as f64 + 1.0) - Self::at_step(step as f64);
            arc_lengths.push(arc_lengths[step] + stride.length());
        }
        Self {
            arc_lengths: arc_lengths
                .iter()
                .map(|arc_length| arc_length / arc_lengths[Self::STEPS])
                .collect(),
        }
    }

    /// Returns the point that is `turns` of the circumference clockwise from the leftmost point.
    pub(super) fn at(&self, turns: f64) -> Point {
        let arc_length = turns.rem_euclid(1.0);
        let next =
            self.arc_lengths.partition_point(|&passed| passed <= arc_length).clamp(1, Self::STEPS);
        let (from, to) = (self.arc_lengths[next - 1], self.arc_lengths[next]);
        Self::at_step((next - 1) as f64 + (arc_length - from) / (to - from))
    }

    /// Returns the outward unit normal at a point of the ellipse.
    pub(super) fn outward(point: Point) -> Point {
        let normal = Point { x: point.x / (Self::WIDTH * Self::WIDTH), y: point.y };
        normal * normal.length().recip()
    }

    fn at_step(step: f64) -> Point {
        let (sine, cosine) = (TAU * step / Self::STEPS as f64).sin_cos();
        Point { x: -Self::WIDTH * cosine, y: -sine }
    }
}
