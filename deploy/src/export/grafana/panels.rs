//! The panels of the Grafana dashboard, and their queries.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PanelKind {
    /// A single current value.
    Stat,
    /// A single current value, shown in red unless it is zero.
    FaultStat,
    /// A graph of values over time.
    TimeSeries,
}

#[derive(Debug)]
pub(super) struct Panel {
    pub(super) kind: PanelKind,
    pub(super) title: &'static str,
    pub(super) description: &'static str,
    /// A PromQL query, in which `SCOPE` stands for the label matchers of the selected federation
    /// and routers.
    pub(super) query: &'static str,
    pub(super) legend: &'static str,
    /// One of Grafana's unit ids.
    pub(super) unit: &'static str,
}

/// Each Grafana row: its title, and its lines of panels.
pub(super) const ROWS: &[(&str, &[&[Panel]])] = &[
    (
        "Health",
        &[
            &[ROUTERS_MISSING, LINKS_DOWN, DROPPING, SLOW_FEDERATES],
            &[ROUTERS_UP, FEDERATE_COUNT, DELIVERING],
            &[MISSING_BY_ROUTER, DOWN_BY_PEER, DROPS_BY_ROUTER],
        ],
    ),
    ("Traffic", &[&[PUBLISHED, DELIVERED, SQUELCHED]]),
    ("Links and queues", &[&[LINK_MESSAGES, LINK_BITS, ROUND_TRIPS], &[QUEUES, DROPS_BY_REASON]]),
    ("Slow federates and limits", &[&[SLOW_BY_ROUTER, LAG, CUT_OFF], &[QUEUE_MEMORY, WIDENED]]),
    ("Routers", &[&[FEDERATES, INTEREST, UPTIME], &[CPU, MEMORY, FILES]]),
];

const ROUTERS_MISSING: Panel = Panel {
    kind: PanelKind::FaultStat,
    title: "Routers missing",
    description: "Routers that do not answer Prometheus.",
    query: "sum(1 - up{SCOPE})",
    legend: "missing",
    unit: "none",
};

/// A router without links exports no link series, so the `or` clause supplies a zero. It uses
/// `0 * count(...)` so that the panel shows no data, rather than zero, if no router answers.
const LINKS_DOWN: Panel = Panel {
    kind: PanelKind::FaultStat,
    title: "Links down",
    description: "Each end that answers counts its link. Spare links to a standby are left out.",
    query: "sum(1 - fedmesh_link_up{SCOPE}) or 0 * count(fedmesh_federates{SCOPE})",
    legend: "down",
    unit: "none",
};

const DROPPING: Panel = Panel {
    kind: PanelKind::FaultStat,
    title: "Dropped",
    description: "Messages lost each second. A Latest message that a newer one replaces is no loss.",
    query: r#"sum(rate(fedmesh_messages_dropped_total{SCOPE, reason!="replaced"}[$__rate_interval]))"#,
    legend: "dropped",
    unit: "mps",
};

const SLOW_FEDERATES: Panel = Panel {
    kind: PanelKind::FaultStat,
    title: "Slow federates",
    description: "Federates that have kept a sender waiting for a second or more. `fedmesh status` names them.",
    query: "sum(fedmesh_slow_federates{SCOPE})",
    legend: "slow",
    unit: "none",
};

const ROUTERS_UP: Panel = Panel {
    kind: PanelKind::Stat,
    title: "Routers up",
    description: "Routers that answer Prometheus.",
    query: "sum(up{SCOPE})",
    legend: "routers",
    unit: "none",
};

const FEDERATE_COUNT: Panel = Panel {
    kind: PanelKind::Stat,
    title: "Federates",
    description: "Federates attached to these routers.",
    query: "sum(fedmesh_federates{SCOPE})",
    legend: "federates",
    unit: "none",
};

const DELIVERING: Panel = Panel {
    kind: PanelKind::Stat,
    title: "Delivered",
    description: "Messages handed to federates each second.",
    query: r#"sum(rate(fedmesh_messages_sent_total{SCOPE, peer="federates"}[$__rate_interval]))"#,
    legend: "delivered",
    unit: "mps",
};

const MISSING_BY_ROUTER: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Missing, by router",
    description: "1 while the router does not answer Prometheus.",
    query: "max by (router) (1 - up{SCOPE})",
    legend: "{{router}}",
    unit: "none",
};

const DOWN_BY_PEER: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Links down, by far end",
    description: "How many routers have lost their link with this one.",
    query: "sum by (peer) (1 - fedmesh_link_up{SCOPE})",
    legend: "{{peer}}",
    unit: "none",
};

const DROPS_BY_ROUTER: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Dropped, by router",
    description: "Messages lost each second, without those that were replaced.",
    query: r#"sum by (router) (rate(fedmesh_messages_dropped_total{SCOPE, reason!="replaced"}[$__rate_interval]))"#,
    legend: "{{router}}",
    unit: "mps",
};

const PUBLISHED: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "From federates",
    description: "Messages that each router takes from its federates.",
    query: r#"sum by (router) (rate(fedmesh_messages_received_total{SCOPE, peer="federates"}[$__rate_interval]))"#,
    legend: "{{router}}",
    unit: "mps",
};

const DELIVERED: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "To federates",
    description: "Messages that each router hands to its federates.",
    query: r#"sum by (router) (rate(fedmesh_messages_sent_total{SCOPE, peer="federates"}[$__rate_interval]))"#,
    legend: "{{router}}",
    unit: "mps",
};

const SQUELCHED: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Squelched",
    description: "Messages that reached a router and that nobody wanted. Most such never leave their sender.",
    query: "sum by (router) (rate(fedmesh_messages_squelched_total{SCOPE}[$__rate_interval]))",
    legend: "{{router}}",
    unit: "mps",
};

/// The `peer` label does not always name another router: it is `federates` for the federates'
/// traffic, and the router's own name for its internal traffic. The query's `and` clause keeps only
/// the links to other routers.
const LINK_MESSAGES: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Messages on the busiest links",
    description: "The ten highest at each moment.",
    query: "topk(10, rate(fedmesh_messages_sent_total{SCOPE}[$__rate_interval]) and on (router, peer) fedmesh_link_up{SCOPE})",
    legend: "{{router}} → {{peer}}",
    unit: "mps",
};

const LINK_BITS: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Bandwidth of the busiest links",
    description: "The ten highest at each moment, with headers and heartbeats.",
    query: "topk(10, 8 * rate(fedmesh_sent_bytes_total{SCOPE}[$__rate_interval]) and on (router, peer) fedmesh_link_up{SCOPE})",
    legend: "{{router}} → {{peer}}",
    unit: "bps",
};

const ROUND_TRIPS: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Round trip of the slowest links",
    description: "The ten longest heartbeat round trips at each moment.",
    query: r#"topk(10, fedmesh_link_rtt_seconds{SCOPE, peer!="federates"})"#,
    legend: "{{router}} → {{peer}}",
    unit: "s",
};

const QUEUES: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Longest queues",
    description: "The ten longest at each moment. Held messages came from the peer, and wait for room.",
    query: "topk(10, fedmesh_queue_bytes{SCOPE})",
    legend: "{{router}} → {{peer}} ({{queue}})",
    unit: "bytes",
};

const DROPS_BY_REASON: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Dropped, by reason",
    description: "Of these, replaced is no fault: a newer Latest message took the place of one that waited.",
    query: "sum by (reason) (rate(fedmesh_messages_dropped_total{SCOPE}[$__rate_interval]))",
    legend: "{{reason}}",
    unit: "mps",
};

const SLOW_BY_ROUTER: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Slow federates, by router",
    description: "Federates that have kept a sender waiting for a second or more.",
    query: "fedmesh_slow_federates{SCOPE}",
    legend: "{{router}}",
    unit: "none",
};

const LAG: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Longest lag",
    description: "How long the slowest federate of each router has kept senders waiting.",
    query: "fedmesh_federate_lag_seconds{SCOPE}",
    legend: "{{router}}",
    unit: "s",
};

const CUT_OFF: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Federates cut off, by cause",
    description: "Since each router started. The cause is the limit that was reached, or an eviction.",
    query: "sum by (cause) (fedmesh_federates_cut_off_total{SCOPE})",
    legend: "{{cause}}",
    unit: "none",
};

const QUEUE_MEMORY: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Queue memory",
    description: "Of the memory limit. At 100% a router drops best-effort messages, and then cuts off federates.",
    query: "fedmesh_queue_memory_bytes{SCOPE} / fedmesh_queue_memory_limit_bytes{SCOPE}",
    legend: "{{router}}",
    unit: "percentunit",
};

const WIDENED: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Widened links",
    description: "Clients that are asked for every topic, because the subscriptions together exceed the interest limit.",
    query: "fedmesh_widened_links{SCOPE}",
    legend: "{{router}}",
    unit: "none",
};

const FEDERATES: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Federates, by router",
    description: "Federates attached to each router.",
    query: "fedmesh_federates{SCOPE}",
    legend: "{{router}}",
    unit: "none",
};

const INTEREST: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Interest of federates",
    description: "Cells that each router's federates want. All of one topic counts as 4.29 billion.",
    query: r#"fedmesh_interest_cells{SCOPE, peer="federates"}"#,
    legend: "{{router}}",
    unit: "short",
};

const UPTIME: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Uptime",
    description: "A fall to zero is a restart.",
    query: "time() - process_start_time_seconds{SCOPE}",
    legend: "{{router}}",
    unit: "s",
};

const CPU: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "CPU",
    description: "Of one core. A router routes on one thread, so 100% is about its limit.",
    query: "rate(process_cpu_seconds_total{SCOPE}[$__rate_interval])",
    legend: "{{router}}",
    unit: "percentunit",
};

const MEMORY: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Memory",
    description: "Resident memory.",
    query: "process_resident_memory_bytes{SCOPE}",
    legend: "{{router}}",
    unit: "bytes",
};

const FILES: Panel = Panel {
    kind: PanelKind::TimeSeries,
    title: "Open files",
    description: "Of the limit. Each TCP connection takes one.",
    query: "process_open_fds{SCOPE} / process_max_fds{SCOPE}",
    legend: "{{router}}",
    unit: "percentunit",
};
