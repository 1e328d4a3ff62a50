//! The network as an operator sees it: which routers are joined directly, and how.

use std::collections::HashMap;

use fedmesh_router::Duty;

use crate::grammar::Transport;
use crate::shape::Kind;
use crate::wiring::Wiring;

/// All the planned connections between two routers. A mesh has one for each direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Positions in [`routers`](crate::Topology::routers). A parent or a sole sender comes first.
    pub ends: [usize; 2],
    /// The position in the file's `network` of the shape that makes it.
    pub shape: usize,
    /// What that shape is.
    pub kind: ShapeKind,
    /// The pipe.
    pub over: Transport,
    /// Whether messages go only from the first end to the second.
    pub is_one_way: bool,
    /// Whether it is used only after a child has lost its usual parent.
    pub is_standby: bool,
}

/// The entries that a file's `network` can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShapeKind {
    /// A parent and its children.
    Tree,
    /// Each member joined to every other.
    Mesh,
    /// Each member joined to one partner in each dimension.
    Hypercube,
    /// Two routers, with the flags spelt out.
    Link,
}

impl Link {
    pub(crate) fn all(wiring: &Wiring) -> Vec<Self> {
        let mut links: Vec<Self> = Vec::new();
        let mut positions = HashMap::new();
        for wire in &wiring.links {
            let Some(crossing) = wire.crossing else { continue };
            let [a, b] = wire.ends.map(|end| wiring.objects[end.object].router);
            let link = Self {
                ends: [a, b],
                shape: crossing.shape,
                kind: match crossing.kind {
                    Kind::Tree(_) => ShapeKind::Tree,
                    Kind::Mesh => ShapeKind::Mesh,
                    Kind::Hypercube => ShapeKind::Hypercube,
                    Kind::Link(_) => ShapeKind::Link,
                },
                over: crossing.over,
                is_one_way: !wire.ends[0].flags.source,
                is_standby: crossing.duty == Duty::Standby,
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
