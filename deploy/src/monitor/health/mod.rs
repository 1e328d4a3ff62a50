//! The health of a running network: the data behind `status`, `draw --live` and the dashboard.
//!
//! | Module | Job |
//! |---|---|
//! | `fetch` | Polls every router for its status. No other module here does I/O |
//! | `router`, `link`, `federate` | Derive the health of each from two polls |
//! | `slow_federate` | A federate that keeps its senders waiting |
//! | `status_pair` | Turns counters into rates |
//! | `topics`, `printable` | Turn topic hashes into names, and untrusted text into safe text |
//! | `alerts`, `table`, `units` | Format the results for people |

mod alerts;
mod federate;
pub(crate) mod fetch;
mod link;
mod printable;
mod router;
mod slow_federate;
mod status_pair;
mod table;
mod topics;
pub(crate) mod units;

use std::collections::BTreeMap;

use fedmesh_router::Status;
use fedmesh_topology::Topology;
use serde::Serialize;

pub(crate) use self::alerts::{Alert, Severity};
pub(crate) use self::federate::FederateHealth;
pub(crate) use self::link::{LinkHealth, LinkState};
pub(crate) use self::printable::printable;
pub(crate) use self::router::{RouterHealth, RouterState};
pub(crate) use self::slow_federate::SlowFederateHealth;
use self::status_pair::StatusPair;
pub(crate) use self::table::{Column, Row};
pub(crate) use self::topics::TopicNames;

/// The version of the JSON format to which a [`Health`] serialises.
const VERSION: u32 = 1;

/// The results of one poll: for each router's name, its status or the reason why there is none.
pub(crate) type PollResults = BTreeMap<String, Result<Status, String>>;

/// The health of a network at one moment. Every string from the network has been escaped by
/// [`printable()`].
#[derive(Debug, Serialize)]
pub(crate) struct Health {
    version: u32,
    pub(crate) federation: String,
    /// The health of each router, in the order of [`Topology::routers`].
    pub(crate) routers: Vec<RouterHealth>,
    /// The health of each link, in the order of [`Topology::links`].
    pub(crate) links: Vec<LinkHealth>,
}

impl Health {
    /// Derives the state from the `later` poll, and the rates from its difference to `earlier`. A
    /// response from a router other than the expected one counts as no response.
    pub(crate) fn derive(
        topology: &Topology,
        earlier: &PollResults,
        later: &PollResults,
        topics: &TopicNames,
    ) -> Self {
        let read = |name| StatusPair::of(topology.name(), name, earlier, later);
        let status_pairs: Vec<_> = topology.routers().iter().map(|r| read(r.name())).collect();
        let planned_links = topology.links();
        let links: Vec<_> = planned_links
            .iter()
            .map(|link| LinkHealth::derive(topology, link, &status_pairs))
            .collect();

        let topics = topics.by_hash(topology, later);
        let routers = topology.routers().iter().zip(&status_pairs);
        let mut routers: Vec<_> = routers
            .map(|(router, statuses)| {
                RouterHealth::derive(router, statuses, &topics, topology.limits())
            })
            .collect();
        for (link, _) in
            planned_links.iter().zip(&links).filter(|(_, link)| link.state == LinkState::Up)
        {
            link.ends.iter().for_each(|&end| routers[end].is_linked = true);
        }
        router::mark_losses(&mut routers, topology);
        Self { version: VERSION, federation: topology.name().to_owned(), routers, links }
    }

    pub(crate) fn silent_routers(&self) -> impl Iterator<Item = &RouterHealth> {
        self.routers.iter().filter(|router| router.state == RouterState::Silent)
    }

    pub(crate) fn down_links(&self) -> impl Iterator<Item = &LinkHealth> {
        self.links.iter().filter(|link| link.state == LinkState::Down)
    }

    pub(crate) fn federate_count(&self) -> usize {
        self.routers.iter().map(|router| router.federates.len()).sum()
    }

    /// Returns the slow federates that the routers list, the one with the longest lag first.
    pub(crate) fn slow_federates(&self) -> Vec<&SlowFederateHealth> {
        let mut all: Vec<_> = self.routers.iter().flat_map(|it| &it.slow_federates).collect();
        all.sort_by(|a, b| b.lag_seconds.total_cmp(&a.lag_seconds));
        all
    }

    /// Returns the number of slow federates, including those that the routers do not list.
    pub(crate) fn slow_federate_count(&self) -> usize {
        self.routers.iter().map(|router| router.slow_federate_count).fold(0, usize::saturating_add)
    }

    /// Returns the sum of a metric over the routers that report it, or `None` if none does.
    pub(crate) fn total(&self, metric: impl Fn(&RouterHealth) -> Option<f64>) -> Option<f64> {
        self.routers.iter().filter_map(metric).reduce(|sum, value| sum + value)
    }
}
