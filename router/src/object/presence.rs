//! Presence: tracks which client leads to each federate, and sends `Joined` and `Left` to the sinks
//! in order with the reliable messages.

use std::collections::hash_map::Entry;

use fedmesh_pipes::{FederateId, Reason};
use fedmesh_proto::{Because, Joined, Signal};
use foldhash::HashMap;
use smallvec::SmallVec;

use super::stage::Stage;
use super::{ClientId, RouterObject};

/// The most router objects in a `Joined` frame's path. The frame stores the length in one byte.
const MAX_PATH_LEN: usize = u8::MAX as usize;

/// The routes to each federate. Plans from one valid topology file give exactly one route. During
/// a reload, routers may run different versions of the file, and there may be several routes. The
/// first is used, and the others are kept in case it fails.
#[derive(Debug, Default)]
pub(super) struct Routes(HashMap<FederateId, SmallVec<[Route; 1]>>);

#[derive(Clone, Debug)]
struct Route {
    via: ClientId,
    /// The federate's announcement, with this router object's id already added to its path.
    joined: Joined,
}

impl Routes {
    /// Returns the client that leads to this federate, or `None` if there is no route. While there
    /// is a route, the federate's messages are accepted only from that client.
    #[inline]
    pub(super) fn route_to(&self, federate: FederateId) -> Option<ClientId> {
        self.0.get(&federate).map(|routes| routes[0].via)
    }

    /// Returns the federates whose routes satisfy `select`. They are sorted, so that a run of the
    /// fault simulator does not depend on the hash seed.
    fn sorted(&self, select: impl Fn(&[Route]) -> bool) -> Vec<FederateId> {
        let selected = self.0.iter().filter(|(_, routes)| select(routes));
        let mut federates: Vec<_> = selected.map(|(&federate, _)| federate).collect();
        federates.sort_unstable();
        federates
    }
}

impl RouterObject {
    /// Records that a federate can be reached through `via`, and tells the sinks if that becomes
    /// the route in use. A `Joined` that has looped back, or whose path is full, adds no route.
    pub(super) fn on_joined(&mut self, via: ClientId, mut joined: Joined) {
        let federate = joined.federate.id();
        // Keep at most one route to the federate through each client.
        self.on_left(via, federate, Reason::Replaced);
        if joined.path.contains(&self.id) || joined.path.len() >= MAX_PATH_LEN {
            return;
        }
        joined.path.push(self.id);
        let route = Route { via, joined };
        let is_local = self.clients[via].federate.is_some();
        let routes = self.routes.0.entry(federate).or_default();
        // The epoch grows each time the federate dials, so a lower epoch is an older connection.
        match routes.first().map(|used| route.joined.epoch.cmp(&used.joined.epoch)) {
            Some(std::cmp::Ordering::Less) => self.close_replaced_link(via),
            // Another route to the same connection is kept as a spare. A federate's own link is
            // used at once instead.
            Some(std::cmp::Ordering::Equal) if !is_local => routes.push(route),
            _ => {
                let earlier = std::mem::replace(routes, [route.clone()].into());
                if let Some(used) = earlier.first() {
                    self.announce(used.via, &Signal::Left(federate, Reason::Replaced));
                    self.close_replaced_link(used.via);
                }
                self.announce(via, &Signal::Joined(route.joined));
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

    pub(super) fn on_left(&mut self, via: ClientId, federate: FederateId, reason: Reason) {
        let Entry::Occupied(mut routes) = self.routes.0.entry(federate) else { return };
        let was_used = routes.get()[0].via == via;
        routes.get_mut().retain(|route| route.via != via);
        let next = routes.get().first().cloned();
        if next.is_none() {
            routes.remove();
        }
        if was_used {
            self.announce(via, &Signal::Left(federate, reason));
            if let Some(Route { via, joined }) = next {
                self.announce(via, &Signal::Joined(joined));
            }
        }
    }

    pub(super) fn remove_routes(&mut self, via: ClientId, reason: Reason) {
        let behind = match self.clients[via].federate {
            Some(federate) => vec![federate],
            None => self.routes.sorted(|routes| routes.iter().any(|route| route.via == via)),
        };
        behind.into_iter().for_each(|federate| self.on_left(via, federate, reason));
    }

    /// Sends a sink a `Joined` for every federate whose reliable messages can reach it, and from
    /// then on every `Joined` and `Left` of such federates.
    pub(super) fn start_presence(&mut self, sink: ClientId) {
        self.clients[sink].stage = Stage::ReceivesPresence;
        self.send_joined_list(sink, None);
    }

    /// Sends a sink a `Joined` for each federate that is reached through `source`. With `None`, it
    /// covers every source that may send reliable messages to the sink.
    pub(super) fn send_joined_list(&mut self, sink: ClientId, source: Option<ClientId>) {
        let is_selected = |via| {
            source.is_none_or(|source| source == via) && self.clients.forwards_reliably(via, sink)
        };
        let federates = match source.and_then(|source| self.clients[source].federate) {
            Some(only) => {
                Vec::from_iter(self.routes.route_to(only).is_some_and(is_selected).then_some(only))
            }
            None => self.routes.sorted(|routes| is_selected(routes[0].via)),
        };
        for federate in federates {
            let joined = self.routes.0[&federate][0].joined.clone();
            self.send_presence(sink, &Signal::Joined(joined));
        }
    }

    /// Sends a `Joined` or `Left` that arrived through `via` to every sink that receives presence
    /// from that client.
    fn announce(&mut self, via: ClientId, signal: &Signal<'_>) {
        for sink in self.clients.ids() {
            if self.clients[sink].stage == Stage::ReceivesPresence
                && self.clients.forwards_reliably(via, sink)
            {
                self.send_presence(sink, signal);
            }
        }
    }

    fn send_presence(&mut self, sink: ClientId, signal: &Signal<'_>) {
        let link = &mut self.clients.mark_dirty(sink).link;
        link.send_in_order(signal);
        if let Err(closure) = link.check_overflow() {
            self.schedule_close(sink, closure);
        }
    }
}
