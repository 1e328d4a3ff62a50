//! The `fedmesh` program, run as its users run it.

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
