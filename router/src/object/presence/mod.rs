//! Presence: tracks which client leads to each federate, and sends `Joined` and `Left` to the sinks
//! in order with the reliable messages.
//!
//! | Module | Job |
//! |---|---|
//! | `routes` | Chooses the route to each federate |
//! | `log` | Keeps one copy of each `Joined` and `Left` for all sinks |
//! | `listeners` | Sends each sink the frames that concern it |
//! | `batches` | Queues those frames in batches that sinks share |

mod batches;
mod listeners;
mod log;
mod routes;

use std::collections::BTreeSet;
use std::time::Instant;

use fedmesh_pipes::FederateId;
use foldhash::HashMap;

use batches::Batches;
pub(super) use listeners::Listener;
use listeners::Sweep;
use log::Log;
use routes::Reachable;

use super::ClientId;

/// The presence state of one router object.
#[derive(Debug)]
pub(super) struct Presence {
    federates: HashMap<FederateId, Reachable>,
    log: Log,
    batches: Batches,
    /// The sinks that read the log. Routers get each entry at once, and federates in sweeps.
    listening_routers: BTreeSet<ClientId>,
    listening_federates: BTreeSet<ClientId>,
    sweep: Sweep,
}

impl Presence {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            federates: HashMap::default(),
            log: Log::default(),
            batches: Batches::default(),
            listening_routers: BTreeSet::new(),
            listening_federates: BTreeSet::new(),
            sweep: Sweep::new(now),
        }
    }

    /// Returns the client that leads to this federate, or `None` if there is no route. While there
    /// is a route, the federate's messages are accepted only from that client.
    #[inline]
    pub(super) fn route_to(&self, federate: FederateId) -> Option<ClientId> {
        self.federates.get(&federate).map(|reachable| reachable.used.via)
    }

    pub(super) fn name_of(&self, federate: FederateId) -> Option<&str> {
        self.federates.get(&federate).map(|reachable| reachable.used.joined.federate.name())
    }
}
