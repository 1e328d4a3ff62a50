//! A real Prometheus watches a running network.

use std::fs;

use serde_json::{Value, json};

use crate::rig::federation::{Federation, TWO_SITES, http_get, numbered_lines};
use crate::rig::ports::Ports;
use crate::rig::process::{Process, eventually, piped};

const MESSAGES: usize = 12_345;

struct Prometheus {
    address: String,
    _process: Process,
    _ports: Ports,
}

impl Prometheus {
    /// Starts Prometheus with one scrape job for each router, named after the router.
    fn watch(federation: &Federation) -> Self {
        let job = |router: &fedmesh_topology::Router| json!({"job_name": router.name(), "static_configs": [{"targets": [router.http_address()]}]});
        let jobs: Vec<_> = federation.topology.routers().iter().map(job).collect();
        // Prometheus reads YAML, and any JSON is valid YAML.
        let config = json!({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs});
        fs::write(federation.directory.path().join("prometheus.yml"), config.to_string()).unwrap();

        let ports = Ports::reserve();
        let address = format!("127.0.0.1:{}", ports.first);
        let mut command = piped("prometheus");
        command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
        command.args(["--web.listen-address", &address]).current_dir(&federation.directory);
        Self { address, _process: Process::start(&mut command), _ports: ports }
    }

    fn value(&self, job: &str, metric: &str, peer: &str) -> Option<usize> {
        let path = format!("/api/v1/query?query={metric}");
        let answer: Value = serde_json::from_str(&http_get(&self.address, &path)?).unwrap();
        let is_ours = |labels: &Value| labels["job"] == job && labels["peer"] == peer;
        let series = answer["data"]["result"].as_array()?.iter().find(|s| is_ours(&s["metric"]))?;
        series["value"][1].as_str()?.parse().ok()
    }
}

#[test]
#[ignore = "needs prometheus"]
fn the_counters_that_prometheus_scrapes_equal_what_was_sent() {
    let federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    federation.assert_carries("east", "west", &numbered_lines(MESSAGES));

    // Start Prometheus after the traffic, so that every scrape has the final counts.
    let prometheus = Prometheus::watch(&federation);
    for (job, metric, peer, expected) in [
        ("east", "fedmesh_messages_received_total", "federates", MESSAGES),
        ("east", "fedmesh_messages_sent_total", "west", MESSAGES),
        ("west", "fedmesh_messages_received_total", "east", MESSAGES),
        ("west", "fedmesh_messages_sent_total", "federates", MESSAGES),
        ("west", "fedmesh_messages_sent_total", "east", 0),
        ("east", "fedmesh_messages_sent_total", "federates", 0),
        ("east", "fedmesh_messages_squelched_total", "federates", 0),
        ("east", "fedmesh_link_up", "west", 1),
    ] {
        let scraped = eventually(metric, || prometheus.value(job, metric, peer));
        assert_eq!(scraped, expected, "{metric} of {job} for {peer}");
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_finds_no_fault_in_the_metrics() {
    let federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    federation.assert_carries("east", "west", "hello\n");
    let metrics = http_get(&federation.router("east").http_address(), "/metrics").unwrap();
    assert!(metrics.contains("fedmesh_messages_sent_total"));

    let outcome =
        Process::start(piped("promtool").args(["check", "metrics"])).feed(metrics).finish();
    assert_eq!(outcome.assert_success() + &outcome.stderr, "");
}
