//! `fedmesh demo`: three sites in a mesh, and what crosses between them.

mod round_trip;
mod story;
mod sweep;
mod watch;

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use fedmesh_pipes::Event;
use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use self::round_trip::RoundTrip;
use self::sweep::Sweep;
use crate::output::Format;
use crate::stop;
use crate::supervise::{LocalNetwork, start_on_free_ports};

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    format: Format,
    /// Keep a moving scenario running under the dashboard, until Ctrl-C
    #[arg(long, conflicts_with = "json")]
    watch: bool,
    /// Where to serve the dashboard [default: 127.0.0.1:24580, or a free port if that is taken]
    #[arg(long, value_name = "ADDR:PORT", value_parser = super::args::address::address, requires = "watch")]
    listen: Option<SocketAddr>,
}

#[derive(Debug, Serialize)]
struct Report {
    routers: Vec<Site>,
    sweep: Sweep,
    round_trips: Vec<RoundTrip>,
}

#[derive(Debug, Serialize)]
struct Site {
    name: String,
    url: String,
    pid: u32,
}

pub(super) fn run(Args { format, watch, listen }: Args) -> Result<()> {
    stop::catch_signals()?;
    if watch {
        return watch::run(listen);
    }
    let (topology, network) = start_on_free_ports(three_sites)?;
    let report = exercise(&topology, &network)?;
    drop(network);
    format.print(&report)
}

fn three_sites(base_port: u16) -> String {
    format!(
        r#"Federation(
            name: "demo",
            base_port: {base_port},
            routers: [Router(name: "east"), Router(name: "west"), Router(name: "island")],
            network: [Mesh(members: ["east", "west", "island"])],
        )"#
    )
}

fn exercise(topology: &Topology, network: &LocalNetwork) -> Result<Report> {
    let site = |router: &Router| {
        let pid = network.status(router.name())?.pid;
        Ok(Site { name: router.name().to_owned(), url: router.url().to_string(), pid })
    };
    let round_trip = |router: &Router| round_trip::measure(topology, "east", router.name());
    Ok(Report {
        routers: topology.routers().iter().map(site).collect::<Result<_>>()?,
        sweep: sweep::run(topology)?,
        round_trips: topology.routers().iter().map(round_trip).collect::<Result<_>>()?,
    })
}

fn join(topology: &Topology, router: &str, name: &str) -> Result<Connection> {
    Ok(blocking::connect(&topology.router(router)?.url().to_string(), name)?)
}

fn next_event(pipe: &mut Connection) -> Result<Event> {
    stop::check()?;
    let event = pipe.recv_timeout(PATIENCE)?;
    event.with_context(|| format!("{} heard nothing for {PATIENCE:?}", pipe.federate()))
}
