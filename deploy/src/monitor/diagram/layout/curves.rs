//! Routes each link's curve around the routers that are in its way.

use fedmesh_topology::Link;

use super::{Layout, Placement};
use crate::monitor::diagram::curve::Curve;
use crate::monitor::diagram::geometry::Point;

/// With more routers than this, a link between two routers that are drawn as cards (boxes) is a
/// straight line, which may cross other routers.
const MAX_OBSTACLES: usize = 200;

impl Curve {
    pub(super) fn of(link: &Link, layout: &Layout) -> Self {
        let [a, b] = link.ends.map(|end| &layout.placements[end]);
        let (from, to) = (layout.anchor(a, b.ring), layout.anchor(b, a.ring));
        if a.outward.is_none() && b.outward.is_none() {
            return Self::between_cards(link, layout);
        }
        if a.ring == b.ring {
            // Bend a link within one ring towards the centre, because a straight line would cross
            // the routers between its ends. The further apart the ends, the deeper the bend:
            // `depth` pulls the control points in by 3% to 70% of the way to the centre.
            let apart = (a.turns - b.turns).rem_euclid(1.0);
            let depth = (apart.min(1.0 - apart) * 2.6 + 0.03).min(0.7);
            return Self([from, from * (1.0 - depth), to * (1.0 - depth), to]);
        }
        // Make the curve arrive at the outer router radially: put that end's control point at the
        // router's angle, further in by 40% of the gap between the rings (counting at most 220
        // pixels of the gap).
        let radius = a.radius.max(b.radius) - 0.4 * (a.radius - b.radius).abs().min(220.0);
        let control_point = |end: Point, placement: &Placement, other: &Placement| {
            if placement.ring > other.ring {
                layout.ellipse.at(placement.turns) * radius
            } else {
                end
            }
        };
        Self([from, control_point(from, a, b), control_point(to, b, a), to])
    }

    /// Returns the straightest curve that does not touch a third router, because a link would seem
    /// to end at a router that it touches. Returns a straight line if no such curve is found, or if
    /// there are more than [`MAX_OBSTACLES`] routers.
    fn between_cards(link: &Link, layout: &Layout) -> Self {
        let [a, b] = link.ends.map(|end| layout.placements[end]);
        let (chord, middle) = (b.at - a.at, a.at.towards(b.at, 0.5));
        let mut normal = Point { x: chord.y, y: -chord.x } * chord.length().recip();
        // Point `normal` to the side that has free space, which is tried first: inwards if both
        // routers are on ring 0 (the innermost), and otherwise outwards.
        if ((middle + normal).length() > middle.length()) == (a.ring + b.ring == 0) {
            normal = normal * -1.0;
        }
        let bowed = |by: f64| {
            let control_point = |fraction| a.at.towards(b.at, fraction) + normal * by;
            Self([a.at, control_point(0.25), control_point(0.75), b.at])
        };
        let is_clear = |curve: &Self| {
            let others =
                layout.placements.iter().enumerate().filter(|(id, _)| !link.ends.contains(id));
            let mut boxes = others.map(|(_, placement)| layout.bounding_box(placement).grown(5.0));
            !boxes.any(|bounding_box| curve.points().any(|point| bounding_box.contains(point)))
        };
        let bows = (0..8).flat_map(|step| [30.0, -30.0].map(|by| by * f64::from(step)));
        let mut curves = bows.map(bowed).filter(|_| layout.placements.len() <= MAX_OBSTACLES);
        curves.find(is_clear).unwrap_or_else(|| bowed(0.0))
    }
}
