//! What the loss of routers does to the others, once their children have moved.

use std::collections::{HashMap, VecDeque};

use crate::groups::{Groups, largest_and_rest};
use crate::links::Link;
use crate::roster::RouterId;
use crate::shape::{Kind, Shape};

/// The routers that are no longer joined to the largest part of the network.
pub(crate) fn cut_off_by(
    is_lost: impl Fn(RouterId) -> bool,
    shapes: &[Shape<'_>],
    routers: usize,
) -> Vec<RouterId> {
    let mut groups = Groups::apart(routers);
    for shape in shapes {
        let mut members = shape.members.iter().copied().filter(|&member| !is_lost(member));
        let hub = match shape.kind {
            Kind::Hypercube => {
                let partners =
                    partners(&shape.members).filter(|&(a, b)| !is_lost(a) && !is_lost(b));
                partners.for_each(|(a, b)| _ = groups.join(a, b));
                continue;
            }
            Kind::Tree(_) if is_lost(shape.members[0]) => shape.standby.filter(|&id| !is_lost(id)),
            _ => members.next(),
        };
        if let Some(hub) = hub {
            members.for_each(|member| _ = groups.join(hub, member));
        }
    }
    largest_and_rest(&groups.roots(), (0..routers).filter(|&router| !is_lost(router))).1
}

/// The pairs of a hypercube's members whose numbers differ in one bit.
fn partners(members: &[RouterId]) -> impl Iterator<Item = (RouterId, RouterId)> {
    (0..members.len().ilog2()).flat_map(move |bit| {
        let lower = (0..members.len()).filter(move |number| number >> bit & 1 == 0);
        lower.map(move |number| (members[number], members[number | 1 << bit]))
    })
}

/// For each router, those that are cut off and whose way to the largest part leads through its
/// loss. A lost standby shares the blame of the parent that it should have replaced.
pub(crate) fn blame(is_lost: &[bool], shapes: &[Shape<'_>], links: &[Link]) -> Vec<Vec<RouterId>> {
    let routers = is_lost.len();
    let cut_off = cut_off_by(|id| is_lost[id], shapes, routers);
    let is_in_largest = |id: RouterId| !is_lost[id] && cut_off.binary_search(&id).is_err();
    let next_steps = steps_towards((0..routers).map(is_in_largest).collect(), links);
    let standbys = links.iter().filter(|link| link.is_standby);
    let standbys: HashMap<_, _> = standbys
        .map(|link| ([shapes[link.shape].members[0], link.ends[1]], link.ends[0]))
        .collect();

    let mut blame = vec![Vec::new(); routers];
    for &router in &cut_off {
        let mut here = router;
        while let Some(next) = next_steps[here] {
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

/// For each router that is not yet reached, its neighbour on the shortest way to one that is.
fn steps_towards(mut is_reached: Vec<bool>, links: &[Link]) -> Vec<Option<RouterId>> {
    let mut neighbours = vec![Vec::new(); is_reached.len()];
    for &Link { ends: [a, b], .. } in links.iter().filter(|link| !link.is_standby) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut steps = vec![None; is_reached.len()];
    let mut pending: VecDeque<_> = (0..is_reached.len()).filter(|&id| is_reached[id]).collect();
    while let Some(here) = pending.pop_front() {
        for &next in &neighbours[here] {
            if !std::mem::replace(&mut is_reached[next], true) {
                steps[next] = Some(here);
                pending.push_back(next);
            }
        }
    }
    steps
}

/// For each router, whether it relays between two other members of a hypercube. Those members
/// stay joined without it, but a route is fixed, and does not go round.
pub(crate) fn is_relay(shapes: &[Shape<'_>], routers: usize) -> Vec<bool> {
    let mut is_relay = vec![false; routers];
    let cubes = shapes.iter().filter(|s| matches!(s.kind, Kind::Hypercube) && s.members.len() > 2);
    cubes.flat_map(|cube| &cube.members).for_each(|&member| is_relay[member] = true);
    is_relay
}
