//! The suite's networks, and the routers that its federates attach to. Such a router is called a
//! *leaf* here: a router in the bottom layer of the tree, or any member of the mesh or hypercube.

use std::fmt;

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Shape {
    Tree,
    Mesh,
    Hypercube,
}

/// How many layers above the leaves a pair's messages climb in the 16-leaf tree. The same pairs of
/// leaves are used in the other shapes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "u8")]
pub(super) enum Hops {
    Zero = 0,
    Two = 2,
    Three = 3,
}

/// Where a sender's receivers attach, relative to the sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Placement {
    /// One receiver, whose route from the sender climbs this many layers of the tree.
    Pair(Hops),
    /// One receiver, on the leaf whose index is half the number of leaves further on, wrapping
    /// around.
    Opposite,
    /// One receiver on each of the other leaves.
    Broadcast,
}

pub(super) fn leaf(index: usize) -> String {
    name(0, index)
}

fn name(layer: usize, index: usize) -> String {
    format!("layer{layer}-{index:02}")
}

impl Shape {
    /// Returns the text of the topology file for this shape.
    pub(super) fn topology_text(self, leaves: usize, base_port: u16) -> String {
        let mut routers: Vec<_> = (0..leaves).map(leaf).collect();
        let network = match self {
            Self::Tree => add_tree_layers(&mut routers),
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

/// Adds three layers of routers above the leaves, as in Davis et al. (2005): one router for every
/// four leaves, then two routers, then the root. Returns the topology file's `Tree` entries that
/// link them.
fn add_tree_layers(routers: &mut Vec<String>) -> String {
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

impl Placement {
    /// Returns the index of the leaf router that sender number `sender` attaches to, and those of
    /// its receivers. Senders are assigned round-robin, to spread the federates evenly.
    pub(super) fn leaves_of(self, sender: usize, leaves: usize) -> (usize, Vec<usize>) {
        let home = sender % leaves;
        let receivers = match self {
            Self::Pair(Hops::Zero) => vec![home],
            Self::Pair(Hops::Two) => vec![home ^ 4],
            Self::Pair(Hops::Three) => vec![home ^ 8],
            Self::Opposite => vec![(home + leaves / 2) % leaves],
            Self::Broadcast => (0..leaves).filter(|&other| other != home).collect(),
        };
        (home, receivers)
    }

    pub(super) fn hops(self) -> Option<Hops> {
        match self {
            Self::Pair(hops) => Some(hops),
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
            let topology = Topology::parse(&shape.topology_text(16, 24_600), "the suite").unwrap();
            for (hops, links) in Hops::ALL.into_iter().zip(published) {
                for (from, to) in (0..48).map(|pair| Placement::Pair(hops).leaves_of(pair, 16)) {
                    let route = topology.route(&leaf(from), &leaf(to[0])).unwrap();
                    assert_eq!(route.links, links, "{shape}, {hops}, from leaf {from}");
                }
            }
        }
    }

    #[test]
    fn every_leaf_has_the_published_number_of_federates() {
        let round_trips = Hops::ALL.map(|hops| (Placement::Pair(hops), 48, 16, 6));
        for (placement, pairs, leaves, published) in
            round_trips.into_iter().chain([(Placement::Opposite, 50, 20, 5)])
        {
            let mut federates = vec![0; leaves];
            for (from, to) in (0..pairs).map(|pair| placement.leaves_of(pair, leaves)) {
                federates[from] += 1;
                federates[to[0]] += 1;
            }
            assert_eq!(federates, vec![published; leaves], "{placement:?}");
        }
    }
}
