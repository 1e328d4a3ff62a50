//! Starts a topology that this program generates, for a demo or a simulation, on free loopback
//! ports.

use std::net::TcpListener;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail};
use fedmesh_topology::Topology;

use super::LocalNetwork;
use super::child::Exit;

/// The range from which `base_port` is chosen at random. It is above fedmesh's default ports, and
/// below the ephemeral ports that Linux gives to outgoing connections by default, so a clash is
/// unlikely.
const BASE_PORTS: Range<u16> = 26_000..32_000;
const MAX_PORT_SEARCHES: usize = 100;
const MAX_START_ATTEMPTS: usize = 4;
/// Stands in for the path of the topology file in messages.
const FILE_NAME: &str = "the built-in topology";

/// Starts a network on free ports. `text_for` returns the topology's text for a given `base_port`.
pub(crate) fn start_on_free_ports(
    text_for: impl Fn(u16) -> String,
) -> Result<(Topology, LocalNetwork)> {
    for _ in 1..MAX_START_ATTEMPTS {
        match start_once(&text_for) {
            // Another program can take a port after it was found free and before the router binds
            // it.
            Err(error) if error.is::<Exit>() => tracing::debug!("trying other ports: {error:#}"),
            outcome => return outcome,
        }
    }
    start_once(&text_for)
}

fn start_once(text_for: impl Fn(u16) -> String) -> Result<(Topology, LocalNetwork)> {
    for _ in 0..MAX_PORT_SEARCHES {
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
