//! Federations on several hosts: through a real sshd, and on a real Slurm.

mod sites;

mod slurm;
mod ssh;
