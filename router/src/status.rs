//! What a router reports of itself: the JSON of `/status`, from which its metrics are made too.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A router process at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// The federation's name.
    pub federation: String,
    /// This router's name.
    pub router: String,
    /// The id of its process.
    pub pid: u32,
    /// How long it has run.
    pub uptime_seconds: f64,
    /// The user and system CPU time of its process. Only `/status` gives it.
    pub cpu_seconds: Option<f64>,
    /// The resident memory of its process. Only `/status` gives it.
    pub memory_bytes: Option<u64>,
    /// Whether every planned link is up and has exchanged interest.
    pub ready: bool,
    /// How many federates are attached here.
    pub federates: usize,
    /// Each planned link to another router.
    pub links: Vec<LinkStatus>,
    /// Each client of each router object.
    pub clients: Vec<ClientStatus>,
    /// All traffic since the start, by the name of a planned peer, or `federates`. What is
    /// squelched or dropped between the process's own objects stands under its own name.
    pub totals: BTreeMap<String, Traffic>,
}

impl Status {
    /// The key in [`totals`](Self::totals) for all federates together.
    pub const FEDERATES: &str = "federates";
}

/// One planned link.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LinkStatus {
    /// Its name in the plan.
    pub name: String,
    /// The router at the other end.
    pub peer: String,
    /// Whether it is up and has exchanged interest.
    pub ready: bool,
    /// Whether it is down because a child uses its other parent, which is no fault.
    pub spare: bool,
    /// While it is down: how it ended, or why the last attempt to dial failed.
    pub fault: Option<String>,
}

/// One client of one router object.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ClientStatus {
    /// The name of the federate, the router, or the other object.
    pub name: String,
    /// `federate`, `router`, or `object` for another object of this process.
    pub kind: String,
    /// The object whose client it is.
    pub object: String,
    /// Where it is connected from or to, unless it is an object.
    pub address: Option<String>,
    /// Those of `source`, `sink`, `upper` and `persistent` that are set.
    pub flags: Vec<String>,
    /// Its first few subscriptions.
    pub subscriptions: Vec<SubscriptionStatus>,
    /// Its queues, and its counters since its link began.
    pub traffic: Traffic,
}

/// A client's interest in one topic.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SubscriptionStatus {
    /// The topic's hash in hexadecimal, which is all that a router knows of it, or `every`.
    pub topic: String,
    /// The first few ranges of cells, as in `1-5,9,...`, or `all`.
    pub cells: String,
}

/// Queues and counters, of one client or of several together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Traffic {
    /// Messages that came from it.
    pub messages_received: u64,
    /// Messages that went to it.
    pub messages_sent: u64,
    /// Messages from it that nobody wanted.
    pub messages_squelched: u64,
    /// Messages that were dropped, by reason.
    pub messages_dropped: BTreeMap<String, u64>,
    /// Bytes that came from it.
    pub received_bytes: u64,
    /// Bytes that went to it.
    pub sent_bytes: u64,
    /// Changes of interest that it was told.
    pub interest_deltas_sent: u64,
    /// The bytes in those.
    pub interest_bytes_sent: u64,
    /// The memory of the reliable messages that wait to go to it.
    pub reliable_queue_bytes: u64,
    /// The memory of the best-effort messages that wait to go to it.
    pub best_effort_queue_bytes: u64,
    /// The memory of its reliable messages that wait for room elsewhere.
    pub held_bytes: u64,
    /// How many cells it wants, over all topics. All of one topic is 2³².
    pub interest_cells: u64,
    /// The last round trip of a heartbeat. Of several clients, the longest.
    pub rtt_seconds: Option<f64>,
}
