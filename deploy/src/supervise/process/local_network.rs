//! All the routers of a topology, on this machine, for the length of one command.

use std::net::UdpSocket;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};

use super::{Logs, READY_WITHIN, RouterProcess};
use crate::{certificates, stop};

const POLL: Duration = Duration::from_millis(10);

/// A running network. Dropping it stops every router.
#[derive(Debug)]
pub(crate) struct LocalNetwork {
    routers: Vec<RouterProcess>,
}

impl LocalNetwork {
    /// Starts the routers of `topology`, which was read from `file`, and waits until all are ready.
    pub(crate) fn start(topology: &Topology, file: &Path) -> Result<Self> {
        let is_remote = |router: &&Router| !router.is_loopback() && !is_this_machine(router.host());
        if let Some(router) = topology.routers().iter().find(is_remote) {
            let (name, host) = (router.name(), router.host());
            bail!(
                "router {name} is on {host}, which is not this machine. Start the network with \
                 `fedmesh up`, and add --attach"
            );
        }
        certificates::require(certificates::of_routers(topology), file)?;
        let mut network = Self { routers: Vec::new() };
        for router in topology.routers() {
            network.routers.push(RouterProcess::start(router, topology, file, &Logs::default())?);
        }
        (0..network.routers.len()).try_for_each(|index| network.wait_for(index))?;
        Ok(network)
    }

    fn wait_for(&mut self, index: usize) -> Result<()> {
        let deadline = Instant::now() + READY_WITHIN;
        loop {
            thread::sleep(POLL);
            stop::check()?;
            // A link stays down when the router at its far end has died, and that is the news.
            self.routers.iter_mut().try_for_each(RouterProcess::check_started)?;
            let router = &mut self.routers[index];
            let Err(fault) = router.check_ready() else { return Ok(()) };
            if Instant::now() >= deadline {
                bail!("router {} is not ready after {READY_WITHIN:?}: {fault:#}", router.name());
            }
        }
    }

    /// Notices deaths, and restarts each router whose pause is over.
    pub(crate) fn keep_alive(&mut self, topology: &Topology) {
        self.routers.iter_mut().for_each(|router| router.keep_alive(topology));
    }

    /// What the router of this name says of itself.
    pub(crate) fn status(&self, name: &str) -> Result<Status> {
        let router = self.routers.iter().find(|router| router.name() == name);
        let status = router.context("it is not in the network").and_then(RouterProcess::status);
        status.with_context(|| format!("router {name} has no status"))
    }
}

impl Drop for LocalNetwork {
    fn drop(&mut self) {
        // All are asked before any is waited for, so that they stop side by side.
        self.routers.iter_mut().for_each(RouterProcess::release);
    }
}

/// Only an address of this machine can be bound.
pub(crate) fn is_this_machine(host: &str) -> bool {
    UdpSocket::bind((host, 0)).is_ok()
}
