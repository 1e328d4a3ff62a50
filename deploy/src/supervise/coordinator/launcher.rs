//! What belongs on which host, and the command that starts a supervisor there.

use std::collections::BTreeMap;
use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::{Context, Result};
use fedmesh_topology::{LOCALHOST, Topology, machine_of};

use super::slurm::Allocation;
use crate::supervise::process;
use crate::supervise::protocol::Names;
use crate::supervise::supervisor::COMMAND;

/// Prefers the program at our own path, which is `$0`.
const FIND_PROGRAM: &str =
    r#"PATH="$PATH:$HOME/.cargo/bin"; test -x "$0" && exec "$0" "$1"; exec fedmesh "$1""#;

/// No terminal, no questions, and a host that falls silent is given up after a minute.
const SSH_OPTIONS: [&str; 4] =
    ["-T", "-oBatchMode=yes", "-oConnectTimeout=10", "-oServerAliveInterval=15"];

/// The `--ssh` flag of a command that reaches other hosts.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Ssh {
    /// How to log in to other hosts, such as "ssh -l operator". It must ask for no password
    #[arg(long = "ssh", value_name = "COMMAND", env = "FEDMESH_SSH", default_value = "ssh")]
    #[arg(value_parser = split)]
    words: Words,
}

#[derive(Clone, Debug)]
struct Words(Vec<String>);

fn split(command: &str) -> Result<Words, &'static str> {
    let words = shlex::split(command).filter(|words| !words.is_empty());
    words.map(Words).ok_or("give a program and its options, with every quote closed")
}

/// How other hosts are reached.
#[derive(Debug)]
pub(crate) enum Launcher {
    Ssh(Ssh),
    Slurm(Allocation),
}

/// The command that becomes a host's supervisor.
pub(super) enum Route {
    Here(Command),
    Through(Command),
}

impl Launcher {
    /// For the allocation that this process is in.
    pub(crate) fn slurm() -> Result<Self> {
        Allocation::ours().map(Self::Slurm)
    }

    /// The names that belong on each host. Those on a host that we may not use are left out.
    pub(super) fn shares(&self, topology: &Topology) -> BTreeMap<String, Names> {
        let routers = topology.routers().iter().map(|it| (it.name(), it.host()));
        let federates = topology.federates().iter().map(|it| (it.name(), it.host()));
        let mut shares = BTreeMap::<_, Names>::new();
        for (name, host) in routers.chain(federates) {
            let host = match self {
                Self::Ssh(_) => Some(machine_of(host)),
                Self::Slurm(allocation) => allocation.node_at(host).map(str::to_owned),
            };
            host.map(|host| shares.entry(host).or_default().insert(name.to_owned()));
        }
        shares
    }

    pub(super) fn route_to(&self, host: &str) -> Result<Route> {
        let fedmesh = process::program()?;
        let mut command;
        match self {
            Self::Ssh(_) if host == LOCALHOST || process::is_this_machine(host) => {
                command = Command::new(fedmesh);
                command.arg(COMMAND);
                return Ok(Route::Here(command));
            }
            Self::Ssh(Ssh { words: Words(words) }) => {
                let fedmesh = fedmesh.to_string_lossy();
                let remote = ["exec", "sh", "-c", FIND_PROGRAM, &fedmesh, COMMAND];
                command = Command::new(&words[0]);
                // The first value of an option counts, so the user's own come first.
                command.args(&words[1..]).args(SSH_OPTIONS);
                command.args([
                    "--",
                    host,
                    &shlex::try_join(remote).context("cannot quote a path")?,
                ]);
            }
            Self::Slurm(_) => {
                command = Allocation::srun(host);
                command.arg(fedmesh).arg(COMMAND);
            }
        }
        // Ctrl-C then reaches only us, and the host is stopped in good order.
        command.process_group(0);
        Ok(Route::Through(command))
    }
}
