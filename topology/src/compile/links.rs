//! Summarises the wiring for operators: which pairs of routers are directly linked, and how.

use std::collections::HashMap;

use fedmesh_router::LinkUsage;

use crate::compile::wiring::Wiring;
use crate::model::shape::Kind;
use crate::parse::grammar::Transport;

/// The direct link between two routers. It stands for all their planned connections: a mesh, for
/// example, has one connection for each direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The indexes of the two routers in [`routers`](crate::Topology::routers). A tree's parent or
    /// standby parent, or the sender of a one-way link, comes first.
    pub ends: [usize; 2],
    /// The index in the file's `network` of the shape (the tree, mesh, hypercube or explicit link)
    /// that creates the link.
    pub shape: usize,
    /// The kind of that shape.
    pub kind: ShapeKind,
    /// The kind of pipe that the link uses.
    pub over: Transport,
    /// True if messages go only from the first end to the second.
    pub is_one_way: bool,
    /// True if the link is used only after a child has lost its usual parent.
    pub is_standby: bool,
}

/// The kinds of entry in a topology file's `network`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShapeKind {
    /// A parent and its children.
    Tree,
    /// Every member is linked to every other member.
    Mesh,
    /// There are 2^n members, each linked to n of the others.
    Hypercube,
    /// One link between two routers, with explicit flags.
    Link,
}

impl Link {
    pub(crate) fn all(wiring: &Wiring) -> Vec<Self> {
        let mut links: Vec<Self> = Vec::new();
        let mut positions = HashMap::new();
        for wire in &wiring.links {
            let Some(network) = wire.network else { continue };
            let [a, b] = wire.ends.map(|end| wiring.objects[end.object].router);
            let link = Self {
                ends: [a, b],
                shape: network.shape,
                kind: match network.kind {
                    Kind::Tree(_) => ShapeKind::Tree,
                    Kind::Mesh => ShapeKind::Mesh,
                    Kind::Hypercube => ShapeKind::Hypercube,
                    Kind::Link(_) => ShapeKind::Link,
                },
                over: network.over,
                is_one_way: !wire.ends[0].flags.source,
                is_standby: network.usage == LinkUsage::Standby,
            };
            let position = *positions.entry((a.min(b), a.max(b))).or_insert(links.len());
            match links.get_mut(position) {
                None => links.push(link),
                Some(first) if first.is_standby && !link.is_standby => *first = link,
                Some(_) if link.is_standby => {}
                Some(first) => first.is_one_way &= link.is_one_way && link.ends == first.ends,
            }
        }
        links.sort_by_key(|link| link.shape);
        links
    }
}
