//! All the routers of a topology, as child processes on this machine.

use std::net::UdpSocket;
use std::path::Path;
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
const READY_POLL: Duration = Duration::from_millis(10);
const SUPERVISION_POLL: Duration = Duration::from_millis(50);

/// A running network. Dropping it stops every router.
#[derive(Debug)]
pub(crate) struct Network {
    routers: Vec<RouterProcess>,
}

impl Network {
    /// Starts the routers of `topology`, which was read from `file`, and waits until all are ready.
    pub(crate) fn start(topology: &Topology, file: &Path) -> Result<Self> {
        if let Some(router) = topology.routers().iter().find(|router| !is_local(router)) {
            let (name, host, file) = (router.name(), router.host(), file.display());
            bail!(
                "router {name} is on {host}, which is not this machine, and only local routers \
                 can be launched. Run `fedmesh router {file} NAME` on each router's own host"
            );
        }
        require_certificates(topology, file)?;
        let mut network = Self { routers: Vec::new() };
        for router in topology.routers() {
            network.routers.push(RouterProcess::start(router, file)?);
        }
        for index in 0..network.routers.len() {
            network.wait_until_ready(index)?;
        }
        Ok(network)
    }

    fn wait_until_ready(&mut self, index: usize) -> Result<()> {
        let deadline = Instant::now() + READY_WITHIN;
        loop {
            thread::sleep(READY_POLL);
            stop::check()?;
            // A link stays down when the router at its far end has died, and that is the news.
            self.routers.iter_mut().try_for_each(RouterProcess::check_started)?;
            let router = &self.routers[index];
            let readiness = router.check_ready();
            if readiness.is_ok() || Instant::now() >= deadline {
                let name = router.name();
                return readiness
                    .with_context(|| format!("router {name} is not ready after {READY_WITHIN:?}"));
            }
        }
    }

    /// What the router of this name says of itself.
    pub(crate) fn status(&self, name: &str) -> Result<Status> {
        let router = self.routers.iter().find(|router| router.name() == name);
        let status = router.context("it is not in the network").and_then(RouterProcess::status);
        status.with_context(|| format!("router {name} has no status"))
    }

    /// Restarts every router that dies, until a stop is requested.
    pub(crate) fn supervise(&mut self) {
        while !stop::is_requested() {
            self.routers.iter_mut().for_each(RouterProcess::keep_alive);
            thread::sleep(SUPERVISION_POLL);
        }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        // All are asked before any is waited for, so that they stop side by side.
        self.routers.iter_mut().for_each(RouterProcess::release);
    }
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
