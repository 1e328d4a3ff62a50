//! Chooses the route to each federate, from the `Joined` and `Left` frames that arrive.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use fedmesh_pipes::{FederateId, Reason};
use fedmesh_proto::{Because, Joined};

use super::log::Position;
use crate::object::{ClientId, RouterObject};

/// The most router objects in a `Joined` frame's path. The frame stores the length in one byte.
const MAX_PATH_LEN: usize = u8::MAX as usize;

/// A federate that has a route.
#[derive(Debug)]
pub(super) struct Reachable {
    pub(super) used: Route,
    /// Further routes, in case the used one fails. Plans from one valid topology file give none,
    /// but during a reload, routers may run different versions of the file.
    spares: Vec<Route>,
    /// Where the `Joined` of the used route is in the log.
    pub(super) announced_at: Position,
    /// The sinks that hear only of their senders, and have been sent that `Joined`.
    pub(super) heard_by: BTreeSet<ClientId>,
}

#[derive(Debug)]
pub(super) struct Route {
    pub(super) via: ClientId,
    /// The federate's announcement, with this router object's id already added to its path.
    pub(super) joined: Joined,
}

impl RouterObject {
    /// Records that a federate can be reached through `via`, and tells the sinks if that becomes
    /// the route in use. A `Joined` that has looped back, or whose path is full, adds no route.
    pub(in crate::object) fn on_joined(&mut self, via: ClientId, mut joined: Joined) {
        let federate = joined.federate.id();
        // Keep at most one route to the federate through each client.
        self.on_left(via, federate, Reason::Replaced);
        if joined.path.contains(&self.id) || joined.path.len() >= MAX_PATH_LEN {
            return;
        }
        joined.path.push(self.id);
        let route = Route { via, joined };
        let Some(reachable) = self.presence.federates.get_mut(&federate) else {
            return self.use_route(route, Vec::new());
        };
        // The epoch grows each time the federate dials, so a lower epoch is an older connection.
        match route.joined.epoch.cmp(&reachable.used.joined.epoch) {
            Ordering::Less => self.close_replaced_link(via),
            // Another route to the same connection is kept as a spare. A federate's own link is
            // used at once instead.
            Ordering::Equal if self.clients[via].federate.is_none() => reachable.spares.push(route),
            _ => {
                let earlier = reachable.used.via;
                self.end_used_route(federate, Reason::Replaced);
                self.close_replaced_link(earlier);
                self.use_route(route, Vec::new());
            }
        }
    }

    /// Closes a federate's old link after the federate has connected again, here or at another
    /// router. Does nothing if `via` is a router.
    fn close_replaced_link(&mut self, via: ClientId) {
        if self.clients[via].federate.is_some() {
            self.schedule_close(via, Reason::Replaced.because("the federate has connected again"));
        }
    }

    pub(in crate::object) fn on_left(&mut self, via: ClientId, federate: FederateId, why: Reason) {
        let Some(reachable) = self.presence.federates.get_mut(&federate) else { return };
        if reachable.used.via != via {
            return reachable.spares.retain(|route| route.via != via);
        }
        let mut spares = self.end_used_route(federate, why).into_iter();
        if let Some(next) = spares.next() {
            self.use_route(next, spares.collect());
        }
    }

    fn use_route(&mut self, used: Route, spares: Vec<Route>) {
        let announced_at = self.presence.announce_joined(&mut self.clients, &used);
        let federate = used.joined.federate.id();
        let reachable = Reachable { used, spares, announced_at, heard_by: BTreeSet::new() };
        self.presence.federates.insert(federate, reachable);
    }

    /// Forgets a federate, and announces its `Left`. Returns its spare routes.
    fn end_used_route(&mut self, federate: FederateId, reason: Reason) -> Vec<Route> {
        let Some(reachable) = self.presence.federates.remove(&federate) else { return Vec::new() };
        self.presence.announce_left(&mut self.clients, &reachable, reason);
        self.end_large_message(federate);
        reachable.spares
    }

    /// Stops telling a departing client of others, and removes the routes through it.
    pub(in crate::object) fn remove_presence(&mut self, id: ClientId, reason: Reason) {
        self.presence.stop_listening(&mut self.clients, id);
        let has_route = |(_, it): &(_, &Reachable)| {
            it.used.via == id || it.spares.iter().any(|route| route.via == id)
        };
        let mut behind: Vec<_> = match self.clients[id].federate {
            Some(federate) => vec![federate],
            None => self.presence.federates.iter().filter(has_route).map(|(&it, _)| it).collect(),
        };
        // Sort them, so that a run of the fault simulator does not depend on the hash seed.
        behind.sort_unstable();
        behind.into_iter().for_each(|federate| self.on_left(id, federate, reason));
    }
}
