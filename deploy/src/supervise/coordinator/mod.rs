//! The coordinator: starts, changes, queries and stops a federation through its hosts' supervisors.
//!
//! | Module | Job |
//! |---|---|
//! | `launcher`, `slurm` | Assign processes to hosts, and build the command that reaches a host |
//! | `login` | Opens sessions a few at a time, and retries a login that was turned away |
//! | `session` | The connection to one supervisor |
//! | `hosts` | Sends a request to all supervisors at once |
//! | `change` | Starts a federation, or applies an edited topology to it |
//! | `drain` | Waits for messages in transit before the routers stop |
//! | `status_probe` | Asks the hosts for their state, for `fedmesh status` |

mod change;
mod drain;
mod hosts;
mod launcher;
mod login;
mod session;
mod slurm;
mod status_probe;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::Topology;
use serde::{Deserialize, Serialize};
use tracing::warn;

use self::hosts::Hosts;
pub(crate) use self::launcher::{Launcher, Ssh};
pub(crate) use self::status_probe::{StatusProbe, running_text};
use crate::output::counted;
use crate::supervise::control::Changes;
use crate::supervise::eviction::Eviction;
use crate::supervise::process::FederateState;
use crate::supervise::protocol::{Handshake, LogDestination, SupervisorId};
use crate::supervise::run_directory::RunDirectory;

/// Controls one federation on all its hosts. Dropping it ends every router and federate without
/// draining, unless the supervisors are detached.
pub(crate) struct Coordinator {
    /// The canonical path that the topology file had when the federation started.
    file: PathBuf,
    directory: RunDirectory,
    launcher: Launcher,
    logs: LogDestination,
    hosts: Hosts,
    /// The topology that the hosts run. The file may have been edited since it was applied.
    running: Option<Topology>,
    /// True if a supervisor belongs to a foreground `up` whose control socket this process cannot
    /// reach, for example on another machine.
    has_other_coordinator: bool,
}

/// The state of a running federation, as its supervisors report it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Overview {
    /// The text of the topology that the federation runs.
    pub(crate) text: Option<String>,
    /// The status of each router that answered its own host's supervisor.
    pub(crate) routers: BTreeMap<String, Status>,
    pub(crate) federates: BTreeMap<String, FederateState>,
    /// The hosts that could not be asked, each with the cause.
    pub(crate) lost: BTreeMap<String, String>,
    /// True if a host in `lost` is still connected, and may answer a later request.
    pub(crate) is_incomplete: bool,
}

impl Coordinator {
    /// Creates a coordinator that has no hosts yet.
    pub(crate) fn new(file: &Path, launcher: Launcher, logs: LogDestination) -> Result<Self> {
        let (directory, hosts) = (RunDirectory::for_file(file)?, Hosts::default());
        let file = directory.file().to_owned();
        Ok(Self {
            file,
            directory,
            launcher,
            logs,
            hosts,
            running: None,
            has_other_coordinator: false,
        })
    }

    /// Connects to the existing supervisors of the federation that runs from `file`.
    ///
    /// The file may have been edited since it was applied, and now list other hosts. So the hosts
    /// are taken from the topology last applied from this machine, if it was saved, and otherwise
    /// from the file. If the supervisors report yet another topology, its hosts are contacted too.
    pub(crate) fn attach(file: &Path, ssh: Ssh) -> Result<Self> {
        let mut coordinator = Self::new(file, Launcher::Ssh(ssh), LogDestination::Default)?;
        let saved = fs::read_to_string(coordinator.directory.saved_topology_path()).ok();
        let known = match saved.and_then(|text| Topology::parse(&text, file).ok()) {
            Some(saved) => saved,
            None => Topology::load(file)?,
        };
        coordinator.attach_to(&known)?;
        if let Some(running) = coordinator.running.clone().filter(|it| it.text() != known.text()) {
            coordinator.attach_to(&running)?;
        }
        Ok(coordinator)
    }

    /// Fails if a federation that was started from `file` on this machine with `up --detach` still
    /// runs, even if the file now has another federation name or other hosts. A host that cannot be
    /// reached causes only a warning.
    pub(crate) fn check_none_detached(file: &Path, ssh: &Ssh) -> Result<()> {
        if !RunDirectory::for_file(file)?.saved_topology_path().exists() {
            return Ok(());
        }
        let earlier = Self::attach(file, ssh.clone())?;
        if let Some(running) = earlier.running() {
            bail!(
                "{} already runs from this file. Change it with `fedmesh reload`, or stop it with \
                 `fedmesh down`",
                running.name()
            );
        }
        for (host, cause) in earlier.hosts.lost() {
            warn!("an earlier run of this file may go on at {host}: {cause}");
        }
        Ok(())
    }

    /// Connects to the supervisor, if there is one, on each host of `topology`.
    fn attach_to(&mut self, topology: &Topology) -> Result<()> {
        let placement = self.launcher.placement(topology);
        let attach = |host: &str| Handshake::Attach(supervisor_id(&self.file, topology, host));
        for info in
            self.hosts.connect(&self.launcher, placement.keys(), attach).into_iter().flatten()
        {
            self.has_other_coordinator |= !info.is_detached;
            self.logs = info.logs;
            if let Some(assignment) = info.assignment.filter(|_| self.running.is_none()) {
                self.running = Some(Topology::parse(&assignment.text, &self.file)?);
            }
        }
        Ok(())
    }

    /// Returns the topology that the hosts run. Under Slurm, it has the addresses of the allocated
    /// nodes.
    pub(crate) fn running(&self) -> Option<&Topology> {
        self.running.as_ref()
    }

    /// Fails if a host that `next` needs is lost, or if a supervisor belongs to another
    /// coordinator. A lost host that `next` does not need is forgotten, with a warning.
    pub(crate) fn check_can_change(&mut self, next: &Topology) -> Result<()> {
        let placement = self.launcher.placement(next);
        for (host, cause) in self.hosts.forget_lost(|host| placement.contains_key(host)) {
            warn!("whatever still runs on {host} is left there: {cause}");
        }
        self.hosts.check_none_lost()?;
        ensure!(
            !self.has_other_coordinator,
            "a `fedmesh up` without --detach runs this file. Reload on its machine, as its user"
        );
        Ok(())
    }

    /// Returns each host that writes log files, with the directory that holds them.
    pub(crate) fn log_directories(&self) -> Vec<(String, PathBuf)> {
        self.hosts.log_directories()
    }

    /// Logs each host whose connection is newly found to have failed, and records it as lost. Fails
    /// if no host is left.
    pub(crate) fn check_hosts(&mut self) -> Result<()> {
        for host in self.hosts.record_losses() {
            let cause = &self.hosts.lost()[&host];
            warn!("lost {host}: {cause}. `fedmesh reload` starts its routers and federates again");
        }
        ensure!(!self.hosts.is_empty(), "every host has been lost");
        Ok(())
    }

    /// Asks every host for the state of its federates, and of its routers if `with_routers` is
    /// true.
    pub(crate) fn overview(&mut self, with_routers: bool) -> Overview {
        let text = self.running.as_ref().map(|running| running.text().to_owned());
        Overview { text, ..self.hosts.overview(with_routers) }
    }

    /// Has every router disconnect its federates named `name`.
    pub(crate) fn evict(&mut self, name: &str) -> Eviction {
        self.hosts.evict(name).expecting(self.running.as_ref().map_or(&[], Topology::routers))
    }

    /// Saves the running topology for later commands, and leaves the supervisors running on their
    /// own. If any host fails to detach, all of them stay connected.
    pub(crate) fn detach(&mut self) -> Result<()> {
        if let Some(running) = &self.running {
            self.directory.save_topology(running.text())?;
        }
        self.hosts.detach()
    }

    /// Stops the federates, waits for the routers to forward every reliable message that they have
    /// accepted, and stops the routers. If that wait times out, the routers are stopped anyway. If
    /// a host could not be reached, the others are still stopped, and then this fails, except under
    /// Slurm.
    pub(crate) fn stop(mut self) -> Result<Changes> {
        let mut changes = Changes::default();
        let states = self.overview(false).federates;
        if let Some(running) = &self.running {
            let is_router = |name: &str| running.router(name).is_ok();
            let runs = |name: &String| !states.get(name).is_some_and(FederateState::has_ended);
            let names = self.hosts.names().map(|(_, name)| name.to_owned()).filter(runs);
            (changes.stopped, changes.federates_stopped) = names.partition(|name| is_router(name));
            self.hosts.stop_all_except(|_, name| is_router(name));
            drain::wait_until_drained(&mut self.hosts, running.limits());
        }
        self.hosts.stop_all_except(|_, _| false);
        self.hosts.close_idle(|_| false);
        // Under Slurm a lost host is not a failure, because Slurm itself kills whatever ran there.
        // After `scancel`, the supervisors are already gone when this code runs.
        if let Launcher::Ssh(_) = self.launcher {
            let stopped = counted(changes.stopped.len(), "router");
            let context = format!("stopped {stopped}, but not every host could be told to stop");
            self.hosts.check_none_lost().context(context)?;
        }
        Ok(changes)
    }
}

fn supervisor_id(file: &Path, topology: &Topology, host: &str) -> SupervisorId {
    SupervisorId {
        file: file.to_owned(),
        federation: topology.name().to_owned(),
        host: host.to_owned(),
    }
}
