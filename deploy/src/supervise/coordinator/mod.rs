//! A federation that runs on many hosts, as one command holds it.

mod change;
mod drain;
mod hosts;
mod launcher;
mod session;
mod slurm;
mod status_probe;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, mem};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::Topology;
use serde::{Deserialize, Serialize};
use tracing::warn;

use self::hosts::Hosts;
pub(crate) use self::launcher::{Launcher, Ssh};
pub(crate) use self::status_probe::StatusProbe;
use crate::output::counted;
use crate::supervise::control::Changes;
use crate::supervise::process::FederateState;
use crate::supervise::protocol::{Greeting, LogPlace, Look, Request, ShareId};
use crate::supervise::run_directory::Directory;

/// Dropping it ends every host's share at once, unless they are detached.
pub(crate) struct Coordinator {
    /// The true path.
    file: PathBuf,
    launcher: Launcher,
    logs: LogPlace,
    hosts: Hosts,
    /// What they run, whatever has become of the file since.
    running: Option<Topology>,
    /// Whether some `up` that we have no line to holds them.
    is_held_elsewhere: bool,
}

/// What the hosts say of a running federation.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Overview {
    /// The text that it runs.
    pub(crate) text: Option<String>,
    /// Those that answer their own host.
    pub(crate) routers: BTreeMap<String, Status>,
    pub(crate) federates: BTreeMap<String, FederateState>,
    /// The hosts that cannot be asked, with the cause.
    pub(crate) lost: BTreeMap<String, String>,
    /// Whether one of those may yet answer.
    pub(crate) is_incomplete: bool,
}

impl Coordinator {
    /// One that runs nothing yet.
    pub(crate) fn new(file: &Path, launcher: Launcher, logs: LogPlace) -> Result<Self> {
        let (file, hosts) = (Directory::true_path(file)?, Hosts::default());
        Ok(Self { file, launcher, logs, hosts, running: None, is_held_elsewhere: false })
    }

    /// Takes hold of whatever runs from a file. The file may have been edited since, so the text
    /// that was last applied from here comes first, and then the one that the hosts have.
    pub(crate) fn attach(file: &Path, ssh: Ssh) -> Result<Self> {
        let mut conductor = Self::new(file, Launcher::Ssh(ssh), LogPlace::Default)?;
        let recorded = fs::read_to_string(Directory::for_file(file)?.record()).ok();
        let known = match recorded.and_then(|text| Topology::parse(&text, file).ok()) {
            Some(recorded) => recorded,
            None => Topology::load(file)?,
        };
        conductor.attach_to(&known)?;
        if let Some(running) = conductor.running.clone().filter(|it| it.text() != known.text()) {
            conductor.attach_to(&running)?;
        }
        Ok(conductor)
    }

    /// Fails if a detached federation runs from a file, under whatever name and on whatever hosts.
    pub(crate) fn check_none_detached(file: &Path, ssh: &Ssh) -> Result<()> {
        if !Directory::for_file(file)?.record().exists() {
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
        for (host, cause) in &earlier.hosts.lost {
            warn!("an earlier run of this file may go on at {host}: {cause}");
        }
        Ok(())
    }

    fn attach_to(&mut self, topology: &Topology) -> Result<()> {
        let shares = self.launcher.shares(topology);
        let attach = |host: &str| Greeting::Attach(share_id(&self.file, topology, host));
        for standing in
            self.hosts.greet(&self.launcher, shares.keys(), attach).into_iter().flatten()
        {
            self.is_held_elsewhere |= !standing.is_detached;
            self.logs = standing.logs;
            if let Some(part) = standing.part.filter(|_| self.running.is_none()) {
                self.running = Some(Topology::parse(&part.text, &self.file)?);
            }
        }
        Ok(())
    }

    /// The topology as it runs, with the hosts that Slurm gave.
    pub(crate) fn running(&self) -> Option<&Topology> {
        self.running.as_ref()
    }

    /// Fails unless every host of `next` was reached, and none answers to another conductor.
    pub(crate) fn check_ours_to_change(&mut self, next: &Topology) -> Result<()> {
        let shares = self.launcher.shares(next);
        for (host, cause) in self.hosts.lost.extract_if(.., |host, _| !shares.contains_key(host)) {
            warn!("whatever still runs on {host} is left there: {cause}");
        }
        self.hosts.check_none_lost()?;
        ensure!(
            !self.is_held_elsewhere,
            "a `fedmesh up` without --detach runs this file. Reload on its machine, as its user"
        );
        Ok(())
    }

    /// Each host that writes logs, with their directory.
    pub(crate) fn log_directories(&self) -> impl Iterator<Item = (&str, &Path)> {
        let hosts = self.hosts.by_name.iter();
        hosts.filter_map(|(name, host)| Some((name.as_str(), host.log_directory.as_deref()?)))
    }

    /// Logs each host that has been lost since the last call, and fails when none is left.
    pub(crate) fn check_hosts(&mut self) -> Result<()> {
        for host in self.hosts.note_losses() {
            let cause = &self.hosts.lost[&host];
            warn!("lost {host}: {cause}. `fedmesh reload` starts its share again");
        }
        ensure!(!self.hosts.by_name.is_empty(), "every host has been lost");
        Ok(())
    }

    pub(crate) fn look(&mut self, with_routers: bool) -> Overview {
        let text = self.running.as_ref().map(|running| running.text().to_owned());
        let mut overview = Overview { text, lost: self.hosts.lost.clone(), ..Overview::default() };
        let hosts = &mut self.hosts.by_name;
        hosts.values_mut().for_each(|host| host.session.glance(&Request::Look { with_routers }));
        for (name, host) in hosts {
            match host.session.sight() {
                Ok(Look { routers, federates }) => {
                    overview.routers.extend(routers);
                    overview.federates.extend(federates);
                }
                Err(error) => {
                    overview.is_incomplete = true;
                    overview.lost.insert(name.clone(), format!("{error:#}"));
                }
            }
        }
        overview
    }

    /// Has every host carry on without us. If one cannot, they are all still ours.
    pub(crate) fn detach(&mut self) -> Result<()> {
        if let Some(running) = &self.running {
            let record = Directory::for_file(&self.file)?.record();
            fs::write(&record, running.text())
                .with_context(|| format!("cannot write {}", record.display()))?;
        }
        self.hosts.tell(|_, _| Request::Detach)?;
        mem::take(&mut self.hosts.by_name).into_values().for_each(|host| host.session.leave());
        Ok(())
    }

    /// Stops the federates, hands on every reliable message that a router has taken, and stops the
    /// routers. Fails, after all that, if a host could not be told.
    pub(crate) fn stop(mut self) -> Result<Changes> {
        let mut changes = Changes::default();
        let states = self.look(false).federates;
        if let Some(running) = &self.running {
            let is_router = |name: &str| running.router(name).is_ok();
            let runs = |name: &String| !states.get(name).is_some_and(FederateState::has_ended);
            let names = self.hosts.names().map(|(_, name)| name.to_owned()).filter(runs);
            (changes.stopped, changes.federates_stopped) = names.partition(|name| is_router(name));
            self.hosts.retire(|_, name| is_router(name));
            drain::wait_for_quiet(&mut self.hosts, running.limits());
        }
        self.hosts.retire(|_, _| false);
        self.hosts.close_idle(|_| false);
        // Slurm ends all that a step has started, and `scancel` does so before we can.
        if let Launcher::Ssh(_) = self.launcher {
            let stopped = counted(changes.stopped.len(), "router");
            let context = format!("stopped {stopped}, but not every host could be told to stop");
            self.hosts.check_none_lost().context(context)?;
        }
        Ok(changes)
    }
}

fn share_id(file: &Path, topology: &Topology, host: &str) -> ShareId {
    ShareId { file: file.to_owned(), federation: topology.name().to_owned(), host: host.to_owned() }
}
