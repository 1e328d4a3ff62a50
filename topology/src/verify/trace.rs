//! Follows one message that everybody wants, by the router's own rule.

use std::collections::VecDeque;
use std::iter;

use fedmesh_proto::Flags;

use crate::roster::RouterId;
use crate::wiring::{LinkId, ObjectId, Wiring};

/// Everywhere that a message from one router's federates goes.
pub(crate) struct Trace<'w> {
    wiring: &'w Wiring,
    /// The first copy to reach each object.
    arrivals: Vec<Option<Arrival>>,
    /// A copy that found another there before it. The trace stops at one, since it may circle.
    pub(crate) second_copy: Option<Arrival>,
}

/// A copy of the message, as it reaches an object.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub(crate) object: ObjectId,
    /// The object and link that it came from, unless it came from the federate.
    from: Option<(ObjectId, LinkId)>,
    /// How `object` sees the client that it came from.
    flags: Flags,
    /// The links of both kinds that it has crossed since the first object.
    pub(crate) hops: u32,
    /// Those of them that join two processes.
    pub(crate) network_hops: u32,
}

impl<'w> Trace<'w> {
    pub(crate) fn follow(wiring: &'w Wiring, origin: RouterId) -> Self {
        let sent =
            Arrival { object: origin, from: None, flags: Flags::LOWER, hops: 0, network_hops: 0 };
        let mut arrivals = vec![None; wiring.objects.len()];
        arrivals[origin] = Some(sent);

        // Breadth first, so that a fault is shown by its shortest paths.
        let mut pending = VecDeque::from([sent]);
        while let Some(here) = pending.pop_front() {
            let router = wiring.objects[here.object].router;
            let came_by = here.from.map(|(_, link)| link);
            let receivers = wiring.receivers(here.object, here.flags);
            for client in receivers.filter(|client| Some(client.link) != came_by) {
                let object = client.far_end.object;
                let leaves_process = wiring.objects[object].router != router;
                let next = Arrival {
                    object,
                    from: Some((here.object, client.link)),
                    flags: client.far_end.flags,
                    hops: here.hops + 1,
                    network_hops: here.network_hops + u32::from(leaves_process),
                };
                if arrivals[object].is_some() {
                    return Self { wiring, arrivals, second_copy: Some(next) };
                }
                arrivals[object] = Some(next);
                pending.push_back(next);
            }
        }
        Self { wiring, arrivals, second_copy: None }
    }

    /// The first copy to reach an object. A router's id stands for its main object.
    pub(crate) fn arrival_at(&self, object: ObjectId) -> Option<Arrival> {
        self.arrivals[object]
    }

    pub(crate) fn arrivals(&self) -> impl Iterator<Item = &Arrival> {
        self.arrivals.iter().flatten()
    }

    /// Had this copy been at its object before?
    pub(crate) fn has_circled(&self, arrival: Arrival) -> bool {
        self.backwards(arrival).skip(1).any(|earlier| earlier.object == arrival.object)
    }

    /// The routers that a copy passed, from the first to the last.
    pub(crate) fn routers_to(&self, arrival: Arrival) -> Vec<RouterId> {
        let router_of = |step: Arrival| self.wiring.objects[step.object].router;
        let mut routers: Vec<_> = self.backwards(arrival).map(router_of).collect();
        routers.dedup();
        routers.reverse();
        routers
    }

    /// The links that a copy crossed, from the first to the last.
    pub(crate) fn links_to(&self, arrival: Arrival) -> Vec<LinkId> {
        let steps = self.backwards(arrival).filter_map(|step| step.from);
        let mut links: Vec<_> = steps.map(|(_, link)| link).collect();
        links.reverse();
        links
    }

    fn backwards(&self, arrival: Arrival) -> impl Iterator<Item = Arrival> {
        iter::successors(Some(arrival), |step| self.arrivals[step.from?.0])
    }
}
