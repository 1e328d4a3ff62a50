//! Renders a [`Status`] in Prometheus's text format.
//!
//! Each scrape uses a new recorder, so the series of a removed peer disappear with it.

use metrics::{counter, describe_counter, describe_gauge, gauge};
use metrics_exporter_prometheus::PrometheusBuilder;

use crate::{Status, Traffic};

const COUNTERS: [(&str, &str); 7] = [
    ("fedmesh_messages_received_total", "Messages that came from the peer."),
    ("fedmesh_messages_sent_total", "Messages that went to the peer."),
    ("fedmesh_messages_squelched_total", "Messages from the peer that nobody wanted."),
    ("fedmesh_messages_dropped_total", "Messages to or from the peer that were dropped."),
    ("fedmesh_received_bytes_total", "Bytes that came from the peer."),
    ("fedmesh_sent_bytes_total", "Bytes that went to the peer."),
    ("fedmesh_federates_cut_off_total", "Federates that were too slow, or that were evicted."),
];

const GAUGES: [(&str, &str); 16] = [
    ("fedmesh_queue_bytes", "Memory of the messages that wait in a queue of the peer."),
    ("fedmesh_link_up", "1 if every planned link to the peer is up and has exchanged interest."),
    ("fedmesh_link_rtt_seconds", "The longest of the last heartbeat round trips to the peer."),
    ("fedmesh_interest_cells", "Cells that the peer wants, over all topics."),
    ("fedmesh_federates", "Federates attached to this router."),
    ("fedmesh_slow_federates", "Federates that have kept a sender waiting for a second or more."),
    ("fedmesh_federate_lag_seconds", "The longest time that one of them has done so."),
    ("fedmesh_queue_memory_bytes", "Memory of all queues together."),
    ("fedmesh_queue_memory_limit_bytes", "The limit on the memory of all queues together."),
    (
        "fedmesh_widened_links",
        "Clients that are asked for every topic, because of the interest limit.",
    ),
    ("process_resident_memory_bytes", "Resident memory."),
    ("process_virtual_memory_bytes", "Virtual memory."),
    ("process_open_fds", "Open file descriptors."),
    ("process_max_fds", "The limit on open file descriptors."),
    ("process_threads", "Threads."),
    ("process_start_time_seconds", "When the process started, since the Unix epoch."),
];

/// Adds the process's CPU time and memory to a status. On Linux this reads files in `/proc`, which
/// would delay messages if it ran on the routing thread.
pub(super) fn with_usage(status: Status) -> Status {
    let process = metrics_process::collector::collect();
    let (cpu_seconds, memory_bytes) = (process.cpu_seconds_total, process.resident_memory_bytes);
    Status { cpu_seconds, memory_bytes, ..status }
}

pub(super) fn render(status: &Status) -> String {
    let process = metrics_process::collector::collect();
    let recorder = PrometheusBuilder::new().build_recorder();
    metrics::with_local_recorder(&recorder, || {
        COUNTERS.into_iter().for_each(|(name, help)| describe_counter!(name, help));
        GAUGES.into_iter().for_each(|(name, help)| describe_gauge!(name, help));
        status.totals.iter().for_each(|(peer, traffic)| record_traffic(peer, traffic));
        record_links(status);
        record_isolation(status);
        record_process(&process);
    });
    let mut text = recorder.handle().render();
    // Write this counter by hand. The recorder's counters are integers, which would round the value
    // to whole seconds.
    if let Some(seconds) = process.cpu_seconds_total {
        const NAME: &str = "process_cpu_seconds_total";
        text += &format!("# HELP {NAME} User and system CPU time.\n# TYPE {NAME} counter\n");
        text += &format!("{NAME} {seconds}\n");
    }
    text
}

fn record_traffic(peer: &str, traffic: &Traffic) {
    let of_peer = [("peer", peer.to_owned())];
    let with = |label, value: &str| [of_peer[0].clone(), (label, value.to_owned())];
    counter!("fedmesh_messages_received_total", &of_peer).absolute(traffic.messages_received);
    counter!("fedmesh_messages_sent_total", &of_peer).absolute(traffic.messages_sent);
    counter!("fedmesh_messages_squelched_total", &of_peer).absolute(traffic.messages_squelched);
    counter!("fedmesh_received_bytes_total", &of_peer).absolute(traffic.received_bytes);
    counter!("fedmesh_sent_bytes_total", &of_peer).absolute(traffic.sent_bytes);
    for (reason, &count) in &traffic.messages_dropped {
        counter!("fedmesh_messages_dropped_total", &with("reason", reason)).absolute(count);
    }
    for (queue, bytes) in [
        ("reliable", traffic.reliable_queue_bytes),
        ("best_effort", traffic.best_effort_queue_bytes),
        ("held", traffic.held_bytes),
    ] {
        gauge!("fedmesh_queue_bytes", &with("queue", queue)).set(bytes as f64);
    }
    gauge!("fedmesh_interest_cells", &of_peer).set(traffic.interest_cells as f64);
    if let Some(seconds) = traffic.rtt_seconds {
        gauge!("fedmesh_link_rtt_seconds", &of_peer).set(seconds);
    }
}

fn record_links(status: &Status) {
    gauge!("fedmesh_federates").set(status.federates as f64);
    // A peer may have several links. Set the links that are down last, so that the gauge is 0 if
    // any is down.
    let (up, down): (Vec<_>, Vec<_>) =
        status.links.iter().filter(|link| !link.spare).partition(|link| link.ready);
    for link in up.into_iter().chain(down) {
        gauge!("fedmesh_link_up", "peer" => link.peer.clone()).set(u8::from(link.ready));
    }
}

fn record_isolation(status: &Status) {
    let longest_lag = status.slow_federates.first().map_or(0.0, |slowest| slowest.lag_seconds);
    gauge!("fedmesh_slow_federates").set(status.slow_federate_count as f64);
    gauge!("fedmesh_federate_lag_seconds").set(longest_lag);
    gauge!("fedmesh_queue_memory_bytes").set(status.queue_memory_bytes as f64);
    gauge!("fedmesh_queue_memory_limit_bytes").set(status.memory_limit_bytes as f64);
    gauge!("fedmesh_widened_links").set(status.widened_links as f64);
    for (cause, &count) in &status.cut_off {
        counter!("fedmesh_federates_cut_off_total", "cause" => cause.clone()).absolute(count);
    }
}

fn record_process(process: &metrics_process::collector::Metrics) {
    for (name, value) in [
        ("process_resident_memory_bytes", process.resident_memory_bytes),
        ("process_virtual_memory_bytes", process.virtual_memory_bytes),
        ("process_open_fds", process.open_fds),
        ("process_max_fds", process.max_fds),
        ("process_threads", process.threads),
        ("process_start_time_seconds", process.start_time_seconds),
    ] {
        if let Some(value) = value {
            gauge!(name).set(value as f64);
        }
    }
}
