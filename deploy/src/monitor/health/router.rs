//! The health of one router. For a *silent* router, which is one that did not answer the poll, this
//! includes the effect of its loss on the other routers.

use std::collections::{HashMap, HashSet};

use fedmesh_pipes::Limits;
use fedmesh_router::{Status, Traffic};
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use super::FederateHealth;
use super::status_pair::{Backlog, StatusPair};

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
            ..Self::default()
        }
    }

    pub(crate) fn memory(&self) -> Option<f64> {
        self.memory_bytes.map(|bytes| bytes as f64)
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
