//! All the routers of a topology, as child processes on this machine.

use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};

use super::router_process::RouterProcess;
use crate::certificates::{self, Standing};
use crate::stop;

/// How long each router may keep us waiting, so that a large network has longer than a small one.
const READY_WITHIN: Duration = Duration::from_secs(30);
pub(super) const POLL: Duration = Duration::from_millis(10);

/// A running network. Dropping it stops every router.
#[derive(Debug)]
pub(crate) struct Network {
    /// What the routers run, whatever has become of the file since.
    pub(super) topology: Topology,
    pub(super) file: PathBuf,
    pub(super) routers: Vec<RouterProcess>,
}

impl Network {
    /// Starts the routers of `topology`, which was read from `file`, and waits until all are ready.
    pub(crate) fn start(topology: &Topology, file: &Path) -> Result<Self> {
        check_launchable(topology, file)?;
        let mut network =
            Self { topology: topology.clone(), file: file.to_owned(), routers: Vec::new() };
        for router in topology.routers() {
            let mut process = RouterProcess::new(router, file);
            process.start(topology)?;
            network.routers.push(process);
        }
        // A link stays down when the router at its far end has died, and that is the news.
        network.wait_until_ready(|network| {
            network.routers.iter_mut().try_for_each(RouterProcess::check_started)
        })?;
        Ok(network)
    }

    /// Waits for each router in turn, for as long as `meanwhile` succeeds.
    pub(super) fn wait_until_ready(
        &mut self,
        mut meanwhile: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        for index in 0..self.routers.len() {
            let deadline = Instant::now() + READY_WITHIN;
            loop {
                thread::sleep(POLL);
                stop::check()?;
                meanwhile(self)?;
                let router = &mut self.routers[index];
                let Err(fault) = router.check_ready() else { break };
                if Instant::now() >= deadline {
                    bail!(
                        "router {} is not ready after {READY_WITHIN:?}: {fault:#}",
                        router.name()
                    );
                }
            }
        }
        Ok(())
    }

    /// What the router of this name says of itself.
    pub(crate) fn status(&self, name: &str) -> Result<Status> {
        let router = self.routers.iter().find(|router| router.name() == name);
        let status = router.context("it is not in the network").and_then(RouterProcess::status);
        status.with_context(|| format!("router {name} has no status"))
    }

    /// Notices deaths, and restarts each router whose pause is over.
    pub(crate) fn keep_alive(&mut self) {
        self.routers.iter_mut().for_each(|router| router.keep_alive(&self.topology));
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        // All are asked before any is waited for, so that they stop side by side.
        self.routers.iter_mut().for_each(RouterProcess::release);
    }
}

/// Fails if a router cannot be run from here.
pub(super) fn check_launchable(topology: &Topology, file: &Path) -> Result<()> {
    if let Some(router) = topology.routers().iter().find(|router| !is_local(router)) {
        let (name, host, file) = (router.name(), router.host(), file.display());
        bail!(
            "router {name} is on {host}, which is not this machine, and only local routers \
             can be launched. Run `fedmesh router {file} NAME` on each router's own host"
        );
    }
    require_certificates(topology, file)
}

/// A router starts with an expired certificate, and its links would keep us waiting in vain.
fn require_certificates(topology: &Topology, file: &Path) -> Result<()> {
    let command = format!("fedmesh certs {}", file.display());
    certificates::of_routers(topology).try_for_each(|(name, standing)| match standing {
        Standing::Missing => bail!("router {name} has no certificate. Make it with: {command}"),
        Standing::Expired(_) => {
            bail!("the certificate of router {name} has expired. Renew it with: {command}")
        }
        Standing::Unusable(cause) => bail!("{cause}. Replace it with: {command} --renew"),
        Standing::ValidUntil(_) => Ok(()),
    })
}

/// Only an address of this machine can be bound.
fn is_local(router: &Router) -> bool {
    router.is_loopback() || UdpSocket::bind((router.host(), 0)).is_ok()
}
