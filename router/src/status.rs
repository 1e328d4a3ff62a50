//! A router's status. It is served as JSON at `/status`, and the Prometheus metrics are computed
//! from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A snapshot of a router process.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// The federation's name.
    pub federation: String,
    /// This router's name.
    pub router: String,
    /// The router's process id.
    pub pid: u32,
    /// The time since the router started.
    pub uptime_seconds: f64,
    /// The user and system CPU time of the process. Only the `/status` route fills it in.
    pub cpu_seconds: Option<f64>,
    /// The resident memory of the process. Only the `/status` route fills it in.
    pub memory_bytes: Option<u64>,
    /// True if the router is not stopping, and every planned link that is not
    /// [spare](LinkStatus::spare) is up and has exchanged interest.
    pub ready: bool,
    /// How many federates are attached here.
    pub federates: usize,
    /// Each planned link to another router.
    pub links: Vec<LinkStatus>,
    /// Each client of each router object.
    pub clients: Vec<ClientStatus>,
    /// The traffic since the start, by the name of the peer router. All federates together are
    /// under `federates`. Messages that are squelched, dropped or queued between this process's
    /// router objects are under this router's own name. A reload that removes the last link to a
    /// peer also removes that peer's entry.
    pub totals: BTreeMap<String, Traffic>,
    /// The federates that have kept a sender waiting for at least a second, longest first. At most
    /// 64 are listed.
    pub slow_federates: Vec<SlowFederate>,
    /// How many such federates there are, including those that are not listed.
    pub slow_federate_count: usize,
    /// The memory that all queues use together. A buffer that several queues share counts once.
    pub queue_memory_bytes: u64,
    /// The `memory` limit on `queue_memory_bytes`.
    pub memory_limit_bytes: u64,
    /// How many federates the router has disconnected for each of the causes `stall`, `lag`,
    /// `memory` and `evicted`.
    pub cut_off: BTreeMap<String, u64>,
    /// How many clients are [widened](ClientStatus::widened).
    pub widened_links: usize,
    /// The last 64 links that ended for another reason than a normal close, oldest first.
    pub lost_links: Vec<LostLink>,
}

impl Status {
    /// The key in [`totals`](Self::totals) for all federates together.
    pub const FEDERATES: &str = "federates";
}

/// A federate that reads too slowly for those who send to it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SlowFederate {
    /// The federate's name.
    pub name: String,
    /// The federate's network address.
    pub address: String,
    /// How long it has kept senders waiting without catching up.
    pub lag_seconds: f64,
    /// How many senders are waiting for it now.
    pub waiting_senders: usize,
    /// The names of the first 8 of those senders.
    pub senders: Vec<String>,
    /// The memory that its reliable queue and those senders' held messages use in this router.
    pub held_bytes: u64,
}

/// A link to a federate or a router that ended for another reason than a normal close.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LostLink {
    /// Counts such links from 1, since the router started.
    pub number: u64,
    /// The router's uptime when the link ended.
    pub uptime_seconds: f64,
    /// The name of the federate or router.
    pub name: String,
    /// `federate` or `router`.
    pub kind: String,
    /// Why the link ended.
    pub cause: String,
}

/// The state of one planned link.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LinkStatus {
    /// The link's name in the plan.
    pub name: String,
    /// The router at the other end.
    pub peer: String,
    /// True if the link is up and has exchanged interest.
    pub ready: bool,
    /// True if the link is down only because the child router is using its other parent. That is
    /// not a fault. A parent cannot see the child's other link, and assumes that it is up.
    pub spare: bool,
    /// While the link is down, why it ended or why the last attempt to dial failed.
    pub fault: Option<String>,
}

/// One client of one router object.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ClientStatus {
    /// The name of the client, which is a federate, a router or another router object.
    pub name: String,
    /// `federate`, `router`, or `object` for another router object of this process.
    pub kind: String,
    /// The name of the router object that the client is attached to.
    pub object: String,
    /// The client's network address. A router object has none.
    pub address: Option<String>,
    /// The client's flags that are set, out of `source`, `sink`, `upper` and `persistent`.
    pub flags: Vec<String>,
    /// The client's interest in each topic, for at most 16 topics.
    pub subscriptions: Vec<SubscriptionStatus>,
    /// True if the router asks this client for every topic, because the exact union of the
    /// subscriptions is too large for the `interest` limit.
    pub widened: bool,
    /// The client's queue sizes, and its counters since its link began.
    pub traffic: Traffic,
}

/// A client's interest in one topic.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SubscriptionStatus {
    /// The topic's hash in hexadecimal, or `every` for a subscription to all topics.
    pub topic: String,
    /// The topic's name, if the client is a federate that has told the router.
    pub name: Option<String>,
    /// The subscribed regions in the units of their space, if the client is a federate that has
    /// told the router.
    pub region: Option<String>,
    /// The first 16 ranges of cells, as in `1-5,9,...`, or `all`.
    pub cells: String,
}

/// The queue sizes and counters of one client, or the sum over several clients.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Traffic {
    /// Messages received from the client.
    pub messages_received: u64,
    /// Messages sent to the client.
    pub messages_sent: u64,
    /// Messages from the client that nobody wanted.
    pub messages_squelched: u64,
    /// Messages to or from the client that were dropped, by reason.
    pub messages_dropped: BTreeMap<String, u64>,
    /// Bytes received from the client.
    pub received_bytes: u64,
    /// Bytes sent to the client.
    pub sent_bytes: u64,
    /// Changes of interest that were advertised to the client.
    pub interest_deltas_sent: u64,
    /// The total size of those changes of interest.
    pub interest_bytes_sent: u64,
    /// The memory used by reliable messages that are queued for the client.
    pub reliable_queue_bytes: u64,
    /// The memory used by best-effort messages that are queued for the client.
    pub best_effort_queue_bytes: u64,
    /// The memory used by reliable messages from the client that wait for room in another client's
    /// queue.
    pub held_bytes: u64,
    /// How many cells the client wants, summed over all topics. A whole topic counts as 2³² cells.
    pub interest_cells: u64,
    /// The round-trip time of the latest heartbeat. For several clients, it is the longest.
    pub rtt_seconds: Option<f64>,
}
