//! What the loss of one router does to the others, once its children have moved.

use crate::groups::{Groups, largest_and_rest};
use crate::roster::RouterId;
use crate::shape::{Kind, Shape};

/// The routers that are no longer joined to the largest part of the network.
pub(crate) fn cut_off_by(lost: RouterId, shapes: &[Shape<'_>], routers: usize) -> Vec<RouterId> {
    let mut groups = Groups::apart(routers);
    for shape in shapes {
        let mut members = shape.members.iter().copied().filter(|&member| member != lost);
        let hub = match shape.kind {
            Kind::Tree(_) if shape.members[0] == lost => shape.standby,
            _ => members.next(),
        };
        if let Some(hub) = hub {
            members.for_each(|member| _ = groups.join(hub, member));
        }
    }
    largest_and_rest(&groups.roots(), (0..routers).filter(|&router| router != lost)).1
}

/// For each router, whether it relays between two other members of a hypercube. Those members
/// stay joined without it, but a route is fixed, and does not go round.
pub(crate) fn is_relay(shapes: &[Shape<'_>], routers: usize) -> Vec<bool> {
    let mut is_relay = vec![false; routers];
    let cubes = shapes.iter().filter(|s| matches!(s.kind, Kind::Hypercube) && s.members.len() > 2);
    cubes.flat_map(|cube| &cube.members).for_each(|&member| is_relay[member] = true);
    is_relay
}
