//! Starts other fedmesh processes, and leaves none behind.

mod backoff;
mod change;
mod child;
mod drain;
mod free_ports;
mod network;
mod probe;
mod router_process;
mod tether;

pub(crate) use free_ports::start_on_free_ports;
pub(crate) use network::Network;
pub(crate) use tether::{Order, Parent};
