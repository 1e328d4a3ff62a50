//! `fedmesh demo --watch`: a moving scenario that the dashboard shows until Ctrl-C.
//!
//! The routers are child processes. The federates, the gateways and the dashboard are threads of
//! this process.

mod forces;
mod radios;

use std::net::SocketAddr;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use fedmesh_gateways::summary::{Gateway, Settings};
use fedmesh_topology::Topology;

use self::forces::FORCES;
use self::radios::RADIOS;
use super::{join, join_for_objects};
use crate::monitor::dashboard::{self, Dashboard};
use crate::monitor::health::TopicNames;
use crate::stop;
use crate::supervise::{LocalNetwork, start_on_free_ports};

const WORLD: &str = "world";
const SPECTRUM: &str = "spectrum";
const CONTACTS: &str = "contacts";
const VOICE: &str = "voice";

/// How often the radios send, and how often the radios, the forces and the main thread check
/// whether they should stop.
const TICK: Duration = Duration::from_millis(200);

/// The main loop of a federate that has already joined. Each runs on its own thread.
type FederateTask = Box<dyn FnOnce() -> Result<()> + Send>;

/// Runs the scenario until the process is asked to stop. Calls `on_ready` with the dashboard's URL
/// once everything has started.
pub(crate) fn run(
    listen: Option<SocketAddr>,
    on_ready: impl FnOnce(&str) -> Result<()>,
) -> Result<()> {
    stop::catch_signals()?;
    let listener = dashboard::listen(listen)?;
    let (topology, mut network) = match start_on_free_ports(sites) {
        Err(_) if stop::is_requested() => return Ok(()),
        started => started?,
    };
    let topics = TopicNames { names: vec![CONTACTS.to_owned(), VOICE.to_owned()] };
    let dashboard = Dashboard::start(topology.clone(), None, listener, topics, None)?;
    let tasks = join_federates(&topology)?;
    thread::scope(|scope| {
        // When a federate's thread ends, for whatever reason, it asks all the others to stop.
        let spawn = |(name, task): (&'static str, FederateTask)| {
            thread::Builder::new().name(name.to_owned()).spawn_scoped(scope, move || {
                let _stop_on_exit = StopOnDrop;
                task().with_context(|| format!("the federate {name} failed"))
            })
        };
        let stop_on_exit = StopOnDrop;
        let threads = tasks.into_iter().map(spawn).collect::<Result<Vec<_>, _>>()?;
        on_ready(&dashboard.url())?;
        supervise(&mut network, &topology, &dashboard)?;
        drop(stop_on_exit);
        threads
            .into_iter()
            .try_for_each(|handle| handle.join().ok().context("a federate panicked")?)
    })
}

/// Asks the process to stop when dropped, which also happens on a panic.
struct StopOnDrop;

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        stop::request();
    }
}

/// Restarts routers that die, until the process is asked to stop.
fn supervise(network: &mut LocalNetwork, topology: &Topology, dashboard: &Dashboard) -> Result<()> {
    while !stop::is_requested() {
        ensure!(dashboard.is_running(), "the dashboard stopped on an internal fault");
        network.keep_alive(topology);
        thread::sleep(TICK);
    }
    Ok(())
}

/// Connects every federate, and returns each one's name and main loop.
fn join_federates(topology: &Topology) -> Result<Vec<(&'static str, FederateTask)>> {
    let mut tasks: Vec<(_, FederateTask)> = Vec::new();
    for (name, router, space, topic, cells) in [
        ("world-summary", "east", WORLD, CONTACTS, 4096),
        ("spectrum-summary", "island", SPECTRUM, VOICE, 185),
    ] {
        let (pipe, listener) =
            (join_for_objects(topology, router, name)?, join(topology, router, name)?);
        let mut settings = Settings::new(pipe.space(space)?.region());
        (settings.topics, settings.most_cells) = (vec![topic.to_owned()], cells);
        settings.interval = Duration::from_millis(500);
        let gateway = Gateway::start(pipe, Some(listener), &settings)?;
        tasks.push((name, Box::new(|| Ok(gateway.run(stop::is_requested)?))));
    }
    let mut random = Rng::with_seed(1);
    for force in &FORCES {
        let (pipe, mut random) =
            (join_for_objects(topology, force.router, force.name)?, random.fork());
        tasks.push((force.name, Box::new(move || force.run(pipe, &mut random))));
    }
    for radio in &RADIOS {
        let (pipe, mut random) = (join(topology, radio.router, radio.name)?, random.fork());
        tasks.push((radio.name, Box::new(move || radio.run(pipe, &mut random))));
    }
    Ok(tasks)
}

fn sites(base_port: u16) -> String {
    format!(
        r#"Federation(
            name: "demo",
            base_port: {base_port},
            routers: [
                Router(name: "east"), Router(name: "west"), Router(name: "island"),
                Router(name: "harbour[1-2]"), Router(name: "airfield[1-2]"),
                Router(name: "outpost[1-2]"),
            ],
            network: [
                Mesh(members: ["east", "west", "island"]),
                Tree(parent: "east", children: ["harbour[1-2]"]),
                Tree(parent: "west", children: ["airfield[1-2]"]),
                Tree(parent: "island", children: ["outpost[1-2]"]),
            ],
            spaces: [
                Space(name: {WORLD:?}, dimensions: [
                    Theaters(name: "place", resolutions: [100], theaters: [
                        Theater(name: "pacific", latitude: (10, 50), longitude: (110, -100)),
                    ]),
                ]),
                Space(name: {SPECTRUM:?}, dimensions: [
                    Numeric(name: "mhz", range: (30, 400), resolutions: [2]),
                ]),
            ],
            classes: [
                Class(name: "Entity", space: {WORLD:?}, attributes: {{"place": Position}}),
                Class(name: "Ship", parent: "Entity"),
                Class(name: "Aircraft", parent: "Entity"),
            ],
        )"#
    )
}
