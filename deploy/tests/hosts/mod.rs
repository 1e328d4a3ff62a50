//! Federations on several hosts: through a real sshd, and on a real Slurm.

#[allow(dead_code, reason = "shared with other tests")]
#[path = "../../../router/tests/networks/host.rs"]
mod host;
mod sites;

mod slurm;
mod ssh;
