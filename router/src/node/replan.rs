//! Changes a running node to a new plan. Router objects and links that are in both plans are not
//! disturbed, except that a link may be closed because it has become a standby.

use std::time::Instant;

use fedmesh_pipes::Reason;

use super::dialling::PlannedLinkState;
use super::{ClientRef, Endpoint, LinkId, Node, ObjectSlot};
use crate::{End, NetworkLink, Plan, Status};

/// For each router object and link of the running plan, its index in the next plan, or `None` if it
/// is removed.
struct Successors {
    objects: Vec<Option<usize>>,
    memory_links: Vec<Option<usize>>,
    links: Vec<Option<usize>>,
}

impl Successors {
    fn between(running: &Plan, next: &Plan) -> Self {
        let named = |name| next.objects.iter().position(|other| other == name);
        let mut objects: Vec<_> = running.objects.iter().map(named).collect();
        // The main object holds the federates, so it stays the main object even if it is renamed,
        // and no other object may take its place.
        objects.iter_mut().for_each(|object| _ = object.take_if(|index| *index == Plan::MAIN));
        objects[Plan::MAIN] = Some(Plan::MAIN);

        let moved = |end: End| Some(End { object: objects[end.object]?, ..end });
        let memory_link = |&[a, b]: &[End; 2]| {
            let ends = [moved(a)?, moved(b)?];
            next.memory_links.iter().position(|other| *other == ends)
        };
        let link = |link: &NetworkLink| {
            let end = moved(link.end)?;
            // A changed URL matters only at the end that dials, which is the persistent end.
            next.links.iter().position(|other| {
                (&other.name, &other.peer, other.end) == (&link.name, &link.peer, end)
                    && (other.url == link.url || !end.flags.persistent)
            })
        };
        let memory_links = running.memory_links.iter().map(memory_link).collect();
        let links = running.links.iter().map(link).collect();
        Self { objects, memory_links, links }
    }

    fn client_ref(&self, client_ref: ClientRef) -> ClientRef {
        let object = self.objects[client_ref.object].expect("an object with a client stays");
        ClientRef { object, ..client_ref }
    }
}

impl Node {
    /// Returns the links that the owner must [`close`](Self::close) before it changes to `next`.
    pub fn obsolete_links(&self, next: &Plan) -> Vec<LinkId> {
        let successors = Successors::between(&self.plan, next).links;
        let goes = |index: usize| successors[index].is_none();
        let planned = self.clients.iter().filter(|(_, client)| client.planned.is_some_and(goes));
        planned.map(|(id, _)| LinkId(id)).collect()
    }

    /// Changes to `next`, which must have passed [`Plan::check_change`]. Panics if any of the
    /// [`obsolete_links`](Self::obsolete_links) is still open.
    pub fn replan(&mut self, next: Plan, now: Instant) {
        let successors = Successors::between(&self.plan, &next);
        for (client_ref, endpoint) in self.all_clients().collect::<Vec<_>>() {
            if matches!(endpoint, Endpoint::Object(_, index) if successors.memory_links[index].is_none())
            {
                self.detach_from_object(client_ref, Reason::Unreachable);
            }
        }
        self.renumber_clients(&successors);

        let objects =
            rearranged(std::mem::take(&mut self.objects), &successors.objects, next.objects.len());
        self.objects = objects.map(|kept| kept.unwrap_or_else(|| self.new_object(now))).collect();
        let planned =
            rearranged(std::mem::take(&mut self.planned), &successors.links, next.links.len());
        self.planned =
            planned.map(|kept| kept.unwrap_or_else(|| PlannedLinkState::new(now))).collect();
        self.closed_link_counters.retain(|peer, _| {
            [Status::FEDERATES, &next.name].contains(&peer.as_str())
                || next.links.iter().any(|link| link.peer == *peer)
        });
        self.plan = next;

        for index in 0..self.plan.memory_links.len() {
            if !successors.memory_links.contains(&Some(index)) {
                self.join_objects(index, now);
            }
        }
        self.keep_one_of_each_pair();
        self.forget_obsolete_dials();
        self.dial_idle_links();
    }

    fn renumber_clients(&mut self, successors: &Successors) {
        let endpoints = self
            .objects
            .iter_mut()
            .flat_map(|ObjectSlot { endpoints, .. }| endpoints.iter_mut().flatten());
        for endpoint in endpoints {
            if let Endpoint::Object(client_ref, index) = endpoint {
                *client_ref = successors.client_ref(*client_ref);
                *index = successors.memory_links[*index].expect("the other memory links are gone");
            }
        }
        for (_, client) in &mut self.clients {
            client.client_ref = successors.client_ref(client.client_ref);
            let successor =
                |index: usize| successors.links[index].expect("obsolete links are closed");
            client.planned = client.planned.map(successor);
        }
    }
}

/// Returns `len` slots, with `items[i]` moved to the slot `places[i]`. An item whose place is
/// `None` is dropped.
fn rearranged<T>(
    items: Vec<T>,
    places: &[Option<usize>],
    len: usize,
) -> std::vec::IntoIter<Option<T>> {
    let mut arranged: Vec<_> = std::iter::repeat_with(|| None).take(len).collect();
    for (item, place) in items.into_iter().zip(places) {
        if let Some(place) = *place {
            arranged[place] = Some(item);
        }
    }
    arranged.into_iter()
}
