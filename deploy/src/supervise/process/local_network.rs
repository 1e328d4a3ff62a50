//! Runs all the routers of a topology on this machine, for the duration of one command.

use std::net::UdpSocket;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};

use super::{Logs, READY_TIMEOUT, RouterProcess};
use crate::{certificates, stop};

const POLL_INTERVAL: Duration = Duration::from_millis(10);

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
        certificates::require_valid(topology, certificates::router_holders(topology), file)?;
        let mut network = Self { routers: Vec::new() };
        for router in topology.routers() {
            network.routers.push(RouterProcess::start(router, topology, file, &Logs::default())?);
        }
        (0..network.routers.len()).try_for_each(|index| network.wait_for(index))?;
        Ok(network)
    }

    /// Waits until the router at `index` is ready. Fails if any router exits before it has been
    /// seen ready, if the user asks to stop, or after [`READY_TIMEOUT`].
    fn wait_for(&mut self, index: usize) -> Result<()> {
        let deadline = Instant::now() + READY_TIMEOUT;
        loop {
            thread::sleep(POLL_INTERVAL);
            stop::check()?;
            // Check for failed starts first. A dead router keeps its peers' links down, and its own
            // error is the one to report.
            self.routers.iter_mut().try_for_each(RouterProcess::check_started)?;
            let router = &mut self.routers[index];
            let Err(fault) = router.check_ready() else { return Ok(()) };
            if Instant::now() >= deadline {
                bail!("router {} is not ready after {READY_TIMEOUT:?}: {fault:#}", router.name());
            }
        }
    }

    /// Notices routers that have exited, and restarts each one whose backoff delay is over. Call
    /// this regularly.
    pub(crate) fn keep_alive(&mut self, topology: &Topology) {
        self.routers.iter_mut().for_each(|router| router.keep_alive(topology));
    }

    /// Fetches the status of the router called `name`.
    pub(crate) fn status(&self, name: &str) -> Result<Status> {
        let router = self.routers.iter().find(|router| router.name() == name);
        let status = router.context("it is not in the network").and_then(RouterProcess::status);
        status.with_context(|| format!("router {name} has no status"))
    }
}

impl Drop for LocalNetwork {
    fn drop(&mut self) {
        // Ask all the routers to stop before waiting for any, so that they stop concurrently.
        self.routers.iter_mut().for_each(RouterProcess::request_stop);
    }
}

/// Returns true if `host` is a name or address of this machine. The test is to bind a socket to it,
/// which works only for a local address.
pub(crate) fn is_this_machine(host: &str) -> bool {
    UdpSocket::bind((host, 0)).is_ok()
}
