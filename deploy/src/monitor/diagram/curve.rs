//! The curve along which a link is drawn.

use super::geometry::Point;

/// A cubic Bézier curve.
#[derive(Clone, Copy, Debug)]
pub(super) struct Curve(pub(super) [Point; 4]);

impl Curve {
    /// Returns the point at parameter `t`, from 0 to 1, by De Casteljau's algorithm.
    pub(super) fn at(self, t: f64) -> Point {
        let [a, b, c, d] = self.0;
        let [ab, bc, cd] = [a.towards(b, t), b.towards(c, t), c.towards(d, t)];
        ab.towards(bc, t).towards(bc.towards(cd, t), t)
    }

    pub(super) fn points(self) -> impl Iterator<Item = Point> {
        (1..24).map(move |step| self.at(f64::from(step) / 24.0))
    }

    /// Returns the curve as the `d` attribute of an SVG path.
    pub(super) fn path(self) -> String {
        let [from, first, second, to] = self.0;
        format!("M{from}C{first} {second} {to}")
    }
}
