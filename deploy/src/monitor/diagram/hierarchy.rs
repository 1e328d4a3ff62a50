//! Arranges the routers as a tree, rooted at the centre of the network.
//!
//! The shapes of a topology (its trees, meshes and hypercubes) join at shared routers and, apart
//! from one-way and standby links, form no cycles. If each mesh and hypercube is replaced by a
//! virtual hub node, the network is therefore a tree. Its centre is the router or hub whose largest
//! branch has the fewest routers, with a bias towards hubs.

use std::collections::BTreeMap;

use fedmesh_topology::{Link, Router, ShapeKind};

/// The bias towards a mesh or hypercube as the diagram's centre. The candidate whose largest branch
/// has the fewest routers wins, and a single router's count is first multiplied by this factor.
const HUB_PREFERENCE: f64 = 1.7;

#[derive(Debug)]
pub(super) struct Hierarchy {
    /// The routers at the centre: a single router, or the members of a mesh or hypercube.
    pub(super) centre: Vec<usize>,
    /// The children of each router. The members of one mesh are adjacent in the list.
    pub(super) children: Vec<Vec<usize>>,
}

/// Returns the members of each mesh and hypercube in their order around a ring, keyed by the
/// shape's index in the topology file.
pub(super) fn clusters(routers: &[Router], links: &[Link]) -> BTreeMap<usize, Vec<usize>> {
    let mut clusters: BTreeMap<usize, (ShapeKind, Vec<usize>)> = BTreeMap::new();
    for link in links.iter().filter(|link| is_in_cluster(link)) {
        clusters.entry(link.shape).or_insert((link.kind, Vec::new())).1.extend(link.ends);
    }
    let ordered = |(kind, mut members): (ShapeKind, Vec<usize>)| {
        members.sort_unstable();
        members.dedup();
        if kind == ShapeKind::Hypercube && members.len().is_power_of_two() {
            // Gray code order makes neighbours on the ring also neighbours in the hypercube.
            members.sort_by_key(|&id| (routers[id].name().len(), routers[id].name()));
            members = (0..members.len()).map(|index| members[index ^ (index >> 1)]).collect();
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
        // The first nodes of the graph are the routers. One virtual hub for each mesh or hypercube
        // follows.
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
        let centre = find_centre(&neighbours, routers);
        let (_, children) = breadth_first(centre, &neighbours);
        let members =
            |&node: &usize| if node < routers { vec![node] } else { children[node].clone() };
        let below =
            children[..routers].iter().map(|nodes| nodes.iter().flat_map(members).collect());
        Self { centre: members(&centre), children: below.collect() }
    }
}

fn find_centre(neighbours: &[Vec<usize>], routers: usize) -> usize {
    let (order, children) = breadth_first(0, neighbours);
    let mut sizes = vec![0; neighbours.len()];
    for &node in order.iter().rev() {
        let below: usize = children[node].iter().map(|&child| sizes[child]).sum();
        sizes[node] = below + usize::from(node < routers);
    }
    let imbalance = |node: usize| {
        let branches = children[node].iter().map(|&child| sizes[child]);
        let largest = branches.fold(routers - sizes[node], usize::max) as f64;
        if node < routers { largest * HUB_PREFERENCE } else { largest }
    };
    order.into_iter().min_by(|&a, &b| imbalance(a).total_cmp(&imbalance(b))).unwrap_or(0)
}

/// Searches breadth first from `root`. Returns the nodes in the order visited, and each node's
/// children. One-way links can form a cycle, in which case only the first path to a node is used.
fn breadth_first(root: usize, neighbours: &[Vec<usize>]) -> (Vec<usize>, Vec<Vec<usize>>) {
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
