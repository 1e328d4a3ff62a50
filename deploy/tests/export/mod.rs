//! `fedmesh export`, and what the systems that read its files make of them.

mod destination;
mod grafana;
mod prometheus;
mod prometheus_server;
mod slurm;
mod systemd;
mod export_dir;
