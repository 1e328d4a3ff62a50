//! Runs the real router, link and session state machines on a simulated network with a virtual
//! clock.
//!
//! | Module | Job |
//! |---|---|
//! | `world`, `connection`, `wire`, `federate` | The simulated network |
//! | `faults` | Injects faults into the network, and ends them |
//! | `traffic`, `audit` | Random messages, and the checks of each delivery |
//! | `delivery`, `recovery` | The tests of messages, without faults and with faults |
//! | `isolation` | The test that slow subscribers do not delay strangers |
//! | `objects` | The tests of objects and logical time, which add real object engines |

/// Prints a line of the trace, if a single seed is being run.
macro_rules! trace {
    ($($text:tt)*) => {
        if *crate::IS_ONE_SEED {
            println!($($text)*);
        }
    };
}

mod audit;
mod connection;
mod delivery;
mod faults;
mod federate;
mod isolation;
#[path = "../../../../topology/tests/nesting/mod.rs"]
mod nesting;
mod objects;
mod recovery;
mod traffic;
mod wire;
mod world;

use std::sync::LazyLock;

static IS_ONE_SEED: LazyLock<bool> =
    LazyLock::new(|| std::env::var("FEDMESH_SEEDS").is_ok_and(|seeds| !seeds.contains("..")));

/// Runs `scenario` with each seed, and names the one that fails.
///
/// `FEDMESH_SEEDS=7` runs one seed, and `FEDMESH_SEEDS=0..100000` many.
fn for_each_seed(default_seeds: impl Iterator<Item = u64>, scenario: fn(u64)) {
    let chosen = std::env::var("FEDMESH_SEEDS").map(|text| {
        let number = |text: &str| text.parse::<u64>().expect("FEDMESH_SEEDS is N or FROM..TO");
        match text.split_once("..") {
            Some((from, to)) => number(from)..number(to),
            None => number(&text)..number(&text) + 1,
        }
    });
    for seed in chosen.map_or_else(|_| default_seeds.collect(), Vec::from_iter) {
        // The pauses between dials come from this thread's random number generator.
        fastrand::seed(seed);
        let outcome = std::panic::catch_unwind(|| scenario(seed));
        assert!(outcome.is_ok(), "seed {seed} fails: run it alone with FEDMESH_SEEDS={seed}");
    }
}
