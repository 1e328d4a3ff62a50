//! The health of one router. For a *silent* router, which is one that did not answer the poll, this
//! includes the effect of its loss on the other routers.

use std::collections::{BTreeMap, HashMap, HashSet};

use fedmesh_pipes::Limits;
use fedmesh_router::{Status, Traffic};
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use super::status_pair::{Backlog, StatusPair};
use super::{FederateHealth, SlowFederateHealth, printable, units};

/// The share of the `memory` limit at which a router gets a warning. The exported Prometheus rules
/// use the same share.
const NEAR_MEMORY_LIMIT: f64 = 0.8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RouterState {
    Up,
    /// The router answers the poll, but the loss of other routers separates it from the largest
    /// part of the network.
    CutOff,
    #[default]
    Silent,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct RouterHealth {
    pub(crate) name: String,
    pub(crate) url: String,
    pub(crate) state: RouterState,
    /// Why the poll got no status from the router, if it got none.
    pub(crate) fault: Option<String>,
    /// True if any of the router's links is up. A router that does not answer the poll but has a
    /// working link does not count as lost.
    #[serde(skip)]
    pub(crate) is_linked: bool,
    pub(crate) cuts_off: Vec<String>,
    pub(crate) breaks_hypercube: bool,
    pub(crate) pid: Option<u32>,
    pub(crate) uptime_seconds: Option<f64>,
    /// CPU use, as a percentage of one core.
    pub(crate) cpu_percent: Option<f64>,
    pub(crate) memory_bytes: Option<u64>,
    pub(crate) received_per_s: Option<f64>,
    pub(crate) sent_per_s: Option<f64>,
    /// The parts of `received_per_s` and `sent_per_s` that come from and go to the router's own
    /// federates.
    #[serde(skip)]
    pub(crate) published_per_s: Option<f64>,
    #[serde(skip)]
    pub(crate) delivered_per_s: Option<f64>,
    #[serde(flatten)]
    pub(crate) backlog: Backlog,
    pub(crate) federates: Vec<FederateHealth>,
    /// The federates that keep a sender waiting, as far as the router lists them.
    pub(crate) slow_federates: Vec<SlowFederateHealth>,
    pub(crate) slow_federate_count: usize,
    /// The memory of all the router's queues, and its limit. An older router reports neither.
    pub(crate) queue_memory_bytes: Option<u64>,
    pub(crate) memory_limit_bytes: Option<u64>,
    /// How many federates the router has disconnected, for each cause that has occurred.
    pub(crate) federates_cut_off: BTreeMap<String, u64>,
    /// The names of the clients that the router asks for every topic, because the exact union of
    /// the subscriptions is too large for the `interest` limit.
    pub(crate) widened: Vec<String>,
}

impl RouterHealth {
    pub(super) fn derive(
        router: &Router,
        statuses: &Result<StatusPair, String>,
        topics: &HashMap<String, String>,
        limits: Limits,
    ) -> Self {
        let (name, url) = (router.name().to_owned(), router.url().to_string());
        let statuses = match statuses {
            Ok(statuses) => statuses,
            Err(fault) => return Self { name, url, fault: Some(fault.clone()), ..Self::default() },
        };
        let peers = || statuses.now.totals.keys();
        let total = |counter: fn(&Traffic) -> u64| {
            peers().filter_map(|peer| statuses.rate_of(peer, counter)).reduce(|a, b| a + b)
        };
        let mut backlog = Backlog::default();
        peers().for_each(|peer| backlog.add_peer(statuses, peer));
        let now = statuses.now;
        let memory_limit_bytes = Some(now.memory_limit_bytes).filter(|&limit| limit > 0);
        let slow =
            now.slow_federates.iter().map(|it| SlowFederateHealth::derive(router.name(), it));
        let cut_off = now.cut_off.iter().filter(|(_, count)| **count > 0);
        let widened = now.clients.iter().filter(|client| client.widened);
        Self {
            name,
            url,
            state: RouterState::Up,
            pid: Some(statuses.now.pid),
            uptime_seconds: Some(statuses.now.uptime_seconds),
            cpu_percent: statuses.rate(|status| Some(100.0 * status.cpu_seconds?)),
            memory_bytes: statuses.now.memory_bytes,
            received_per_s: total(|traffic| traffic.messages_received),
            sent_per_s: total(|traffic| traffic.messages_sent),
            published_per_s: statuses.rate_of(Status::FEDERATES, |it| it.messages_received),
            delivered_per_s: statuses.rate_of(Status::FEDERATES, |it| it.messages_sent),
            backlog,
            federates: FederateHealth::all(statuses, topics, limits),
            slow_federates: slow.collect(),
            slow_federate_count: now.slow_federate_count,
            queue_memory_bytes: memory_limit_bytes.map(|_| now.queue_memory_bytes),
            memory_limit_bytes,
            federates_cut_off: cut_off.map(|(cause, &count)| (printable(cause), count)).collect(),
            widened: widened.map(|client| printable(&client.name)).collect(),
            ..Self::default()
        }
    }

    pub(crate) fn memory(&self) -> Option<f64> {
        self.memory_bytes.map(|bytes| bytes as f64)
    }

    /// Returns the queues' memory against its limit, as in `12 MiB of 2 GiB`, if the router
    /// reports it.
    pub(crate) fn queue_memory(&self) -> Option<String> {
        let bytes = |bytes: u64| units::bytes(Some(bytes as f64));
        Some(format!("{} of {}", bytes(self.queue_memory_bytes?), bytes(self.memory_limit_bytes?)))
    }

    pub(crate) fn is_near_memory_limit(&self) -> bool {
        let memory = self.queue_memory_bytes.zip(self.memory_limit_bytes);
        memory.is_some_and(|(used, limit)| used as f64 >= NEAR_MEMORY_LIMIT * limit as f64)
    }

    /// Returns the federates that were disconnected, as in `1 evicted, 2 lag`, if there were any.
    pub(crate) fn cut_off_counts(&self) -> Option<String> {
        let counts = self.federates_cut_off.iter().map(|(cause, count)| format!("{count} {cause}"));
        counts.reduce(|list, next| format!("{list}, {next}"))
    }

    pub(super) fn is_lost(&self) -> bool {
        self.state == RouterState::Silent && !self.is_linked
    }
}

/// Records, for each lost router, which routers its loss cuts off, and marks those that still
/// answer as cut off. A router is lost if it did not answer the poll and none of its links is up.
pub(super) fn mark_losses(routers: &mut [RouterHealth], topology: &Topology) {
    let lost: HashSet<_> =
        routers.iter().filter(|router| router.is_lost()).map(|it| it.name.clone()).collect();
    if lost.is_empty() {
        return;
    }
    let losses = topology.losses(|router| lost.contains(router.name()));
    let cut_off: HashSet<_> =
        losses.iter().flat_map(|loss| &loss.cuts_off).map(|router| router.name()).collect();
    for (router, loss) in routers.iter_mut().filter(|router| router.is_lost()).zip(&losses) {
        router.cuts_off = loss.cuts_off.iter().map(|router| router.name().to_owned()).collect();
        router.breaks_hypercube = loss.relays_in_hypercube;
    }
    for router in routers.iter_mut().filter(|router| router.state == RouterState::Up) {
        if cut_off.contains(router.name.as_str()) {
            router.state = RouterState::CutOff;
        }
    }
}
