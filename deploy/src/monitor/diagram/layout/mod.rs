//! Where each router stands: on rings around the heart, each within its parent's slice of the turn.

mod curves;

use std::collections::BTreeMap;

use fedmesh_topology::{Link, Router};

use super::curve::Curve;
use super::geometry::{Oval, Point, Rectangle};
use super::hierarchy::{self, Hierarchy};

/// A ring of more routers than this has them as spokes.
const MOST_CARDS: usize = 20;
/// In a shallow network of up to so many routers, rings leave room for labels on the links.
const ROOMY: usize = 12;
/// The space between the spokes of two parents, in places for one spoke.
const FAMILY_GAP: f64 = 0.6;
const MARGIN: f64 = 20.0;

/// The two forms of a router.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sizes {
    /// Upright, with two lines of text.
    pub(super) card: Point,
    /// One line, pointing away from the middle.
    pub(super) spoke: Point,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub(super) ring: usize,
    /// How far round the ring it is.
    pub(super) turns: f64,
    pub(super) radius: f64,
    /// The centre of a card, or the inner end of a spoke.
    pub(super) at: Point,
    /// A spoke's direction.
    pub(super) outward: Option<Point>,
}

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) sizes: Sizes,
    pub(super) places: Vec<Place>,
    /// For each link.
    pub(super) curves: Vec<Curve>,
    pub(super) clusters: BTreeMap<usize, Vec<usize>>,
    pub(super) oval: Oval,
    pub(super) bounds: Rectangle,
}

impl Layout {
    pub(super) fn of(routers: &[Router], links: &[Link], sizes: Sizes) -> Self {
        let clusters = hierarchy::clusters(routers, links);
        let hierarchy = Hierarchy::of(routers.len(), links, &clusters);
        let rings = rings(&hierarchy);
        let places = vec![Place::default(); routers.len()];
        let (curves, bounds) = Default::default();
        let mut layout = Self { sizes, places, curves, clusters, oval: Oval::new(), bounds };
        layout.share_out_the_turn(&hierarchy, &rings);
        for number in 0..rings.len() {
            layout.widen(&rings, number);
        }
        for number in (0..rings.len() - 1).rev() {
            layout.spread(&rings, number);
        }
        layout.curves = links.iter().map(|link| Curve::of(link, &layout)).collect();
        let corners = layout.places.iter().map(|place| layout.cover(place));
        let corners = corners.flat_map(|cover| [cover.corner(), cover.corner() + cover.size]);
        let corners = corners.chain(layout.curves.iter().map(|curve| curve.at(0.5)));
        let Rectangle { centre, size } = Rectangle::around(corners).grown(MARGIN);
        // A page stretches the picture to fit, which must not make giants of a few routers.
        let size = Point { x: size.x.max(720.0), y: size.y.max(400.0) };
        layout.bounds = Rectangle { centre, size };
        layout
    }

    /// Where a link to a router on the ring `towards` ends.
    pub(super) fn anchor(&self, place: &Place, towards: usize) -> Point {
        let outward = place.outward.filter(|_| towards > place.ring);
        place.at + outward.unwrap_or_default() * self.sizes.spoke.x
    }

    /// An upright rectangle that holds the router.
    pub(super) fn cover(&self, place: &Place) -> Rectangle {
        match place.outward {
            None => Rectangle { centre: place.at, size: self.sizes.card },
            Some(_) => Rectangle::around([place.at, self.anchor(place, usize::MAX)].into_iter())
                .grown(self.sizes.spoke.y / 2.0),
        }
    }

    fn share_out_the_turn(&mut self, hierarchy: &Hierarchy, rings: &[Vec<usize>]) {
        let needs = needs(hierarchy, rings);
        let total: f64 = hierarchy.heart.iter().map(|&id| needs[id]).sum();
        let mut slices = vec![(0.0, 0.0); needs.len()];
        // The first router is at the top, unless two can stand side by side.
        let first = if hierarchy.heart.len() > 2 { 0.25 } else { 0.0 };
        let mut start = first - needs[hierarchy.heart[0]] / total / 2.0;
        for &id in &hierarchy.heart {
            slices[id] = (start, needs[id] / total);
            start += slices[id].1;
        }
        if let [only] = hierarchy.heart[..] {
            let first = hierarchy.children[only].first().map_or(0.0, |&child| needs[child]);
            slices[only].0 = -first / needs[only] / 2.0;
        }
        for &id in rings.iter().flatten() {
            let (start, width) = slices[id];
            self.places[id].turns = start + width / 2.0;
            let wanted: f64 = hierarchy.children[id].iter().map(|&child| needs[child]).sum();
            let is_middle = hierarchy.heart == [id];
            let scale = width / if is_middle { wanted } else { needs[id] };
            let mut next = start + (width - wanted * scale) / 2.0;
            for &child in &hierarchy.children[id] {
                slices[child] = (next, needs[child] * scale);
                next += slices[child].1;
            }
        }
    }

    /// Grows a ring until its routers are clear of each other and of the ring within.
    fn widen(&mut self, rings: &[Vec<usize>], number: usize) {
        let step = if self.places.len() <= ROOMY && rings.len() <= 3 { 165.0 } else { 85.0 };
        let inner = number.checked_sub(1).map_or(&[][..], |inner| &rings[inner]);
        let mut radius = match inner.first().map(|&id| self.places[id]) {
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

    /// Lets a ring of cards take its share of the room that the next one has made.
    fn spread(&mut self, rings: &[Vec<usize>], number: usize) {
        let (place, outer) = (self.places[rings[number][0]], self.places[rings[number + 1][0]]);
        let steps = steps_out(rings, number);
        let even = outer.radius * steps / (steps + 1.0);
        if place.outward.is_none() && even > place.radius {
            self.set_radius(rings, number, even);
            if !self.is_clear(&rings[number], &rings[number + 1]) {
                self.set_radius(rings, number, place.radius);
            }
        }
    }

    fn set_radius(&mut self, rings: &[Vec<usize>], ring: usize, radius: f64) {
        for &id in &rings[ring] {
            let (turns, has_spokes) = (self.places[id].turns, rings[ring].len() > MOST_CARDS);
            let point = self.oval.at(turns);
            let outward = has_spokes.then(|| Oval::outward(point));
            self.places[id] = Place { ring, turns, radius, at: point * radius, outward };
        }
    }

    fn is_clear(&self, ring: &[usize], other: &[usize]) -> bool {
        let clash = |a: usize, b: usize| {
            let (a, b) = (&self.places[a], &self.places[b]);
            match (a.outward, b.outward) {
                (Some(_), Some(_)) => (a.at - b.at).length() < self.sizes.spoke.y + 1.5,
                // A link between two rings must stay in sight.
                _ if a.ring != b.ring => self.cover(a).grown(22.0).overlaps(self.cover(b)),
                _ => self.cover(a).grown(10.0).overlaps(self.cover(b)),
            }
        };
        let mut next_ones = ring.iter().zip(ring.iter().cycle().skip(1));
        let mut pairs = ring.iter().flat_map(|&a| ring.iter().chain(other).map(move |&b| (a, b)));
        // Neighbours are the likeliest to clash, and in a large ring much the cheapest to try.
        !next_ones.any(|(&a, &b)| a != b && clash(a, b))
            && !pairs.any(|(a, b)| a != b && clash(a, b))
    }
}

fn rings(hierarchy: &Hierarchy) -> Vec<Vec<usize>> {
    let next = |ring: &Vec<usize>| {
        let children: Vec<_> =
            ring.iter().flat_map(|&id| &hierarchy.children[id]).copied().collect();
        (!children.is_empty()).then_some(children)
    };
    std::iter::successors(Some(hierarchy.heart.clone()), next).collect()
}

/// How many steps a ring is from the very middle, where a lone router stands.
fn steps_out(rings: &[Vec<usize>], ring: usize) -> f64 {
    (ring + usize::from(rings[0].len() > 1)) as f64
}

/// How much of the turn each router needs with all that hangs from it, in places on the outermost
/// ring. A place further in takes more of the turn, and so does a card among spokes.
fn needs(hierarchy: &Hierarchy, rings: &[Vec<usize>]) -> Vec<f64> {
    let mut needs = vec![0.0; hierarchy.children.len()];
    let has_spokes = rings.iter().any(|ring| ring.len() > MOST_CARDS);
    let radius = |ring: usize| steps_out(rings, ring).max(1.0);
    for (number, ring) in rings.iter().enumerate().rev() {
        let form = if has_spokes && ring.len() <= MOST_CARDS { 4.0 } else { 1.0 };
        let own = form * radius(rings.len() - 1) / radius(number);
        for &id in ring {
            let below: f64 = hierarchy.children[id].iter().map(|&child| needs[child]).sum();
            needs[id] = own.max(below + if has_spokes { FAMILY_GAP } else { 0.0 });
        }
    }
    // A mesh in the middle keeps its shape, however unevenly the rest hangs from it.
    let mean = hierarchy.heart.iter().map(|&id| needs[id]).sum::<f64>() / rings[0].len() as f64;
    if rings[0].len() <= MOST_CARDS {
        hierarchy.heart.iter().for_each(|&id| needs[id] = needs[id].max(mean * 0.6));
    }
    needs
}

#[cfg(test)]
mod tests {
    use fedmesh_topology::Topology;

    use crate::monitor::diagram::Picture;

    /// Shapes of every kind, each hung from a router that is already there.
    fn random_network(random: &mut fastrand::Rng) -> Topology {
        let (mut count, mut shapes) = (1, Vec::new());
        for _ in 0..random.usize(..12) {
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
    fn every_router_is_in_the_picture_and_none_covers_another() {
        for seed in 0..100 {
            let layout = Picture::of(&random_network(&mut fastrand::Rng::with_seed(seed))).layout;
            for (id, a) in layout.places.iter().enumerate() {
                assert!(layout.bounds.holds(a.at), "seed {seed}, r{id}");
                for b in &layout.places[..id] {
                    let is_clear = match (a.outward, b.outward) {
                        (Some(_), Some(_)) => (a.at - b.at).length() >= layout.sizes.spoke.y,
                        _ => !layout.cover(a).overlaps(layout.cover(b)),
                    };
                    assert!(is_clear, "seed {seed}: {a:?} and {b:?}");
                }
            }
        }
    }
}
