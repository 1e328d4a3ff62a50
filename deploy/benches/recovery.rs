//! How long traffic stops when a router is killed or falls silent, with the default limits.
//!
//! Run it with `cargo bench -p fedmesh --bench recovery`.

#![allow(dead_code, reason = "the tests use more of their modules than this does")]

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../tests/rig/mod.rs"]
mod rig;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use fedmesh_pipes::Limits;

use crate::rig::outage::{Mover, Outage};
use crate::rig::process::Process;

const ROUNDS: u32 = 5;
const ALLOWANCE: Duration = Duration::from_secs(1);

fn main() -> ExitCode {
    println!("From the fault until a message sent after it arrives, over {ROUNDS} rounds.\n");
    println!("fault    who moves               median      worst     target");
    let faults = [
        ("SIGKILL", Process::kill as fn(&mut Process), ALLOWANCE),
        ("SIGSTOP", Process::freeze, Limits::default().dead_after + ALLOWANCE),
    ];
    let movers = [
        ("sender, by a,b", Mover::Sender),
        ("receiver, by a,b", Mover::Receiver),
        ("children, by standby", Mover::Children),
    ];
    let mut all_hold = true;
    for (fault, strike, target) in faults {
        for (who, mover) in movers {
            let mut times: Vec<_> =
                (0..ROUNDS).map(|round| measure(mover, strike, round)).collect();
            times.sort();
            let (median, worst) = (times[times.len() / 2], times[times.len() - 1]);
            let verdict = if worst <= target { "holds" } else { "MISSED" };
            println!("{fault}  {who:20}  {median:8.2?}  {worst:9.2?}  {target:9.0?}  {verdict}");
            all_hold &= worst <= target;
        }
    }
    if all_hold { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn measure(mover: Mover, strike: fn(&mut Process), round: u32) -> Duration {
    let mut outage = Outage::prepare(mover, "");
    // Each round strikes at another point between two heartbeats.
    let strike_at = Instant::now() + Limits::default().heartbeat * round / ROUNDS;
    while Instant::now() < strike_at {
        outage.await_flow();
    }
    let struck_at = Instant::now();
    strike(&mut outage.usual);
    outage.await_flow();
    struck_at.elapsed()
}
