//! Chooses a router's *primary* for each shape that it joins as a tree's child or as a member of a
//! mesh or hypercube. The primary is the router object whose links towards that shape are flagged
//! `upper`.
//!
//! A router object never forwards from one `upper` link to another, so two shapes that shared a
//! primary would exchange no messages. A router with `upper` links in several shapes therefore
//! creates a separate primary for each tree, mesh or hypercube among them. On a reload, a shape
//! that already uses the main router object stays on it if no other shape needs it, because moving
//! a link would break its connection.

use std::collections::HashSet;

use fedmesh_router::Plan;

use crate::model::router_table::{RouterId, RouterTable};
use crate::model::shape::{Kind, Shape};

pub(crate) struct Primaries<'p> {
    router_table: &'p RouterTable,
    /// For each router, the number of shapes towards which its links are flagged `upper`.
    upper_counts: Vec<usize>,
    running: Option<(RouterId, &'p Plan)>,
    /// The running router's primaries that the new plan has already assigned. `None` stands for the
    /// main router object.
    taken: HashSet<Option<String>>,
}

impl<'p> Primaries<'p> {
    pub(crate) fn new(
        shapes: &[Shape],
        router_table: &'p RouterTable,
        running: Option<(RouterId, &'p Plan)>,
    ) -> Self {
        let (mut upper_counts, mut taken) = (vec![0; router_table.len()], HashSet::new());
        for shape in shapes {
            let members = shape.members.iter().enumerate();
            for (_, &member) in members.filter(|&(position, _)| shape.is_upper_at(position)) {
                upper_counts[member] += 1;
                let is_running = running.is_some_and(|(router, _)| router == member);
                // An explicit link is always on the main router object. If this end of the link is
                // flagged `upper`, no other shape may use the main router object as its primary.
                taken.extend((is_running && matches!(shape.kind, Kind::Link(_))).then_some(None));
            }
        }
        Self { router_table, upper_counts, running, taken }
    }

    /// Returns the name of the router object that connects `router` to `shape`, or `None` for the
    /// main router object. A router that is being reloaded keeps its current choice, unless another
    /// shape has taken it.
    pub(crate) fn choose(&mut self, router: RouterId, shape: &Shape) -> Option<String> {
        // In a valid network no two trees, meshes or hypercubes share two routers, so another
        // member's name identifies this shape. Use the first member, or the second if the first is
        // `router` itself.
        let other = shape.members[usize::from(shape.members[0] == router)];
        let mut new_name = (self.upper_counts[router] > 1)
            .then(|| format!("{}:{}", shape.kind.name_prefix(), self.router_table[other].name()));
        let Some((_, plan)) = self.running.filter(|&(running, _)| running == router) else {
            return new_name;
        };
        if let Some(kept) = self.current_primary(plan, shape)
            && self.taken.insert(kept.clone())
        {
            return kept;
        }
        while let Some(name) = &mut new_name
            && (plan.objects.contains(name) || !self.taken.insert(Some(name.clone())))
        {
            name.push('+');
        }
        new_name
    }

    /// Returns the primary that the running `plan` uses for `shape`, or `None` if the plan has no
    /// link of that shape. `Some(None)` is the main router object.
    fn current_primary(&self, plan: &Plan, shape: &Shape) -> Option<Option<String>> {
        let is_tree = matches!(shape.kind, Kind::Tree(_));
        let peers = if is_tree { &shape.members[..1] } else { &shape.members[..] };
        let peers = self.router_table.names(peers.iter().copied().chain(shape.standby));
        let link = plan.links.iter().find(|link| {
            link.end.flags.upper
                && link.name.starts_with(shape.kind.name_prefix())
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
