//! The `fedmesh` program, run as its users run it.

// What the tests stand on.
mod federation;
mod ports;
mod process;

mod bad_connections;
mod demo;
mod example_topologies;
mod files;
mod prometheus;
mod pub_sub;
mod router;
mod up;
