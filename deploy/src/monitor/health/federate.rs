//! The health and subscriptions of the federates attached to one router.

use std::collections::HashMap;
use std::fmt;

use fedmesh_pipes::Limits;
use fedmesh_router::{ClientStatus, Status, Traffic};
use serde::Serialize;

use super::printable;
use super::status_pair::{Backlog, StatusPair};

#[derive(Debug, Serialize)]
pub(crate) struct FederateHealth {
    pub(crate) name: String,
    pub(crate) address: String,
    pub(crate) published_per_s: Option<f64>,
    pub(crate) delivered_per_s: Option<f64>,
    #[serde(flatten)]
    pub(crate) backlog: Backlog,
    pub(crate) subscriptions: Vec<Subscription>,
    /// True if the federate's reliable queue is at least half full, so that reliable senders may
    /// soon have to wait.
    #[serde(skip)]
    pub(crate) is_queue_filling: bool,
}

#[derive(Debug, Serialize)]
pub(crate) struct Subscription {
    /// The topic's name if it is known, and otherwise the text that the router reports for the
    /// topic.
    pub(crate) topic: String,
    pub(crate) cells: String,
    /// The subscribed regions in the units of their space, if the federate has told its router.
    pub(crate) region: Option<String>,
}

impl FederateHealth {
    /// Returns the health of each of a router's federates, sorted by name.
    pub(super) fn all(
        statuses: &StatusPair,
        topics: &HashMap<String, String>,
        limits: Limits,
    ) -> Vec<Self> {
        let earlier = statuses.before.into_iter().flat_map(federates);
        let earlier: HashMap<_, _> =
            earlier.map(|client| ((&client.name, &client.address), &client.traffic)).collect();
        let derive = |client: &ClientStatus| {
            let before = earlier.get(&(&client.name, &client.address)).copied();
            let rate = |counter: fn(&Traffic) -> u64| {
                statuses.per_second(counter(before?) as f64, counter(&client.traffic) as f64)
            };
            let mut backlog = Backlog::default();
            backlog.add(statuses, before, &client.traffic);
            let subscriptions = client.subscriptions.iter().map(|it| Subscription {
                topic: topics.get(&it.topic).cloned().unwrap_or_else(|| printable(&it.topic)),
                cells: printable(&it.cells),
                region: it.region.as_deref().map(printable),
            });
            Self {
                name: printable(&client.name),
                address: printable(client.address.as_deref().unwrap_or_default()),
                published_per_s: rate(|traffic| traffic.messages_received),
                delivered_per_s: rate(|traffic| traffic.messages_sent),
                is_queue_filling: client.traffic.reliable_queue_bytes
                    >= limits.queue_bytes as u64 / 2,
                backlog,
                subscriptions: subscriptions.collect(),
            }
        };
        let mut all: Vec<_> = federates(statuses.now).map(derive).collect();
        all.sort_by(|a, b| (&a.name, &a.address).cmp(&(&b.name, &b.address)));
        all
    }

    /// Returns the subscriptions, without those to the topics on which fedmesh coordinates itself.
    pub(crate) fn user_subscriptions(&self) -> impl Iterator<Item = &Subscription> {
        self.subscriptions.iter().filter(|it| !fedmesh_gateways::is_internal_topic(&it.topic))
    }
}

fn federates(status: &Status) -> impl Iterator<Item = &ClientStatus> {
    status.clients.iter().filter(|client| client.kind == "federate")
}

impl Subscription {
    /// Returns the region if it is known, and otherwise the cells.
    pub(crate) fn extent(&self) -> &str {
        self.region.as_ref().unwrap_or(&self.cells)
    }
}

impl fmt::Display for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} [{}]", self.topic, self.extent())
    }
}
