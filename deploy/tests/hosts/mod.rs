//! Federations on several hosts: through a real sshd, and on a real Slurm.

mod sites;

mod addresses;
mod jump_host;
mod slurm;
mod ssh;
