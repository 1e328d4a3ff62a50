//! A network for the length of one command, on ports that nobody has to choose.

use std::net::TcpListener;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail};
use fedmesh_topology::Topology;

use super::LocalNetwork;
use super::child::Exit;

/// Above the default ports, and below those that the kernel hands to outgoing connections.
const BASE_PORTS: Range<u16> = 26_000..32_000;
const MOST_SEARCHES: usize = 100;
const MOST_STARTS: usize = 4;
const FILE_NAME: &str = "the built-in topology";

/// Starts the network whose file `text_for` writes, given a `base_port`.
pub(crate) fn start_on_free_ports(
    text_for: impl Fn(u16) -> String,
) -> Result<(Topology, LocalNetwork)> {
    for _ in 1..MOST_STARTS {
        match start_once(&text_for) {
            // Another program can take a port between our look and the router's start.
            Err(error) if error.is::<Exit>() => tracing::debug!("trying other ports: {error:#}"),
            outcome => return outcome,
        }
    }
    start_once(&text_for)
}

fn start_once(text_for: impl Fn(u16) -> String) -> Result<(Topology, LocalNetwork)> {
    for _ in 0..MOST_SEARCHES {
        let text = text_for(fastrand::u16(BASE_PORTS));
        let topology = Topology::parse(&text, FILE_NAME)?;
        if has_free_ports(&topology) {
            let network = LocalNetwork::start(&topology, Path::new(FILE_NAME))?;
            return Ok((topology, network));
        }
    }
    bail!("found no free loopback ports from {} to {}", BASE_PORTS.start, BASE_PORTS.end)
}

fn has_free_ports(topology: &Topology) -> bool {
    topology.routers().iter().all(|router| {
        let is_free = |port| TcpListener::bind((router.bind(), port)).is_ok();
        is_free(router.port()) && is_free(router.port() + 1)
    })
}
