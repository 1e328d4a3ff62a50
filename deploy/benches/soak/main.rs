//! A soak test: a thousand federates join, leave and resubscribe while routers are killed. No
//! message may be lost without a `Left` event, and no resource use may keep growing.
//!
//! Run it with `cargo bench -p fedmesh --bench soak`. It takes ten minutes; add `-- 1h` for an
//! hour.

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../tests/rig/mod.rs"]
mod rig;

mod federates;
mod gauges;

use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};

use crate::federates::{FEDERATES, Federates};
use crate::gauges::Sample;
use crate::rig::federation::{Federation, numbered_lines};
use crate::rig::process::{Process, eventually};

/// The topology of the test. Its heartbeats are slow, because each one wakes a thread in this
/// process for each of the thousand federates.
const NETWORK: &str = r#"
    limits: Limits(heartbeat: "2s", dead_after: "10s"),
    routers: [Router(name: "stable"), Router(name: "core[1-2]"), Router(name: "bay[1-2]")],
    network: [
        Mesh(members: ["stable", "core[1-2]"]),
        Tree(parent: "core1", standby: "core2", children: ["bay[1-2]"]),
    ]"#;
/// This router is never killed and its federates never fail over, so lasting growth in its resource
/// use points to a leak.
const STABLE_ROUTER: &str = "stable";
/// The routers that are killed, one per cycle.
const VICTIMS: [&str; 4] = ["core1", "bay1", "core2", "bay2"];

const DEFAULT_LENGTH: Duration = Duration::from_secs(600);
/// The time between bursts of activity. It is longer than a heartbeat, so that routers free their
/// idle buffers in between.
const STEP: Duration = Duration::from_millis(2500);
/// The length of one cycle, which begins by killing a router and ends by sampling resource use.
const CYCLE: Duration = Duration::from_secs(20);
const MIN_CYCLES: u32 = 8;

fn main() -> ExitCode {
    let length = env::args().skip(1).find(|argument| argument != "--bench");
    let length = length.map_or(Ok(DEFAULT_LENGTH), |text| humantime::parse_duration(&text));
    let Some(length) = length.ok().filter(|&length| length >= CYCLE * MIN_CYCLES) else {
        eprintln!("give a length such as 10m, of at least {:?}", CYCLE * MIN_CYCLES);
        return ExitCode::from(2);
    };
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).unwrap();

    let federation = Federation::with(NETWORK);
    let _up = federation.up();
    let stable = pid_when_ready(&federation, STABLE_ROUTER);
    let mut federates = Federates::connect(urls(&federation));
    println!("{FEDERATES} federates on 5 routers, for {length:?}.\n\n{}", Sample::HEADING);
    let (began, mut samples) = (Instant::now(), Vec::new());
    for victim in VICTIMS.iter().cycle().take_while(|_| began.elapsed() < length) {
        run_cycle(&federation, &mut federates, victim);
        let sample = Sample::take(&federation.router(STABLE_ROUTER).http_address());
        println!("{:6}s{sample}", began.elapsed().as_secs());
        samples.push(sample);
    }
    assert_eq!(pid_when_ready(&federation, STABLE_ROUTER), stable, "{STABLE_ROUTER} was restarted");

    println!("\nKilled {} routers and {} federate processes.", samples.len(), 2 * samples.len());
    let is_delivery_ok = federates.check();
    if gauges::check(&samples) && is_delivery_ok { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Returns the ten URLs that the federates are spread over: for each router in `VICTIMS`, a list
/// that fails over from it to the next victim, and six copies of the URL of `STABLE_ROUTER`.
fn urls(federation: &Federation) -> Vec<String> {
    let pairs = VICTIMS.iter().zip(VICTIMS.iter().cycle().skip(1));
    let lists = pairs.map(|(a, b)| format!("{},{}", federation.url(a), federation.url(b)));
    lists.chain(vec![federation.url(STABLE_ROUTER); 6]).collect()
}

fn run_cycle(federation: &Federation, federates: &mut Federates, victim: &str) {
    let began = Instant::now();
    let mut processes = start_federate_processes(federation);
    let pid = pid_when_ready(federation, victim);
    federates.send();
    rig::process::signal(pid, Signal::KILL);
    while began.elapsed() < CYCLE {
        let next_step = Instant::now() + STEP;
        federates.churn();
        federates.send();
        federates.receive();
        if began.elapsed() > CYCLE / 2 {
            processes.drain(..).for_each(|mut process| process.kill());
        }
        thread::sleep(next_step.saturating_duration_since(Instant::now()));
    }
    pid_when_ready(federation, victim);
    pid_when_ready(federation, STABLE_ROUTER);
}

/// Starts two federates as separate processes, so that they can be killed.
fn start_federate_processes(federation: &Federation) -> Vec<Process> {
    let subscriber = federation.subscriber(STABLE_ROUTER, &[]);
    let mut publisher = federation.publisher(STABLE_ROUTER, &[]);
    publisher.feed(numbered_lines(100));
    vec![subscriber, publisher]
}

fn pid_when_ready(federation: &Federation, router: &str) -> u32 {
    eventually(router, || federation.status(router).filter(|status| status.ready)).pid
}
