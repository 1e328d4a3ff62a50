//! Traces one message through the wiring by the routers' own forwarding rule, assuming that every
//! client wants it.

use std::collections::VecDeque;
use std::iter;

use fedmesh_proto::Flags;

use crate::compile::wiring::{LinkId, ObjectId, Wiring};
use crate::model::router_table::RouterId;

/// The router objects that a message from one router's federate reaches, and the path to each.
pub(crate) struct Trace<'w> {
    wiring: &'w Wiring,
    /// The first copy to reach each router object.
    arrivals: Vec<Option<Arrival>>,
    /// The first duplicate: a copy that reached a router object that already had one. The trace
    /// stops there, because the copy may be in a loop.
    pub(crate) second_copy: Option<Arrival>,
}

/// The arrival of a copy of the message at a router object.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub(crate) object: ObjectId,
    /// The previous router object and the link from it, or `None` if the copy came from the
    /// federate.
    from: Option<(ObjectId, LinkId)>,
    /// The forwarding flags that `object` applies to the client that sent the copy.
    flags: Flags,
    /// The number of memory and network links that the copy has crossed since the first router
    /// object.
    pub(crate) hops: u32,
    /// The number of those hops that were network links.
    pub(crate) network_hops: u32,
}

impl<'w> Trace<'w> {
    pub(crate) fn follow(wiring: &'w Wiring, origin: RouterId) -> Self {
        let sent =
            Arrival { object: origin, from: None, flags: Flags::LOWER, hops: 0, network_hops: 0 };
        let mut arrivals = vec![None; wiring.objects.len()];
        arrivals[origin] = Some(sent);

        // Search breadth first, so that an error shows the shortest paths.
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

    /// Returns the first copy to reach `object`. A `RouterId` can be passed for that router's main
    /// router object.
    pub(crate) fn arrival_at(&self, object: ObjectId) -> Option<Arrival> {
        self.arrivals[object]
    }

    pub(crate) fn arrivals(&self) -> impl Iterator<Item = &Arrival> {
        self.arrivals.iter().flatten()
    }

    /// Returns true if this copy had already passed through the router object that it is arriving
    /// at.
    pub(crate) fn has_looped(&self, arrival: Arrival) -> bool {
        self.backwards(arrival).skip(1).any(|earlier| earlier.object == arrival.object)
    }

    /// Returns the routers that a copy passed through, in order.
    pub(crate) fn routers_to(&self, arrival: Arrival) -> Vec<RouterId> {
        let router_of = |step: Arrival| self.wiring.objects[step.object].router;
        let mut routers: Vec<_> = self.backwards(arrival).map(router_of).collect();
        routers.dedup();
        routers.reverse();
        routers
    }

    /// Returns the links that a copy crossed, in order.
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
