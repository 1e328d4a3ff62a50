//! Tests of `fedmesh export`, including checks by the real tools that read its files.

mod destination;
mod export_dir;
mod grafana;
mod prometheus;
mod prometheus_server;
mod slurm;
mod systemd;
