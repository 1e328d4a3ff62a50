//! The suite's networks, and where its federates attach. A leaf is a router that takes federates.

use std::fmt;

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Shape {
    Tree,
    Mesh,
    Hypercube,
}

/// How many layers above the leaves a pair's messages climb in the 16-leaf tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "u8")]
pub(super) enum Hops {
    Zero = 0,
    Two = 2,
    Three = 3,
}

/// Where those attach who hear a sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Seating {
    Apart(Hops),
    /// Half of the leaves further on.
    Opposite,
    /// One on every other leaf.
    Broadcast,
}

pub(super) fn leaf(index: usize) -> String {
    name(0, index)
}

fn name(layer: usize, index: usize) -> String {
    format!("layer{layer}-{index:02}")
}

impl Shape {
    /// The text of its topology file.
    pub(super) fn file(self, leaves: usize, base_port: u16) -> String {
        let mut routers: Vec<_> = (0..leaves).map(leaf).collect();
        let network = match self {
            Self::Tree => grow_tree(&mut routers),
            Self::Mesh => format!("Mesh(members: {routers:?})"),
            Self::Hypercube => format!("Hypercube(members: {routers:?})"),
        };
        let routers: Vec<_> =
            routers.iter().map(|name| format!("Router(name: {name:?})")).collect();
        format!(
            r#"Federation(name: "rtiperf-{self}", base_port: {base_port},
                routers: [{}], network: [{network}])"#,
            routers.join(", ")
        )
    }
}

/// Adds three layers above the leaves, as both published trees have: four leaves to a router, then
/// two routers, then the root. Gives the shapes that join them.
fn grow_tree(routers: &mut Vec<String>) -> String {
    let (mut below, mut shapes) = (routers.clone(), Vec::new());
    for layer in 1..=3 {
        let fan_out = if layer == 1 { 4 } else { below.len().next_power_of_two().max(4) / 2 };
        let mut parents = Vec::new();
        for children in below.chunks(fan_out) {
            let parent = name(layer, parents.len());
            shapes.push(format!("Tree(parent: {parent:?}, children: {children:?})"));
            parents.push(parent);
        }
        routers.extend_from_slice(&parents);
        below = parents;
    }
    shapes.join(", ")
}

impl Hops {
    pub(super) const ALL: [Self; 3] = [Self::Zero, Self::Two, Self::Three];
}

impl Seating {
    /// The leaf of the nth sender, and the leaves of those who hear it. Senders go round the leaves,
    /// so that each has the same number of federates.
    pub(super) fn seats(self, sender: usize, leaves: usize) -> (usize, Vec<usize>) {
        let home = sender % leaves;
        let hearers = match self {
            Self::Apart(Hops::Zero) => vec![home],
            Self::Apart(Hops::Two) => vec![home ^ 4],
            Self::Apart(Hops::Three) => vec![home ^ 8],
            Self::Opposite => vec![(home + leaves / 2) % leaves],
            Self::Broadcast => (0..leaves).filter(|&other| other != home).collect(),
        };
        (home, hearers)
    }

    pub(super) fn hops(self) -> Option<Hops> {
        match self {
            Self::Apart(hops) => Some(hops),
            Self::Opposite | Self::Broadcast => None,
        }
    }
}

impl From<Hops> for u8 {
    fn from(hops: Hops) -> Self {
        hops as Self
    }
}

impl fmt::Display for Hops {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-hop", u8::from(*self))
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tree => "tree",
            Self::Mesh => "mesh",
            Self::Hypercube => "hypercube",
        })
    }
}

#[cfg(test)]
mod tests {
    use fedmesh_topology::Topology;

    use super::*;

    #[test]
    fn every_pair_crosses_the_published_number_of_links() {
        for (shape, published) in [(Shape::Tree, [2, 6, 8]), (Shape::Mesh, [2, 3, 3])] {
            let topology = Topology::parse(&shape.file(16, 24_600), "the suite").unwrap();
            for (hops, links) in Hops::ALL.into_iter().zip(published) {
                for (from, to) in (0..48).map(|pair| Seating::Apart(hops).seats(pair, 16)) {
                    let route = topology.route(&leaf(from), &leaf(to[0])).unwrap();
                    assert_eq!(route.links, links, "{shape}, {hops}, from leaf {from}");
                }
            }
        }
    }

    #[test]
    fn every_leaf_has_the_published_number_of_federates() {
        let round_trips = Hops::ALL.map(|hops| (Seating::Apart(hops), 48, 16, 6));
        for (seating, pairs, leaves, published) in
            round_trips.into_iter().chain([(Seating::Opposite, 50, 20, 5)])
        {
            let mut federates = vec![0; leaves];
            for (from, to) in (0..pairs).map(|pair| seating.seats(pair, leaves)) {
                federates[from] += 1;
                federates[to[0]] += 1;
            }
            assert_eq!(federates, vec![published; leaves], "{seating:?}");
        }
    }
}
