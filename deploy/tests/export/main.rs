//! `fedmesh export`, and what the systems that read its files make of them.

#[allow(dead_code)]
#[path = "../commands/federation.rs"]
mod federation;
#[allow(dead_code)]
#[path = "../commands/ports.rs"]
mod ports;
#[allow(dead_code)]
#[path = "../commands/process.rs"]
mod process;

mod destination;
mod grafana;
mod prometheus;
mod server;
mod slurm;
mod systemd;
mod workplace;
