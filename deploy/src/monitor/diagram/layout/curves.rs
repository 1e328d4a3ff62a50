//! Leads each link round the routers in its way.

use fedmesh_topology::Link;

use super::{Layout, Place};
use crate::monitor::diagram::curve::Curve;
use crate::monitor::diagram::geometry::Point;

/// In a larger network, a link between two cards is straight whatever lies in its way.
const MOST_OBSTACLES: usize = 200;

impl Curve {
    pub(super) fn of(link: &Link, layout: &Layout) -> Self {
        let [a, b] = link.ends.map(|end| &layout.places[end]);
        let (from, to) = (layout.anchor(a, b.ring), layout.anchor(b, a.ring));
        if a.outward.is_none() && b.outward.is_none() {
            return Self::between_cards(link, layout);
        }
        if a.ring == b.ring {
            // Along a ring, a straight line would run through the spokes in between.
            let apart = (a.turns - b.turns).rem_euclid(1.0);
            let depth = (apart.min(1.0 - apart) * 2.6 + 0.03).min(0.7);
            return Self([from, from * (1.0 - depth), to * (1.0 - depth), to]);
        }
        // It meets the outer end head on.
        let radius = a.radius.max(b.radius) - 0.4 * (a.radius - b.radius).abs().min(220.0);
        let lead = |end: Point, place: &Place, other: &Place| {
            if place.ring > other.ring { layout.oval.at(place.turns) * radius } else { end }
        };
        Self([from, lead(from, a, b), lead(to, b, a), to])
    }

    /// As straight as it can be without seeming to end at a third router.
    fn between_cards(link: &Link, layout: &Layout) -> Self {
        let [a, b] = link.ends.map(|end| layout.places[end]);
        let (chord, middle) = (b.at - a.at, a.at.towards(b.at, 0.5));
        let mut aside = Point { x: chord.y, y: -chord.x } * chord.length().recip();
        // There is room inside the innermost ring, and outside the others.
        if ((middle + aside).length() > middle.length()) == (a.ring + b.ring == 0) {
            aside = aside * -1.0;
        }
        let bowed = |by: f64| {
            let lead = |share| a.at.towards(b.at, share) + aside * by;
            Self([a.at, lead(0.25), lead(0.75), b.at])
        };
        let is_clear = |curve: &Self| {
            let others = layout.places.iter().enumerate().filter(|(id, _)| !link.ends.contains(id));
            let mut covers = others.map(|(_, place)| layout.cover(place).grown(5.0));
            !covers.any(|cover| curve.points().any(|point| cover.holds(point)))
        };
        let bows = (0..8).flat_map(|step| [30.0, -30.0].map(|by| by * f64::from(step)));
        let mut curves = bows.map(bowed).filter(|_| layout.places.len() <= MOST_OBSTACLES);
        curves.find(is_clear).unwrap_or_else(|| bowed(0.0))
    }
}
