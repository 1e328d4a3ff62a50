//! Generates systemd units: a service for each router and federate, and a target for each host.

mod units;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, bail};
use fedmesh_topology::{Topology, machine_of};

use self::units::{HostUnits, UnitGenerator};
use super::{ExportedFile, Installation};
use crate::output::listed;

/// Returns the units of `only_host`, or of every host. If the result covers several hosts, each
/// host's units are in a directory named after it. The services run as `user`.
pub(crate) fn units(
    installation: &Installation,
    only_host: Option<&str>,
    user: &str,
) -> Result<Vec<ExportedFile>> {
    let mut hosts = group_by_host(&installation.topology);
    if let Some(host) = only_host {
        let Some(chosen) = hosts.remove_entry(&machine_of(host)) else {
            let names: Vec<_> = hosts.into_keys().collect();
            bail!("nothing runs on {host:?}. The file's hosts are {}", listed(&names));
        };
        hosts = BTreeMap::from([chosen]);
    }
    let generator = UnitGenerator { installation, user };
    let mut files = Vec::new();
    for (name, host) in &hosts {
        let directory = Path::new(if hosts.len() > 1 { name.as_str() } else { "" });
        let in_directory =
            |unit: ExportedFile| ExportedFile::new(directory.join(unit.name), unit.text);
        files.extend(generator.units_for(host).into_iter().map(in_directory));
    }
    Ok(files)
}

/// Returns the name of the target unit that starts all of the federation's services on a host.
pub(crate) fn target_name(installation: &Installation) -> String {
    format!("fedmesh-{}.target", installation.topology.name())
}

fn group_by_host(topology: &Topology) -> BTreeMap<String, HostUnits<'_>> {
    let mut hosts: BTreeMap<_, HostUnits> = BTreeMap::new();
    for router in topology.routers() {
        hosts.entry(machine_of(router.host())).or_default().routers.push(router);
    }
    for federate in topology.federates() {
        hosts.entry(machine_of(federate.host())).or_default().federates.push(federate);
    }
    hosts
}
