//! Which object of a router holds each of its upper memberships.
//!
//! Two uppers on one object would lose the traffic between them. So where there are several, each
//! membership gets a primary of its own. One upper may as well stay on the main object, and in a
//! running router it does, since moving a link would break it.

use std::collections::HashSet;

use fedmesh_router::Plan;

use crate::roster::{Roster, RouterId};
use crate::shape::{Kind, Shape};

pub(crate) struct Primaries<'p> {
    roster: &'p Roster,
    /// For each router, how many shapes it sees as upper.
    uppers: Vec<usize>,
    running: Option<(RouterId, &'p Plan)>,
    /// The running router's primaries that hold an upper in the new plan. `None` is the main one.
    taken: HashSet<Option<String>>,
}

impl<'p> Primaries<'p> {
    pub(crate) fn new(
        shapes: &[Shape],
        roster: &'p Roster,
        running: Option<(RouterId, &'p Plan)>,
    ) -> Self {
        let (mut uppers, mut taken) = (vec![0; roster.len()], HashSet::new());
        for shape in shapes {
            let members = shape.members.iter().enumerate();
            for (_, &member) in members.filter(|&(position, _)| shape.is_upper_at(position)) {
                uppers[member] += 1;
                let is_running = running.is_some_and(|(router, _)| router == member);
                taken.extend((is_running && matches!(shape.kind, Kind::Link(_))).then_some(None));
            }
        }
        Self { roster, uppers, running, taken }
    }

    /// The name of the primary for a router's membership, or `None` for its main object.
    pub(crate) fn choose(&mut self, router: RouterId, shape: &Shape) -> Option<String> {
        // No two shapes of a sound network share two routers, so another member names this one.
        let other = shape.members[usize::from(shape.members[0] == router)];
        let mut fresh = (self.uppers[router] > 1)
            .then(|| format!("{}:{}", shape.kind.word(), self.roster[other].name()));
        let Some((_, plan)) = self.running.filter(|&(running, _)| running == router) else {
            return fresh;
        };
        if let Some(kept) = self.in_use(plan, shape)
            && self.taken.insert(kept.clone())
        {
            return kept;
        }
        while let Some(name) = &mut fresh
            && (plan.objects.contains(name) || !self.taken.insert(Some(name.clone())))
        {
            name.push('+');
        }
        fresh
    }

    /// The primary that a running router has for a shape, if it has any of the shape's links.
    fn in_use(&self, plan: &Plan, shape: &Shape) -> Option<Option<String>> {
        let is_tree = matches!(shape.kind, Kind::Tree(_));
        let peers = if is_tree { &shape.members[..1] } else { &shape.members[..] };
        let peers = self.roster.names(peers.iter().copied().chain(shape.standby));
        let link = plan.links.iter().find(|link| {
            link.end.flags.upper
                && link.name.starts_with(shape.kind.word())
                && peers.contains(&link.peer.as_str())
        })?;
        let object = plan.objects.get(link.end.object)?;
        Some(if is_tree {
            (link.end.object != Plan::MAIN).then(|| object.clone())
        } else {
            object.rsplit_once('/').map(|(primary, _)| primary.to_owned())
        })
    }
}
