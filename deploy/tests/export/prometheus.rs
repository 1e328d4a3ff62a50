//! Tests of the exported scrape configuration and alert rules.

use std::collections::BTreeSet;

use serde_json::Value;

use super::export_dir::ExportDir;
use super::prometheus_server::Prometheus;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, numbered_lines};
use crate::rig::process::eventually;
use crate::rig::slow::{Flood, PATIENT, frozen_subscriber};

/// Without quotes, YAML would read the names `no` and `007` as a boolean and a number.
const THREE_HOSTS: &str = r#"
    security: Open,
    routers: [
        Router(name: "no", host: "2001:db8::7"),
        Router(name: "007", host: "west.example.org", bind: "0.0.0.0", port: 3000),
        Router(name: "bay", host: "192.0.2.1"),
    ],
    network: [Mesh(members: ["no", "007", "bay"])]"#;

#[test]
fn each_router_is_a_target_with_its_name_and_its_federation() {
    let text = ExportDir::with(THREE_HOSTS).export("prometheus", &[]).assert_success();
    for (address, name) in [
        ("[2001:db8::7]:24601", "no"),
        ("west.example.org:3001", "007"),
        ("192.0.2.1:24601", "bay"),
    ] {
        let labels = format!(r#"labels: {{federation: "test", router: "{name}"}}"#);
        assert!(
            text.contains(&format!("- targets: [\"{address}\"]\n        {labels}\n")),
            "{text}"
        );
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_configuration_alone_and_with_the_rules() {
    let dir = ExportDir::with(THREE_HOSTS);
    dir.write("printed.yml", &dir.export("prometheus", &[]).assert_success());
    assert!(dir.check("promtool", &["check", "config", "printed.yml"]).contains("SUCCESS"));

    dir.export("prometheus", &["-o", "out"]).assert_success();
    let output = dir.check("promtool", &["check", "config", "--lint-fatal", "out/prometheus.yml"]);
    assert!(output.contains("6 rules found"), "{output}");
}

#[test]
#[ignore = "needs promtool"]
fn each_alert_fires_on_its_fault_and_is_quiet_otherwise() {
    let dir = ExportDir::with(TWO_SITES);
    dir.export("prometheus", &["-o", "."]).assert_success();
    dir.write("alerts.yml", include_str!("alerts.yml"));
    assert!(dir.check("promtool", &["test", "rules", "alerts.yml"]).contains("SUCCESS"));
}

/// The tests in `alerts.yml` use invented series. This test shows that real routers produce series
/// that raise the same alerts.
#[test]
#[ignore = "needs prometheus"]
fn real_faults_raise_the_alerts_in_their_own_federation_only() {
    let healthy = Federation::with(TWO_SITES);
    let _up = healthy.up();
    let limits = r#"limits: Limits(queue: "256 KiB", stall: "1h", dead_after: "1h")"#;
    let faulty =
        Federation::from_text(&format!(r#"Federation(name: "bad", {limits}, {TWO_SITES})"#));
    let _east = faulty.start_router("east");
    let mut frozen = faulty.subscriber("east", &[]);
    frozen.freeze();
    let mut filler = faulty.publisher("east", &[]);
    let queued = || faulty.status("east").unwrap().totals["federates"].reliable_queue_bytes;
    eventually("a queue behind full socket buffers", || {
        filler.feed("x".repeat(20_000) + "\n");
        (queued() > 150_000).then_some(())
    });

    let prometheus = Prometheus::watch(&healthy, &[&faulty]);
    let flood = numbered_lines(20_000);
    let expected = [
        "bad east federates FedmeshMessagesDropped",
        "bad east federates FedmeshQueueStalled",
        "bad east west FedmeshLinkDown",
        "bad west - FedmeshRouterMissing",
    ];
    let describe = |alert: &Value| {
        let label = |name| alert["metric"][name].as_str().unwrap_or("-");
        ["federation", "router", "peer", "alertname"].map(label).join(" ")
    };
    let raised = eventually("the alerts", || {
        faulty.publisher("east", &["--best-effort"]).feed(&flood).finish().assert_success();
        let raised: BTreeSet<_> = prometheus.query("ALERTS").iter().map(describe).collect();
        expected.iter().all(|&alert| raised.contains(alert)).then_some(raised)
    });
    assert_eq!(Vec::from_iter(raised), expected);
    let healthy_ends = r#"sum(fedmesh_link_up{federation="test"})"#;
    eventually("the healthy link", || prometheus.value(healthy_ends).filter(|&ends| ends == 2.0));
}

/// Waits until Prometheus has the alert `name` pending or firing for the router `east`.
#[track_caller]
fn await_alert(prometheus: &Prometheus, name: &str) {
    let query = format!(r#"ALERTS{{alertname="{name}", federation="test", router="east"}}"#);
    eventually(name, || prometheus.value(&query));
}

#[test]
#[ignore = "needs prometheus"]
fn a_real_slow_federate_raises_its_alert_until_it_is_evicted() {
    let federation = Federation::with(&format!("limits: Limits({PATIENT}), {ONE_ROUTER}"));
    let _east = federation.start_router("east");
    let prometheus = Prometheus::watch(&federation, &[]);
    let _snail = frozen_subscriber(&federation, "east", "snail");
    let _hare = Flood::start(&federation, "east", "hare");
    await_alert(&prometheus, "FedmeshSlowFederate");
    assert!(prometheus.value("fedmesh_federate_lag_seconds") >= Some(1.0));

    federation.evict(&["snail"]).assert_success();
    let alert = r#"ALERTS{alertname="FedmeshSlowFederate"}"#;
    eventually("the alert to clear", || prometheus.query(alert).is_empty().then_some(()));
    assert_eq!(prometheus.value(r#"fedmesh_federates_cut_off_total{cause="evicted"}"#), Some(1.0));
}

#[test]
#[ignore = "needs prometheus"]
fn real_queues_near_the_memory_limit_raise_their_alert() {
    let limits = r#"Limits(queue: "4 MiB", memory: "8 MiB", stall: "1h", dead_after: "1h")"#;
    let federation = Federation::with(&format!("limits: {limits}, {ONE_ROUTER}"));
    let _east = federation.start_router("east");
    let prometheus = Prometheus::watch(&federation, &[]);
    // Each subscriber has a cell of its own, because queues that share a message count it once.
    let cells = ["1", "2", "3"];
    let mut subscribers = cells.map(|cell| federation.subscriber("east", &["--cells", cell]));
    subscribers.iter_mut().for_each(|subscriber| subscriber.freeze());
    let mut publishers = cells.map(|cell| federation.publisher("east", &["--cell", cell]));
    // Small steps, so that the queues stop short of the limit, at which a subscriber is cut off.
    eventually("queues near the limit", || {
        publishers.iter_mut().for_each(|publisher| _ = publisher.feed("x".repeat(20_000) + "\n"));
        let status = federation.status("east")?;
        (status.queue_memory_bytes > status.memory_limit_bytes / 100 * 82).then_some(())
    });
    await_alert(&prometheus, "FedmeshQueueMemoryHigh");
}
