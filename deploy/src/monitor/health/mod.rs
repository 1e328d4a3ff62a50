//! How a running network is: the facts behind `status`, `draw --live` and the dashboard.
//!
//! | Module | Job |
//! |---|---|
//! | `fetch` | Asks every router for its status. Nothing else here does I/O |
//! | `router`, `link`, `federate` | What two rounds of answers say of each |
//! | `reading`, `topics`, `printable` | Rates from counters, names from hashes, and safe text |
//! | `alerts`, `table`, `units` | The same facts in words and figures, for people |

mod alerts;
mod federate;
pub(crate) mod fetch;
mod link;
mod printable;
mod status_pair;
mod router;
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
use self::status_pair::Reading;
pub(crate) use self::router::{RouterHealth, RouterState};
pub(crate) use self::table::Row;
pub(crate) use self::topics::TopicNames;

/// The version of the JSON that a [`Health`] makes.
const VERSION: u32 = 1;

/// One round of questions: by router name, its status or why there is none.
pub(crate) type Answers = BTreeMap<String, Result<Status, String>>;

/// A network at one moment. Every text in it is [`printable()`].
#[derive(Debug, Serialize)]
pub(crate) struct Health {
    version: u32,
    pub(crate) federation: String,
    /// In the order of [`Topology::routers`].
    pub(crate) routers: Vec<RouterHealth>,
    /// In the order of [`Topology::links`].
    pub(crate) links: Vec<LinkHealth>,
}

impl Health {
    /// `later` gives the state, and its difference from `earlier` the rates. An answer from any
    /// other router than the one that was asked counts as none.
    pub(crate) fn derive(
        topology: &Topology,
        earlier: &Answers,
        later: &Answers,
        topics: &TopicNames,
    ) -> Self {
        let read = |name| Reading::of(topology.name(), name, earlier, later);
        let readings: Vec<_> = topology.routers().iter().map(|r| read(r.name())).collect();
        let plan = topology.links();
        let links: Vec<_> =
            plan.iter().map(|link| LinkHealth::derive(topology, link, &readings)).collect();

        let topics = topics.by_hash(topology);
        let routers = topology.routers().iter().zip(&readings);
        let mut routers: Vec<_> = routers
            .map(|(router, reading)| {
                RouterHealth::derive(router, reading, &topics, topology.limits())
            })
            .collect();
        for (link, _) in plan.iter().zip(&links).filter(|(_, link)| link.state == LinkState::Up) {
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

    /// The sum of a figure over the routers that have it.
    pub(crate) fn total(&self, figure: impl Fn(&RouterHealth) -> Option<f64>) -> Option<f64> {
        self.routers.iter().filter_map(figure).reduce(|sum, value| sum + value)
    }
}
