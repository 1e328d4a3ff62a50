//! Computes which routers are cut off when others are lost, after children have failed over to
//! their standby parents.

use std::collections::{HashMap, VecDeque};

use crate::compile::links::Link;
use crate::model::components::{Components, largest_and_rest};
use crate::model::router_table::RouterId;
use crate::model::shape::{Kind, Shape};

/// Returns, in ascending order, the surviving routers that are outside the largest connected
/// component once the children of lost parents have failed over to their standby. The direction of
/// one-way links is ignored.
pub(crate) fn cut_off_by(
    is_lost: impl Fn(RouterId) -> bool,
    shapes: &[Shape<'_>],
    routers: usize,
) -> Vec<RouterId> {
    let mut components = Components::singletons(routers);
    for shape in shapes {
        let mut members = shape.members.iter().copied().filter(|&member| !is_lost(member));
        let hub = match shape.kind {
            Kind::Hypercube => {
                let partners =
                    partners(&shape.members).filter(|&(a, b)| !is_lost(a) && !is_lost(b));
                partners.for_each(|(a, b)| _ = components.join(a, b));
                continue;
            }
            Kind::Tree(_) if is_lost(shape.members[0]) => shape.standby.filter(|&id| !is_lost(id)),
            _ => members.next(),
        };
        if let Some(hub) = hub {
            members.for_each(|member| _ = components.join(hub, member));
        }
    }
    largest_and_rest(&components.roots(), (0..routers).filter(|&router| !is_lost(router))).1
}

/// Returns the linked pairs of a hypercube: the members whose indexes differ in one bit.
fn partners(members: &[RouterId]) -> impl Iterator<Item = (RouterId, RouterId)> {
    (0..members.len().ilog2()).flat_map(move |bit| {
        let lower = (0..members.len()).filter(move |number| number >> bit & 1 == 0);
        lower.map(move |number| (members[number], members[number | 1 << bit]))
    })
}

/// Returns, for each lost router, the cut-off routers whose path to the largest component goes
/// through it. The result is indexed by router, and is empty for a surviving router. The list of a
/// lost standby parent also has the routers that a failover to it would have kept connected.
pub(crate) fn blame(is_lost: &[bool], shapes: &[Shape<'_>], links: &[Link]) -> Vec<Vec<RouterId>> {
    let routers = is_lost.len();
    let cut_off = cut_off_by(|id| is_lost[id], shapes, routers);
    let is_in_largest = |id: RouterId| !is_lost[id] && cut_off.binary_search(&id).is_err();
    let next_hops = next_hops_towards((0..routers).map(is_in_largest).collect(), links);
    let standbys = links.iter().filter(|link| link.is_standby);
    let standbys: HashMap<_, _> = standbys
        .map(|link| ([shapes[link.shape].members[0], link.ends[1]], link.ends[0]))
        .collect();

    let mut blame = vec![Vec::new(); routers];
    for &router in &cut_off {
        let mut here = router;
        while let Some(next) = next_hops[here] {
            let standby = standbys.get(&[next, here]).copied().filter(|_| is_lost[next]);
            for culprit in standby.into_iter().chain([next]).filter(|&id| is_lost[id]) {
                if blame[culprit].last() != Some(&router) {
                    blame[culprit].push(router);
                }
            }
            here = next;
        }
    }
    blame
}

/// Returns each router's next hop on a shortest path to a router for which `is_reached` is true.
/// Those routers themselves, and routers with no such path, have `None`. Links to standby parents
/// are not used.
fn next_hops_towards(mut is_reached: Vec<bool>, links: &[Link]) -> Vec<Option<RouterId>> {
    let mut neighbours = vec![Vec::new(); is_reached.len()];
    for &Link { ends: [a, b], .. } in links.iter().filter(|link| !link.is_standby) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut next_hops = vec![None; is_reached.len()];
    let mut pending: VecDeque<_> = (0..is_reached.len()).filter(|&id| is_reached[id]).collect();
    while let Some(here) = pending.pop_front() {
        for &next in &neighbours[here] {
            if !std::mem::replace(&mut is_reached[next], true) {
                next_hops[next] = Some(here);
                pending.push_back(next);
            }
        }
    }
    next_hops
}

/// Returns, for each router, whether it relays between two other members of a hypercube. Those
/// members stay connected if the relay is lost, but routes are fixed, so their messages do not take
/// another path.
pub(crate) fn is_relay(shapes: &[Shape<'_>], routers: usize) -> Vec<bool> {
    let mut is_relay = vec![false; routers];
    let cubes = shapes.iter().filter(|s| matches!(s.kind, Kind::Hypercube) && s.members.len() > 2);
    cubes.flat_map(|cube| &cube.members).for_each(|&member| is_relay[member] = true);
    is_relay
}
