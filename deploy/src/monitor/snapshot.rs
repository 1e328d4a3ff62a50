//! Gathers the data for `fedmesh status`: from the routers over HTTP, and from the hosts'
//! supervisors for whatever HTTP cannot show.

use std::collections::BTreeMap;
use std::path::Path;
use std::thread;

use anyhow::Result;
use fedmesh_topology::Topology;
use serde::Serialize;

use crate::monitor::health::{PollResults, fetch, printable};
use crate::supervise::{FederateState, Overview, Ssh, StatusProbe};

/// The state of a running federation at one moment.
pub(crate) struct StatusSnapshot {
    /// The topology that the supervisors report as running, which differs from the file if the file
    /// was edited since. If no supervisor reported one, this is the file's topology.
    pub(crate) topology: Topology,
    /// Two polls of the routers, the earlier first. Rates come from their difference.
    pub(crate) polls: [PollResults; 2],
    pub(crate) launch: LaunchStatus,
}

#[derive(Debug, Serialize)]
pub(crate) struct LaunchStatus {
    /// The topology file's federates, if `fedmesh up` is running them.
    pub(crate) launched: Vec<LaunchedFederate>,
    /// The hosts that could not be queried, each with the reason.
    pub(crate) hosts_not_reached: BTreeMap<String, String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct LaunchedFederate {
    pub(crate) name: String,
    pub(crate) host: String,
    #[serde(flatten)]
    pub(crate) state: FederateState,
}

impl StatusSnapshot {
    pub(crate) fn gather(file: &Path, ssh: &Ssh) -> Result<Self> {
        let find_probe = |is_needed| {
            let found = StatusProbe::find(file, ssh, is_needed);
            // A missing file is reported once, further down, so it gets no warning here.
            let warn = |error: &_| {
                file.exists().then(|| tracing::warn!("cannot ask the hosts: {error:#}"))
            };
            found.inspect_err(|error| _ = warn(error)).ok()?
        };
        let query = |probe: &mut Option<StatusProbe>| probe.as_mut().map(StatusProbe::overview);
        let on_disk = Topology::load(file);
        let mut probe = find_probe(on_disk.as_ref().is_ok_and(|it| !it.federates().is_empty()));
        let mut first = query(&mut probe);
        let topology = match first.as_ref().and_then(|overview| overview.text.as_ref()) {
            Some(running) => Topology::parse(running, file)?,
            None => on_disk?,
        };

        let mut polls = fetch::twice(&topology);
        let has_silent = polls[1].values().any(Result::is_err);
        if has_silent && probe.is_none() {
            probe = find_probe(true);
            first = query(&mut probe);
        }
        let mut overview = first.unwrap_or_default();
        // A router that does not answer HTTP from here may still answer its own supervisor. In
        // that case, two of the supervisor's reports take the place of the two polls.
        if overview.routers.keys().any(|name| polls[1].get(name).is_some_and(Result::is_err)) {
            thread::sleep(fetch::POLL_INTERVAL);
            let mut earlier =
                std::mem::replace(&mut overview, query(&mut probe).unwrap_or_default());
            for (name, later) in std::mem::take(&mut overview.routers) {
                if polls[1].get(&name).is_some_and(Result::is_err) {
                    polls[0].extend(earlier.routers.remove(&name).map(|it| (name.clone(), Ok(it))));
                    polls[1].insert(name, Ok(later));
                }
            }
        }
        Ok(Self { launch: LaunchStatus::of(&topology, overview), topology, polls })
    }
}

impl LaunchStatus {
    fn of(topology: &Topology, Overview { mut federates, lost, .. }: Overview) -> Self {
        let launched = topology.federates().iter().filter_map(|federate| {
            let (name, state) = federates.remove_entry(federate.name())?;
            Some(LaunchedFederate { name, host: federate.host().to_owned(), state })
        });
        let lost = lost.into_iter().map(|(host, cause)| (host, printable(&cause)));
        Self { launched: launched.collect(), hosts_not_reached: lost.collect() }
    }
}
