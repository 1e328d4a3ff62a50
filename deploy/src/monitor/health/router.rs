//! How one router is, and what its silence costs the others.

use std::collections::{HashMap, HashSet};

use fedmesh_pipes::Limits;
use fedmesh_router::{Status, Traffic};
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use super::FederateHealth;
use super::status_pair::{Backlog, Reading};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RouterState {
    Up,
    /// It answers, but silent routers part it from the largest part of the network.
    CutOff,
    #[default]
    Silent,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct RouterHealth {
    pub(crate) name: String,
    pub(crate) url: String,
    pub(crate) state: RouterState,
    /// Why it is silent.
    pub(crate) fault: Option<String>,
    /// Whether any of its links is up. A silent router that has one is not lost, or not yet.
    #[serde(skip)]
    pub(crate) is_linked: bool,
    pub(crate) cuts_off: Vec<String>,
    pub(crate) breaks_hypercube: bool,
    pub(crate) pid: Option<u32>,
    pub(crate) uptime_seconds: Option<f64>,
    /// Of one core.
    pub(crate) cpu_percent: Option<f64>,
    pub(crate) memory_bytes: Option<u64>,
    pub(crate) received_per_s: Option<f64>,
    pub(crate) sent_per_s: Option<f64>,
    /// The shares of those two that are its own federates'.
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
        reading: &Result<Reading, String>,
        topics: &HashMap<String, String>,
        limits: Limits,
    ) -> Self {
        let (name, url) = (router.name().to_owned(), router.url().to_string());
        let reading = match reading {
            Ok(reading) => reading,
            Err(fault) => return Self { name, url, fault: Some(fault.clone()), ..Self::default() },
        };
        let peers = || reading.now.totals.keys();
        let total = |counter: fn(&Traffic) -> u64| {
            peers().filter_map(|peer| reading.rate_of(peer, counter)).reduce(|a, b| a + b)
        };
        let mut backlog = Backlog::default();
        peers().for_each(|peer| backlog.add_peer(reading, peer));
        Self {
            name,
            url,
            state: RouterState::Up,
            pid: Some(reading.now.pid),
            uptime_seconds: Some(reading.now.uptime_seconds),
            cpu_percent: reading.rate(|status| Some(100.0 * status.cpu_seconds?)),
            memory_bytes: reading.now.memory_bytes,
            received_per_s: total(|traffic| traffic.messages_received),
            sent_per_s: total(|traffic| traffic.messages_sent),
            published_per_s: reading.rate_of(Status::FEDERATES, |it| it.messages_received),
            delivered_per_s: reading.rate_of(Status::FEDERATES, |it| it.messages_sent),
            backlog,
            federates: FederateHealth::all(reading, topics, limits),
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

/// Says of each lost router what it cuts off, and marks those.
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
