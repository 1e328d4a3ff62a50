//! The `fedmesh` program, run as its users run it.

#[allow(dead_code, reason = "shared with other tests")]
#[path = "../../router/tests/networks/host.rs"]
mod host;
mod rig;

mod commands;
mod dashboard;
mod dis;
mod export;
mod hosts;
mod recording;
mod rtiperf;
mod sims;
mod summary;
