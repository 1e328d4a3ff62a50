//! `fedmesh demo --watch`: a moving scenario under the dashboard, until Ctrl-C.
//!
//! The routers are processes. The federates, the gateways and the dashboard are threads of this one.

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
use super::join;
use crate::monitor::dashboard::{self, Dashboard};
use crate::monitor::health::TopicNames;
use crate::supervise::{LocalNetwork, start_on_free_ports};
use crate::{output, stop};

const WORLD: &str = "world";
const SPECTRUM: &str = "spectrum";
const CONTACTS: &str = "contacts";
const VOICE: &str = "voice";

/// How often the radios talk, and every thread looks whether it should stop.
const GLANCE: Duration = Duration::from_millis(200);

/// A federate's part, from joining to leaving.
type Part = Box<dyn FnOnce() -> Result<()> + Send>;

pub(super) fn run(listen: Option<SocketAddr>) -> Result<()> {
    let listener = dashboard::listen(listen)?;
    let (topology, mut network) = match start_on_free_ports(sites) {
        Err(_) if stop::is_requested() => return Ok(()),
        started => started?,
    };
    let topics = TopicNames { names: vec![CONTACTS.to_owned(), VOICE.to_owned()] };
    let dashboard = Dashboard::start(topology.clone(), listener, topics, None)?;
    let parts = parts(&topology)?;
    thread::scope(|scope| {
        // Whichever ends first, for whatever cause, ends all the others.
        let spawn = |(name, part): (&'static str, Part)| {
            thread::Builder::new().name(name.to_owned()).spawn_scoped(scope, move || {
                let _ending = StopOnDrop;
                part().with_context(|| format!("the federate {name} failed"))
            })
        };
        let ending = StopOnDrop;
        let players = parts.into_iter().map(spawn).collect::<Result<Vec<_>, _>>()?;
        supervise(&mut network, &topology, &dashboard)?;
        drop(ending);
        players
            .into_iter()
            .try_for_each(|player| player.join().ok().context("a federate panicked")?)
    })
}

struct StopOnDrop;

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        stop::request();
    }
}

fn supervise(network: &mut LocalNetwork, topology: &Topology, dashboard: &Dashboard) -> Result<()> {
    output::line(format_args!("ready: open {} in a browser. Ctrl-C stops it", dashboard.url()))?;
    while !stop::is_requested() {
        ensure!(dashboard.is_running(), "the dashboard stopped on an internal fault");
        network.keep_alive(topology);
        thread::sleep(GLANCE);
    }
    Ok(())
}

/// Joins every federate, and gives what each has yet to do.
fn parts(topology: &Topology) -> Result<Vec<(&'static str, Part)>> {
    let mut parts: Vec<(_, Part)> = Vec::new();
    for (name, router, space, topic, cells) in [
        ("world-summary", "east", WORLD, CONTACTS, 4096),
        ("spectrum-summary", "island", SPECTRUM, VOICE, 185),
    ] {
        let (pipe, listener) = (join(topology, router, name)?, join(topology, router, name)?);
        let mut settings = Settings::new(pipe.space(space)?.region());
        (settings.topics, settings.most_cells) = (vec![topic.to_owned()], cells);
        settings.interval = Duration::from_millis(500);
        let gateway = Gateway::start(pipe, Some(listener), &settings)?;
        parts.push((name, Box::new(|| Ok(gateway.run(stop::is_requested)?))));
    }
    let mut random = Rng::with_seed(1);
    for force in &FORCES {
        let (pipe, mut random) = (join(topology, force.router, force.name)?, random.fork());
        parts.push((force.name, Box::new(move || force.play(pipe, &mut random))));
    }
    for radio in &RADIOS {
        let (pipe, mut random) = (join(topology, radio.router, radio.name)?, random.fork());
        parts.push((radio.name, Box::new(move || radio.play(pipe, &mut random))));
    }
    Ok(parts)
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
