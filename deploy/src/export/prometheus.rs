//! Generates one federation's Prometheus scrape job, and the alert rules that all federations
//! share.

use fedmesh_topology::{Router, Topology};
use serde_json::json;

use super::ExportedFile;

pub(crate) const RULES_FILE: &str = "fedmesh.rules.yml";

pub(crate) fn rules() -> ExportedFile {
    ExportedFile::new(RULES_FILE, include_str!("rules.yml"))
}

/// Returns the scrape configuration. Values are quoted as JSON, which is also valid YAML, so that a
/// router named `no` or `007` stays a string.
pub(crate) fn configuration(topology: &Topology) -> ExportedFile {
    let federation = topology.name();
    let target = |router: &Router| {
        let (address, name) = (json!(router.http_address()), json!(router.name()));
        let labels = format!("{{federation: {}, router: {name}}}", json!(federation));
        format!("      - targets: [{address}]\n        labels: {labels}\n")
    };
    let targets: String = topology.routers().iter().map(target).collect();
    let job = json!(format!("fedmesh-{federation}"));
    let text = format!(
        r#"# Written by `fedmesh export prometheus` for the federation {federation}.
rule_files:
  # A pattern, so that Prometheus also starts without {RULES_FILE}.
  - "fedmesh*.rules.yml"

scrape_configs:
  - job_name: {job}
    scrape_interval: 5s
    static_configs:
{targets}"#
    );
    ExportedFile::new("prometheus.yml", text)
}
