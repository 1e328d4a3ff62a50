//! Which router hangs from which, seen from the heart of the network.
//!
//! Shapes join at shared routers and make no loops. So with a hub for each mesh and hypercube,
//! the network is a tree, and its heart is the router or hub that leaves the smallest branches.

use std::collections::BTreeMap;

use fedmesh_topology::{Link, Router, ShapeKind};

/// A hub is the heart even if its largest branch is so much larger than a router's would be.
const HUB_FAVOUR: f64 = 1.7;

#[derive(Debug)]
pub(super) struct Hierarchy {
    /// One router, or the members of a mesh or hypercube.
    pub(super) heart: Vec<usize>,
    /// For each router, those that hang from it. The members of one mesh stand together.
    pub(super) children: Vec<Vec<usize>>,
}

/// The members of each mesh and hypercube, by its position in the file, in their order on a ring.
pub(super) fn clusters(routers: &[Router], links: &[Link]) -> BTreeMap<usize, Vec<usize>> {
    let mut clusters: BTreeMap<usize, (ShapeKind, Vec<usize>)> = BTreeMap::new();
    for link in links.iter().filter(|link| is_in_cluster(link)) {
        clusters.entry(link.shape).or_insert((link.kind, Vec::new())).1.extend(link.ends);
    }
    let ordered = |(kind, mut members): (ShapeKind, Vec<usize>)| {
        members.sort_unstable();
        members.dedup();
        if kind == ShapeKind::Hypercube && members.len().is_power_of_two() {
            // In the Gray code of their numbers, neighbours on the ring are partners.
            members.sort_by_key(|&id| (routers[id].name().len(), routers[id].name()));
            members = (0..members.len()).map(|place| members[place ^ (place >> 1)]).collect();
        }
        members
    };
    clusters.into_iter().map(|(shape, cluster)| (shape, ordered(cluster))).collect()
}

fn is_in_cluster(link: &Link) -> bool {
    matches!(link.kind, ShapeKind::Mesh | ShapeKind::Hypercube)
}

impl Hierarchy {
    pub(super) fn of(
        routers: usize,
        links: &[Link],
        clusters: &BTreeMap<usize, Vec<usize>>,
    ) -> Self {
        // The routers come first, and then the hubs.
        let mut neighbours = vec![Vec::new(); routers];
        for members in clusters.values() {
            let hub = neighbours.len();
            members.iter().for_each(|&member| neighbours[member].push(hub));
            neighbours.push(members.clone());
        }
        for link in links.iter().filter(|link| !is_in_cluster(link) && !link.is_standby) {
            neighbours[link.ends[0]].push(link.ends[1]);
            neighbours[link.ends[1]].push(link.ends[0]);
        }
        let heart = find_heart(&neighbours, routers);
        let (_, children) = spread_from(heart, &neighbours);
        let members =
            |&node: &usize| if node < routers { vec![node] } else { children[node].clone() };
        let below =
            children[..routers].iter().map(|nodes| nodes.iter().flat_map(members).collect());
        Self { heart: members(&heart), children: below.collect() }
    }
}

fn find_heart(neighbours: &[Vec<usize>], routers: usize) -> usize {
    let (order, children) = spread_from(0, neighbours);
    let mut sizes = vec![0; neighbours.len()];
    for &node in order.iter().rev() {
        let below: usize = children[node].iter().map(|&child| sizes[child]).sum();
        sizes[node] = below + usize::from(node < routers);
    }
    let imbalance = |node: usize| {
        let branches = children[node].iter().map(|&child| sizes[child]);
        let largest = branches.fold(routers - sizes[node], usize::max) as f64;
        if node < routers { largest * HUB_FAVOUR } else { largest }
    };
    order.into_iter().min_by(|&a, &b| imbalance(a).total_cmp(&imbalance(b))).unwrap_or(0)
}

/// The nodes from the nearest to the farthest, and each one's children. One-way links may close a
/// loop, and then the second way to a node is passed over.
fn spread_from(root: usize, neighbours: &[Vec<usize>]) -> (Vec<usize>, Vec<Vec<usize>>) {
    let (mut order, mut children) = (vec![root], vec![Vec::new(); neighbours.len()]);
    let mut is_seen = vec![false; neighbours.len()];
    is_seen[root] = true;
    let mut visited = 0;
    while let Some(&node) = order.get(visited) {
        for &next in &neighbours[node] {
            if !std::mem::replace(&mut is_seen[next], true) {
                children[node].push(next);
                order.push(next);
            }
        }
        visited += 1;
    }
    (order, children)
}
