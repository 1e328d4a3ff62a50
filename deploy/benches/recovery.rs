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

use crate::rig::outage::{Failover, Outage};
use crate::rig::process::Process;

const ROUNDS: u32 = 5;
/// How long recovery may take once the fault can be detected.
const ALLOWANCE: Duration = Duration::from_secs(1);

fn main() -> ExitCode {
    println!("From the fault until a message sent after it arrives, over {ROUNDS} rounds.\n");
    println!("fault    who moves               median      worst     target");
    let faults = [
        ("SIGKILL", Process::kill as fn(&mut Process), ALLOWANCE),
        ("SIGSTOP", Process::freeze, Limits::default().dead_after + ALLOWANCE),
    ];
    let failovers = [
        ("sender, by a,b", Failover::Sender),
        ("receiver, by a,b", Failover::Receiver),
        ("children, by standby", Failover::Children),
    ];
    let mut all_hold = true;
    for (fault, inject_fault, target) in faults {
        for (who, failover) in failovers {
            let mut times: Vec<_> =
                (0..ROUNDS).map(|round| measure(failover, inject_fault, round)).collect();
            times.sort();
            let (median, worst) = (times[times.len() / 2], times[times.len() - 1]);
            let verdict = if worst <= target { "holds" } else { "MISSED" };
            println!("{fault}  {who:20}  {median:8.2?}  {worst:9.2?}  {target:9.0?}  {verdict}");
            all_hold &= worst <= target;
        }
    }
    if all_hold { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Returns the time from the fault until a message sent after it arrives.
fn measure(failover: Failover, inject_fault: fn(&mut Process), round: u32) -> Duration {
    let mut outage = Outage::prepare(failover, "");
    // Each round injects the fault at a different point between two heartbeats.
    let fault_due_at = Instant::now() + Limits::default().heartbeat * round / ROUNDS;
    while Instant::now() < fault_due_at {
        outage.await_flow();
    }
    let fault_at = Instant::now();
    inject_fault(&mut outage.primary);
    outage.await_flow();
    fault_at.elapsed()
}
