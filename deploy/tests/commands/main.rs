//! The `fedmesh` program, run as its users run it.

// What the tests stand on.
mod federation;
mod ports;
mod process;
mod secured;

mod bad_connections;
mod certs;
mod demo;
mod example_topologies;
mod files;
mod limits;
mod pipe_choice;
mod prometheus;
mod pub_sub;
mod router;
mod security;
mod up;
