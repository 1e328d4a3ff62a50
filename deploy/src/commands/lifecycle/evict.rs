//! `fedmesh evict`: disconnects a federate from a running network.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, bail};
use fedmesh_proto::is_valid_name;
use serde::Serialize;

use crate::monitor::health::printable;
use crate::output::{Format, counted, listed};
use crate::supervise::{Eviction, Ssh, lifecycle};

const MAX_FAULTS_SHOWN: usize = 5;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file that `up` or the routers were started with
    file: PathBuf,
    /// The federate's name, as `fedmesh status` shows it
    name: String,
    #[command(flatten)]
    ssh: Ssh,
    #[command(flatten)]
    format: Format,
}

#[derive(Debug, Serialize)]
struct Report {
    name: String,
    /// The number of federates that each router disconnected, if it disconnected any.
    evicted: BTreeMap<String, usize>,
    /// The routers that were not asked, for example because they were started separately on
    /// another host.
    not_reached: Vec<String>,
}

pub(crate) fn run(Args { file, name, ssh, format }: Args) -> Result<()> {
    // Checked here, because clap would print an invalid name with its control characters.
    if !is_valid_name(&name) {
        return Err(fedmesh_pipes::Error::Name(name).into());
    }
    let Eviction { mut counts, faults, not_reached } = lifecycle::evict(&file, &name, ssh)?;
    let asked = counted(counts.len(), "router");
    counts.retain(|_, count| *count > 0);
    let report = Report { name, evicted: counts, not_reached };
    let name = printable(&report.name);
    match (report.evicted.is_empty(), faults.is_empty()) {
        (false, true) => format.print(&report),
        (true, true) => bail!(
            "no federate named {name} is attached to the {asked} asked. `fedmesh status` lists the \
             federates.{}",
            report.not_reached_advice()
        ),
        (false, false) => bail!(
            "evicted {}, but not every router could be asked:{}",
            report.summary(),
            fault_lines(&faults)
        ),
        (true, false) => bail!(
            "no router reported evicting {name}, and not every router could be asked:{}",
            fault_lines(&faults)
        ),
    }
}

fn fault_lines(faults: &[String]) -> String {
    let (shown, rest) = faults.split_at(faults.len().min(MAX_FAULTS_SHOWN));
    let more = (!rest.is_empty()).then(|| format!("and {} more", rest.len()));
    shown.iter().chain(&more).map(|line| format!("\n  {}", printable(line))).collect()
}

impl Report {
    /// Returns text such as `tank from east`, or `3 federates named tank from east, west`.
    fn summary(&self) -> String {
        let routers = listed(&self.evicted.keys().map(String::as_str).collect::<Vec<_>>());
        let name = printable(&self.name);
        match self.evicted.values().sum() {
            1_usize => format!("{name} from {routers}"),
            count => format!("{count} federates named {name} from {routers}"),
        }
    }

    fn not_reached_advice(&self) -> String {
        if self.not_reached.is_empty() {
            return String::new();
        }
        format!(
            "\nNot reached: {}. To evict there, run this command on their hosts.",
            listed(&self.not_reached)
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Evicted {}.{}", self.summary(), self.not_reached_advice())
    }
}
