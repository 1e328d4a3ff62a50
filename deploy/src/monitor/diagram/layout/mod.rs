//! Places the routers on concentric rings around the centre, each within its parent's sector.
//!
//! A router is drawn as a *card* (a box with two lines of text) or, on a crowded ring, as a *spoke*
//! (one line of text that points outwards). Angles are in turns, where 1 is a full circle, and
//! lengths are in pixels.

mod curves;

use std::collections::BTreeMap;

use fedmesh_topology::{Link, Router};

use super::curve::Curve;
use super::geometry::{Ellipse, Point, Rectangle};
use super::hierarchy::{self, Hierarchy};

/// A ring with more routers than this draws them as spokes (single lines of text that point
/// outwards) instead of cards (boxes).
const MAX_CARDS_PER_RING: usize = 20;
/// A network with at most this many routers and at most three rings gets wider gaps between its
/// rings, to fit labels on the links.
const MAX_ROUTERS_WITH_WIDE_GAPS: usize = 12;
/// In a diagram with spokes, the gap between the children of two different parents, as a fraction
/// of the angle that one router takes on the outermost ring.
const SIBLING_GROUP_GAP: f64 = 0.6;
const MARGIN: f64 = 20.0;

/// The sizes of the two forms in which a router is drawn.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sizes {
    /// An upright box with two lines of text.
    pub(super) card: Point,
    /// A single line of text that points away from the centre.
    pub(super) spoke: Point,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Placement {
    pub(super) ring: usize,
    /// The position around the ring, in turns.
    pub(super) turns: f64,
    pub(super) radius: f64,
    /// The centre of the router's card (box), or the inner end of its spoke (line of text).
    pub(super) at: Point,
    /// The direction in which a spoke points, or `None` for a card.
    pub(super) outward: Option<Point>,
}

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) sizes: Sizes,
    pub(super) placements: Vec<Placement>,
    /// The curve of each link, in the order of the topology's links.
    pub(super) curves: Vec<Curve>,
    pub(super) clusters: BTreeMap<usize, Vec<usize>>,
    pub(super) ellipse: Ellipse,
    pub(super) bounds: Rectangle,
}

impl Layout {
    pub(super) fn of(routers: &[Router], links: &[Link], sizes: Sizes) -> Self {
        let clusters = hierarchy::clusters(routers, links);
        let hierarchy = Hierarchy::of(routers.len(), links, &clusters);
        let rings = rings(&hierarchy);
        let placements = vec![Placement::default(); routers.len()];
        let (curves, bounds) = Default::default();
        let mut layout =
            Self { sizes, placements, curves, clusters, ellipse: Ellipse::new(), bounds };
        layout.assign_sectors(&hierarchy, &rings);
        for number in 0..rings.len() {
            layout.widen(&rings, number);
        }
        for number in (0..rings.len() - 1).rev() {
            layout.spread(&rings, number);
        }
        layout.curves = links.iter().map(|link| Curve::of(link, &layout)).collect();
        let corners = layout.placements.iter().map(|placement| layout.bounding_box(placement));
        let corners = corners.flat_map(|bounding_box| {
            [bounding_box.corner(), bounding_box.corner() + bounding_box.size]
        });
        let corners = corners.chain(layout.curves.iter().map(|curve| curve.at(0.5)));
        let Rectangle { centre, size } = Rectangle::around(corners).grown(MARGIN);
        // The page scales the diagram to fit, so a minimum size keeps a few routers from looking
        // huge.
        let size = Point { x: size.x.max(720.0), y: size.y.max(400.0) };
        layout.bounds = Rectangle { centre, size };
        layout
    }

    /// Returns the point at which a link attaches to this router, when the link's other end is on
    /// the ring numbered `towards`.
    pub(super) fn anchor(&self, placement: &Placement, towards: usize) -> Point {
        let outward = placement.outward.filter(|_| towards > placement.ring);
        placement.at + outward.unwrap_or_default() * self.sizes.spoke.x
    }

    /// Returns the router's axis-aligned bounding box.
    pub(super) fn bounding_box(&self, placement: &Placement) -> Rectangle {
        match placement.outward {
            None => Rectangle { centre: placement.at, size: self.sizes.card },
            Some(_) => {
                Rectangle::around([placement.at, self.anchor(placement, usize::MAX)].into_iter())
                    .grown(self.sizes.spoke.y / 2.0)
            }
        }
    }

    fn assign_sectors(&mut self, hierarchy: &Hierarchy, rings: &[Vec<usize>]) {
        let angles_needed = angles_needed(hierarchy, rings);
        let total: f64 = hierarchy.centre.iter().map(|&id| angles_needed[id]).sum();
        let mut sectors = vec![(0.0, 0.0); angles_needed.len()];
        // The first router goes at the top, or on the left if the centre has at most two routers.
        let first = if hierarchy.centre.len() > 2 { 0.25 } else { 0.0 };
        let mut start = first - angles_needed[hierarchy.centre[0]] / total / 2.0;
        for &id in &hierarchy.centre {
            sectors[id] = (start, angles_needed[id] / total);
            start += sectors[id].1;
        }
        if let [only] = hierarchy.centre[..] {
            let first = hierarchy.children[only].first().map_or(0.0, |&child| angles_needed[child]);
            sectors[only].0 = -first / angles_needed[only] / 2.0;
        }
        for &id in rings.iter().flatten() {
            let (start, width) = sectors[id];
            self.placements[id].turns = start + width / 2.0;
            let wanted: f64 =
                hierarchy.children[id].iter().map(|&child| angles_needed[child]).sum();
            let is_centre = hierarchy.centre == [id];
            let scale = width / if is_centre { wanted } else { angles_needed[id] };
            let mut next = start + (width - wanted * scale) / 2.0;
            for &child in &hierarchy.children[id] {
                sectors[child] = (next, angles_needed[child] * scale);
                next += sectors[child].1;
            }
        }
    }

    /// Grows a ring until its routers overlap neither each other nor the next ring inwards.
    fn widen(&mut self, rings: &[Vec<usize>], number: usize) {
        let step = if self.placements.len() <= MAX_ROUTERS_WITH_WIDE_GAPS && rings.len() <= 3 {
            165.0
        } else {
            85.0
        };
        let inner = number.checked_sub(1).map_or(&[][..], |inner| &rings[inner]);
        let mut radius = match inner.first().map(|&id| self.placements[id]) {
            None if rings[0].len() == 1 => return,
            None => step * 0.85,
            Some(within) => {
                within.radius + step + within.outward.map_or(0.0, |_| self.sizes.spoke.x)
            }
        };
        self.set_radius(rings, number, radius);
        while !self.is_clear(&rings[number], inner) {
            radius *= 1.02;
            self.set_radius(rings, number, radius);
        }
    }

    /// Moves a ring of cards outwards, so that the rings are evenly spaced inside the next ring.
    /// Leaves the ring as it is if it has spokes, or would then overlap the next ring.
    fn spread(&mut self, rings: &[Vec<usize>], number: usize) {
        let (placement, outer) =
            (self.placements[rings[number][0]], self.placements[rings[number + 1][0]]);
        let steps = rings_from_centre(rings, number);
        let even = outer.radius * steps / (steps + 1.0);
        if placement.outward.is_none() && even > placement.radius {
            self.set_radius(rings, number, even);
            if !self.is_clear(&rings[number], &rings[number + 1]) {
                self.set_radius(rings, number, placement.radius);
            }
        }
    }

    fn set_radius(&mut self, rings: &[Vec<usize>], ring: usize, radius: f64) {
        for &id in &rings[ring] {
            let (turns, has_spokes) =
                (self.placements[id].turns, rings[ring].len() > MAX_CARDS_PER_RING);
            let point = self.ellipse.at(turns);
            let outward = has_spokes.then(|| Ellipse::outward(point));
            self.placements[id] = Placement { ring, turns, radius, at: point * radius, outward };
        }
    }

    fn is_clear(&self, ring: &[usize], other: &[usize]) -> bool {
        let overlap = |a: usize, b: usize| {
            let (a, b) = (&self.placements[a], &self.placements[b]);
            match (a.outward, b.outward) {
                (Some(_), Some(_)) => (a.at - b.at).length() < self.sizes.spoke.y + 1.5,
                // The wider margin keeps a link between two rings visible.
                _ if a.ring != b.ring => {
                    self.bounding_box(a).grown(22.0).overlaps(self.bounding_box(b))
                }
                _ => self.bounding_box(a).grown(10.0).overlaps(self.bounding_box(b)),
            }
        };
        let mut neighbours = ring.iter().zip(ring.iter().cycle().skip(1));
        let mut pairs = ring.iter().flat_map(|&a| ring.iter().chain(other).map(move |&b| (a, b)));
        // Check neighbours first: they are the most likely to overlap, and in a large ring they are
        // far fewer than all pairs.
        !neighbours.any(|(&a, &b)| a != b && overlap(a, b))
            && !pairs.any(|(a, b)| a != b && overlap(a, b))
    }
}

fn rings(hierarchy: &Hierarchy) -> Vec<Vec<usize>> {
    let next = |ring: &Vec<usize>| {
        let children: Vec<_> =
            ring.iter().flat_map(|&id| &hierarchy.children[id]).copied().collect();
        (!children.is_empty()).then_some(children)
    };
    std::iter::successors(Some(hierarchy.centre.clone()), next).collect()
}

/// Returns a ring's distance from the centre point, counted in rings. Ring 0 is on the centre point
/// only if it has a single router.
fn rings_from_centre(rings: &[Vec<usize>], ring: usize) -> f64 {
    (ring + usize::from(rings[0].len() > 1)) as f64
}

/// Returns the angle that each router needs for itself and its descendants, in units of the angle
/// that one router takes on the outermost ring. A router on an inner ring takes a larger angle, and
/// so does a card in a diagram that also has spokes.
fn angles_needed(hierarchy: &Hierarchy, rings: &[Vec<usize>]) -> Vec<f64> {
    let mut angles_needed = vec![0.0; hierarchy.children.len()];
    let has_spokes = rings.iter().any(|ring| ring.len() > MAX_CARDS_PER_RING);
    let radius = |ring: usize| rings_from_centre(rings, ring).max(1.0);
    for (number, ring) in rings.iter().enumerate().rev() {
        let form = if has_spokes && ring.len() <= MAX_CARDS_PER_RING { 4.0 } else { 1.0 };
        let own = form * radius(rings.len() - 1) / radius(number);
        for &id in ring {
            let below: f64 = hierarchy.children[id].iter().map(|&child| angles_needed[child]).sum();
            angles_needed[id] = own.max(below + if has_spokes { SIBLING_GROUP_GAP } else { 0.0 });
        }
    }
    // Unless the central routers are drawn as spokes, give each at least 60% of their mean angle,
    // so that a central mesh keeps its shape however unevenly the other routers are attached.
    let mean =
        hierarchy.centre.iter().map(|&id| angles_needed[id]).sum::<f64>() / rings[0].len() as f64;
    if rings[0].len() <= MAX_CARDS_PER_RING {
        hierarchy
            .centre
            .iter()
            .for_each(|&id| angles_needed[id] = angles_needed[id].max(mean * 0.6));
    }
    angles_needed
}

#[cfg(test)]
mod tests {
    use fedmesh_topology::Topology;

    use crate::monitor::diagram::Diagram;

    /// Returns a random network with shapes of every kind, each attached to an existing router.
    fn random_network(random: &mut fastrand::Rng) -> Topology {
        let (mut count, mut shapes) = (1, Vec::new());
        for _ in 0..random.usize(..12) {
            // A shape has 2, 4, 8 or 16 routers, because a hypercube needs a power of two. One is
            // the existing router `joint`, and the other `size - 1` are new.
            let (joint, size) = (random.usize(..count), 1 << random.u32(1..5));
            let fresh = format!("\"r[{count}-{}]\"", count + size - 2);
            shapes.push(match random.u8(..3) {
                0 => format!("Tree(parent: \"r{joint}\", children: [{fresh}])"),
                1 => format!("Mesh(members: [\"r{joint}\", {fresh}])"),
                _ => format!("Hypercube(members: [\"r{joint}\", {fresh}])"),
            });
            count += size - 1;
        }
        let (last, shapes) = (count - 1, shapes.join(","));
        let fields = format!("routers: [Router(name: \"r[0-{last}]\")], network: [{shapes}]");
        Topology::parse(&format!("Federation(name: \"f\", {fields})"), "f.ron").unwrap()
    }

    #[test]
    fn every_router_is_in_the_diagram_and_none_overlaps_another() {
        for seed in 0..100 {
            let layout = Diagram::of(&random_network(&mut fastrand::Rng::with_seed(seed))).layout;
            for (id, a) in layout.placements.iter().enumerate() {
                assert!(layout.bounds.contains(a.at), "seed {seed}, r{id}");
                for b in &layout.placements[..id] {
                    let is_clear = match (a.outward, b.outward) {
                        (Some(_), Some(_)) => (a.at - b.at).length() >= layout.sizes.spoke.y,
                        _ => !layout.bounding_box(a).overlaps(layout.bounding_box(b)),
                    };
                    assert!(is_clear, "seed {seed}: {a:?} and {b:?}");
                }
            }
        }
    }
}
