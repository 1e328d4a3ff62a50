//! Assigns routers and federates to hosts, and builds the command that starts a supervisor on a
//! host.

use std::collections::BTreeMap;
use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::{Context, Result};
use fedmesh_topology::{LOCALHOST, Topology, machine_of};

use super::slurm::Allocation;
use crate::supervise::process;
use crate::supervise::protocol::Names;
use crate::supervise::supervisor::COMMAND;

/// The shell script that starts `fedmesh` on a remote host. It tries the coordinator's own path,
/// `$0`, before searching `PATH`. `$1` is the subcommand.
const FIND_PROGRAM: &str =
    r#"PATH="$PATH:$HOME/.cargo/bin"; test -x "$0" && exec "$0" "$1"; exec fedmesh "$1""#;

/// These options allocate no terminal, never prompt, and disconnect from a host that is silent for
/// a minute (ssh gives up after four keepalive intervals by default).
const SSH_OPTIONS: [&str; 4] =
    ["-T", "-oBatchMode=yes", "-oConnectTimeout=10", "-oServerAliveInterval=15"];

/// The `--ssh` flag of a command that reaches other hosts.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Ssh {
    /// How to log in to other hosts, such as "ssh -l operator". It must ask for no password
    #[arg(long = "ssh", value_name = "COMMAND", env = "FEDMESH_SSH", default_value = "ssh")]
    #[arg(value_parser = split)]
    words: CommandLine,
}

#[derive(Clone, Debug)]
struct CommandLine(Vec<String>);

fn split(command: &str) -> Result<CommandLine, &'static str> {
    let words = shlex::split(command).filter(|words| !words.is_empty());
    words.map(CommandLine).ok_or("give a program and its options, with every quote closed")
}

/// How other hosts are reached.
#[derive(Debug)]
pub(crate) enum Launcher {
    Ssh(Ssh),
    Slurm(Allocation),
}

/// The command that starts a host's supervisor.
pub(super) enum SupervisorCommand {
    /// Runs the supervisor directly, on this machine.
    Local(Command),
    /// Runs `ssh` or `srun`, which starts the supervisor on its host.
    Remote(Command),
}

impl Launcher {
    /// Returns a launcher for the Slurm allocation that this process runs in.
    pub(crate) fn slurm() -> Result<Self> {
        Allocation::current().map(Self::Slurm)
    }

    /// Returns the routers and federates of each host. Under Slurm, those on hosts outside the
    /// allocation are left out.
    pub(super) fn placement(&self, topology: &Topology) -> BTreeMap<String, Names> {
        let routers = topology.routers().iter().map(|it| (it.name(), it.host()));
        let federates = topology.federates().iter().map(|it| (it.name(), it.host()));
        let mut placement = BTreeMap::<_, Names>::new();
        for (name, host) in routers.chain(federates) {
            let host = match self {
                Self::Ssh(_) => Some(machine_of(host)),
                Self::Slurm(allocation) => allocation.node_at(host).map(str::to_owned),
            };
            host.map(|host| placement.entry(host).or_default().insert(name.to_owned()));
        }
        placement
    }

    pub(super) fn supervisor_command(&self, host: &str) -> Result<SupervisorCommand> {
        let fedmesh = process::program()?;
        let mut command;
        match self {
            Self::Ssh(_) if host == LOCALHOST || process::is_this_machine(host) => {
                command = Command::new(fedmesh);
                command.arg(COMMAND);
                return Ok(SupervisorCommand::Local(command));
            }
            Self::Ssh(Ssh { words: CommandLine(words) }) => {
                let fedmesh = fedmesh.to_string_lossy();
                let remote = ["exec", "sh", "-c", FIND_PROGRAM, &fedmesh, COMMAND];
                command = Command::new(&words[0]);
                // ssh uses the first value given for an option, so the user's options go first.
                command.args(&words[1..]).args(SSH_OPTIONS);
                command.args([
                    "--",
                    host,
                    &shlex::try_join(remote).context("cannot quote a path")?,
                ]);
            }
            Self::Slurm(allocation) => {
                command = allocation.srun(host);
                command.arg(fedmesh).arg(COMMAND);
            }
        }
        // In its own process group, `ssh` or `srun` does not get Ctrl-C. The connection then
        // survives for the coordinator to stop the host cleanly.
        command.process_group(0);
        Ok(SupervisorCommand::Remote(command))
    }
}
