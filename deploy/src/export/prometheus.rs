//! `fedmesh export prometheus`: one federation's scrape job, and the alert rules for all.

use std::path::PathBuf;

use anyhow::Result;
use fedmesh_topology::{Router, Topology};
use serde_json::json;

use super::destination::{Destination, Document};
use crate::output;

const RULES: &str = include_str!("rules.yml");
const RULES_FILE: &str = "fedmesh.rules.yml";

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// Give only the alert rules, which -o otherwise writes beside the configuration
    #[arg(long)]
    rules: bool,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(Args { file, rules: only_rules, destination }: Args) -> Result<()> {
    let topology = Topology::load(file)?;
    let rules = Document::new(RULES_FILE, RULES);
    if only_rules {
        return destination.put_file(&rules, &[]);
    }
    let configuration = Document::new("prometheus.yml", configuration(&topology));
    match destination.path() {
        Some(path) if path.extension().is_some() => destination.put_file(&configuration, &[rules]),
        Some(_) => destination.put_directory(&[configuration, rules]),
        None => {
            destination.put_file(&configuration, &[])?;
            output::notice(format_args!(
                "The alerts go beside this, in {RULES_FILE}. --rules prints them, and -o writes both"
            ));
            Ok(())
        }
    }
}

/// Values are written as JSON, which is YAML too, so that a router named `no` or `007` stays text.
fn configuration(topology: &Topology) -> String {
    let federation = topology.name();
    let target = |router: &Router| {
        let (address, name) = (json!(router.http_address()), json!(router.name()));
        let labels = format!("{{federation: {}, router: {name}}}", json!(federation));
        format!("      - targets: [{address}]\n        labels: {labels}\n")
    };
    let targets: String = topology.routers().iter().map(target).collect();
    let job = json!(format!("fedmesh-{federation}"));
    format!(
        r#"# Written by `fedmesh export prometheus` for the federation {federation}.
rule_files:
  # A pattern, so that Prometheus also starts without {RULES_FILE}.
  - "fedmesh*.rules.yml"

scrape_configs:
  - job_name: {job}
    scrape_interval: 5s
    static_configs:
{targets}"#
    )
}
