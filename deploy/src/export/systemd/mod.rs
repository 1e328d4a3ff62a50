//! `fedmesh export systemd`: which units each host gets.

mod units;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use fedmesh_topology::{Topology, machine_of};

use self::units::{Site, Units};
use super::destination::{Destination, Document};
use super::installation::Installation;
use crate::output::{self, listed};

/// The longest name that Linux's login records hold.
const MAX_USER_BYTES: usize = 31;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// Give only this host's units. Otherwise, each of several hosts gets a directory
    #[arg(long)]
    host: Option<String>,
    /// The account that the routers and federates run as
    #[arg(long, value_name = "NAME", default_value = "fedmesh", value_parser = user_name)]
    user: String,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(Args { file, host, user, destination }: Args) -> Result<()> {
    let extension = destination.path().and_then(Path::extension);
    ensure!(
        extension.is_none_or(|extension| extension != "service" && extension != "target"),
        "a federation has several units, so -o needs a directory"
    );
    let installation = Installation::of(&file)?;
    let mut sites = sites_of(&installation.topology);
    if let Some(host) = host {
        let Some(chosen) = sites.remove_entry(&machine_of(&host)) else {
            let hosts: Vec<_> = sites.into_keys().collect();
            bail!("nothing runs on {host:?}. The file's hosts are {}", listed(&hosts));
        };
        sites = BTreeMap::from([chosen]);
    }
    let units = Units { installation: &installation, user: &user };
    let mut documents = Vec::new();
    for (host, site) in &sites {
        let directory = Path::new(if sites.len() > 1 { host.as_str() } else { "" });
        let placed = |unit: Document| Document::new(directory.join(unit.name), unit.text);
        documents.extend(units.of(site).into_iter().map(placed));
    }
    destination.put_directory(&documents)?;
    output::notice(match destination.path() {
        None => "systemd needs a file for each of these units. -o DIRECTORY writes them".to_owned(),
        Some(_) => format!(
            "The user {user} must exist, and be able to read the topology file and any \
             certificates. With a host's units in /etc/systemd/system, run there: \
             systemctl daemon-reload && systemctl enable --now {}",
            units.target_name()
        ),
    });
    Ok(())
}

fn sites_of(topology: &Topology) -> BTreeMap<String, Site<'_>> {
    let mut sites: BTreeMap<_, Site> = BTreeMap::new();
    for router in topology.routers() {
        sites.entry(machine_of(router.host())).or_default().routers.push(router);
    }
    for federate in topology.federates() {
        sites.entry(machine_of(federate.host())).or_default().federates.push(federate);
    }
    sites
}

fn user_name(name: &str) -> Result<String, String> {
    let is_sound = name.len() <= MAX_USER_BYTES
        && name.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
    let fault = || format!("a user's name is up to {MAX_USER_BYTES} of A-Z a-z 0-9 _ - .");
    is_sound.then(|| name.to_owned()).ok_or_else(fault)
}
