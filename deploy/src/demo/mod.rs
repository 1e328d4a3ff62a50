//! The scenarios of `fedmesh demo`, which starts its own routers for them.
//!
//! | Module | Scenario |
//! |---|---|
//! | `sweep` | A radar publishes to every cell, and each listener gets only its own cells |
//! | `round_trip` | Two federates time round trips between sites |
//! | `watch` | Moving forces and radios, shown live on the dashboard |

pub(crate) mod round_trip;
pub(crate) mod sweep;
pub(crate) mod watch;

use std::time::Duration;

use anyhow::{Context, Result};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Event, Options, Presence};
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use self::round_trip::RoundTrip;
use self::sweep::Sweep;
use crate::stop;
use crate::supervise::{LocalNetwork, start_on_free_ports};

/// How long a federate waits for an event before the demo fails.
const EVENT_TIMEOUT: Duration = Duration::from_secs(10);

/// The results of [`run`]. `fedmesh demo --json` prints these fields.
#[derive(Debug, Serialize)]
pub(crate) struct Report {
    pub(crate) routers: Vec<Site>,
    pub(crate) sweep: Sweep,
    pub(crate) round_trips: Vec<RoundTrip>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Site {
    pub(crate) name: String,
    pub(crate) url: String,
    pub(crate) pid: u32,
}

/// Starts three routers in a mesh, runs the `sweep` and `round_trip` scenarios over them, and stops
/// the routers.
pub(crate) fn run() -> Result<Report> {
    stop::catch_signals()?;
    let (topology, network) = start_on_free_ports(three_sites)?;
    run_scenarios(&topology, &network)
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

fn run_scenarios(topology: &Topology, network: &LocalNetwork) -> Result<Report> {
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

/// Connects to `router` as the federate `name`, to exchange plain messages.
fn join(topology: &Topology, router: &str, name: &str) -> Result<Connection> {
    join_with(topology, router, Options::new(name).presence(Presence::Senders))
}

/// Connects to `router` as the federate `name`, to exchange objects. That needs the presence of
/// every federate, including those that have sent nothing yet.
fn join_for_objects(topology: &Topology, router: &str, name: &str) -> Result<Connection> {
    join_with(topology, router, Options::new(name))
}

fn join_with(topology: &Topology, router: &str, options: Options) -> Result<Connection> {
    Ok(options.connect_blocking(&topology.router(router)?.url().to_string())?)
}

fn next_event(pipe: &mut Connection) -> Result<Event> {
    stop::check()?;
    let event = pipe.recv_timeout(EVENT_TIMEOUT)?;
    event.with_context(|| format!("{} heard nothing for {EVENT_TIMEOUT:?}", pipe.federate()))
}
