//! A thousand federates under churn and kills. Nothing may be missed unannounced, and nothing grow.
//!
//! Run it with `cargo bench -p fedmesh --bench soak`. Add `-- 1h` for other than ten minutes.

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../tests/rig/mod.rs"]
mod rig;

mod crowd;
mod gauges;

use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};

use crate::crowd::{Crowd, FEDERATES};
use crate::gauges::Sample;
use crate::rig::federation::{Federation, numbered_lines};
use crate::rig::process::{Process, eventually};

/// Every federate has a thread here, so slow heartbeats save most of the waking up.
const NETWORK: &str = r#"
    limits: Limits(heartbeat: "2s", dead_after: "10s"),
    routers: [Router(name: "keeper"), Router(name: "core[1-2]"), Router(name: "bay[1-2]")],
    network: [
        Mesh(members: ["keeper", "core[1-2]"]),
        Tree(parent: "core1", standby: "core2", children: ["bay[1-2]"]),
    ]"#;
/// It is never killed, and its federates never move, so whatever it gains is a leak.
const KEEPER: &str = "keeper";
const VICTIMS: [&str; 4] = ["core1", "bay1", "core2", "bay2"];

const DEFAULT_LENGTH: Duration = Duration::from_secs(600);
/// Longer than a heartbeat, so that routers give back their idle buffers between two steps.
const STEP: Duration = Duration::from_millis(2500);
/// A cycle begins with the kill of a router, and ends with a sample.
const CYCLE: Duration = Duration::from_secs(20);
const FEWEST_CYCLES: u32 = 8;

fn main() -> ExitCode {
    let length = env::args().skip(1).find(|argument| argument != "--bench");
    let length = length.map_or(Ok(DEFAULT_LENGTH), |text| humantime::parse_duration(&text));
    let Some(length) = length.ok().filter(|&length| length >= CYCLE * FEWEST_CYCLES) else {
        eprintln!("give a length such as 10m, of at least {:?}", CYCLE * FEWEST_CYCLES);
        return ExitCode::from(2);
    };
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).unwrap();

    let federation = Federation::with(NETWORK);
    let _up = federation.up();
    let keeper = pid_when_ready(&federation, KEEPER);
    let mut crowd = Crowd::gather(urls(&federation));
    println!("{FEDERATES} federates on 5 routers, for {length:?}.\n\n{}", Sample::HEADING);
    let (began, mut samples) = (Instant::now(), Vec::new());
    for victim in VICTIMS.iter().cycle().take_while(|_| began.elapsed() < length) {
        run_cycle(&federation, &mut crowd, victim);
        let sample = Sample::take(&federation.router(KEEPER).http_address());
        println!("{:6}s{sample}", began.elapsed().as_secs());
        samples.push(sample);
    }
    assert_eq!(pid_when_ready(&federation, KEEPER), keeper, "{KEEPER} was restarted");

    println!("\nKilled {} routers and {} federate processes.", samples.len(), 2 * samples.len());
    let is_whole = crowd.judge();
    if gauges::judge(&samples) && is_whole { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// For each victim a list with another to move to, and the keeper's URL for six federates in ten.
fn urls(federation: &Federation) -> Vec<String> {
    let pairs = VICTIMS.iter().zip(VICTIMS.iter().cycle().skip(1));
    let lists = pairs.map(|(a, b)| format!("{},{}", federation.url(a), federation.url(b)));
    lists.chain(vec![federation.url(KEEPER); 6]).collect()
}

fn run_cycle(federation: &Federation, crowd: &mut Crowd, victim: &str) {
    let began = Instant::now();
    let mut visitors = visit(federation);
    let pid = pid_when_ready(federation, victim);
    crowd.speak();
    rig::process::signal(pid, Signal::KILL);
    while began.elapsed() < CYCLE {
        let next_step = Instant::now() + STEP;
        crowd.churn();
        crowd.speak();
        crowd.listen();
        if began.elapsed() > CYCLE / 2 {
            visitors.drain(..).for_each(|mut visitor| visitor.kill());
        }
        thread::sleep(next_step.saturating_duration_since(Instant::now()));
    }
    pid_when_ready(federation, victim);
    pid_when_ready(federation, KEEPER);
}

/// Two federates with processes of their own, to be killed.
fn visit(federation: &Federation) -> Vec<Process> {
    let subscriber = federation.subscriber(KEEPER, &[]);
    let mut publisher = federation.publisher(KEEPER, &[]);
    publisher.feed(numbered_lines(100));
    vec![subscriber, publisher]
}

fn pid_when_ready(federation: &Federation, router: &str) -> u32 {
    eventually(router, || federation.status(router).filter(|status| status.ready)).pid
}
