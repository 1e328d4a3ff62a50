//! Gathers the facts: over HTTP, and from the hosts for what that leaves open.

use std::collections::BTreeMap;
use std::path::Path;
use std::thread;

use anyhow::Result;
use fedmesh_topology::Topology;
use serde::Serialize;

use crate::monitor::health::{Answers, fetch, printable};
use crate::supervise::{FederateState, Overview, Ssh, StatusProbe};

pub(crate) struct Inquiry {
    /// As it runs, which need not be as the file is now.
    pub(crate) topology: Topology,
    pub(crate) rounds: [Answers; 2],
    pub(crate) launch: Launch,
}

#[derive(Debug, Serialize)]
pub(crate) struct Launch {
    /// The federates of the file, if `up` runs it.
    pub(crate) launched: Vec<Launched>,
    /// With the cause.
    pub(crate) hosts_not_reached: BTreeMap<String, String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Launched {
    pub(crate) name: String,
    pub(crate) host: String,
    #[serde(flatten)]
    pub(crate) state: FederateState,
}

impl Inquiry {
    pub(crate) fn make(file: &Path, ssh: &Ssh) -> Result<Self> {
        let find = |is_needed| {
            let found = StatusProbe::find(file, ssh, is_needed);
            // A missing file gets one error, and later.
            let warn = |error: &_| {
                file.exists().then(|| tracing::warn!("cannot ask the hosts: {error:#}"))
            };
            found.inspect_err(|error| _ = warn(error)).ok()?
        };
        let look = |witness: &mut Option<StatusProbe>| witness.as_mut().map(StatusProbe::overview);
        let written = Topology::load(file);
        let mut witness = find(written.as_ref().is_ok_and(|it| !it.federates().is_empty()));
        let mut first = look(&mut witness);
        let topology = match first.as_ref().and_then(|overview| overview.text.as_ref()) {
            Some(running) => Topology::parse(running, file)?,
            None => written?,
        };

        let mut rounds = fetch::twice(&topology);
        let has_silent = rounds[1].values().any(Result::is_err);
        if has_silent && witness.is_none() {
            witness = find(true);
            first = look(&mut witness);
        }
        let mut overview = first.unwrap_or_default();
        if overview.routers.keys().any(|name| rounds[1].get(name).is_some_and(Result::is_err)) {
            thread::sleep(fetch::PERIOD);
            let mut earlier =
                std::mem::replace(&mut overview, look(&mut witness).unwrap_or_default());
            for (name, later) in std::mem::take(&mut overview.routers) {
                if rounds[1].get(&name).is_some_and(Result::is_err) {
                    rounds[0]
                        .extend(earlier.routers.remove(&name).map(|it| (name.clone(), Ok(it))));
                    rounds[1].insert(name, Ok(later));
                }
            }
        }
        Ok(Self { launch: Launch::of(&topology, overview), topology, rounds })
    }
}

impl Launch {
    fn of(topology: &Topology, Overview { mut federates, lost, .. }: Overview) -> Self {
        let launched = topology.federates().iter().filter_map(|federate| {
            let (name, state) = federates.remove_entry(federate.name())?;
            Some(Launched { name, host: federate.host().to_owned(), state })
        });
        let lost = lost.into_iter().map(|(host, cause)| (host, printable(&cause)));
        Self { launched: launched.collect(), hosts_not_reached: lost.collect() }
    }
}
