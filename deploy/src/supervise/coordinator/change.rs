//! Changing a federation to an edited topology. Starting one is changing it from nothing.

use std::collections::{BTreeMap, HashMap};
use std::env;

use anyhow::{Context, Result};
use fedmesh_topology::Topology;

use super::Launcher;
use super::{Coordinator, share_id};
use crate::logging;
use crate::supervise::control::{self, Changes, Step, gather};
use crate::supervise::protocol::{Greeting, Names, Part, Request};

/// What belongs on each host.
type Shares = BTreeMap<String, Names>;

impl Coordinator {
    /// Has every host check the topology. With [`Step::Apply`], it then stops what goes, changes the
    /// routers that stay, starts the new ones, and when all are ready, starts the new federates.
    pub(crate) fn change_to(&mut self, next: &Topology, step: Step) -> Result<Changes> {
        let next = match &mut self.launcher {
            // As the hosts will read it, however the command spelt the file's path.
            Launcher::Ssh(_) => Topology::parse(next.text(), &self.file)?,
            Launcher::Slurm(allocation) => allocation.map(next, &self.file)?,
        };
        self.hosts.note_losses();
        let shares = self.launcher.shares(&next);
        let (changes, staying) = self.compare(&next, &shares)?;
        let part = |host: &str| Part {
            text: next.text().to_owned(),
            names: shares.get(host).cloned().unwrap_or_default(),
        };
        let checked = self.open(&next, &shares);
        let checked = checked.and_then(|()| self.hosts.tell(|host, _| Request::Check(part(host))));
        if checked.is_err() || step == Step::Check {
            self.hosts.close_idle(|_| false);
            return checked.map(|()| changes);
        }

        // Federates need their routers to leave, and routers their links and ports.
        if let Some(running) = &self.running {
            self.hosts.retire(|_, name| staying.contains(name) || running.router(name).is_ok());
            self.hosts.retire(|_, name| staying.contains(name));
            self.hosts.close_idle(|host| shares.contains_key(host));
        }
        self.hosts.lost.retain(|host, _| shares.contains_key(host));
        self.hosts.by_name.iter_mut().for_each(|(name, host)| host.names = part(name).names);
        if let Launcher::Slurm(allocation) = &self.launcher {
            allocation.save(&next, &self.file);
        }
        let was_running = self.running.replace(next.clone()).is_some();
        let started = self.hosts.tell(|host, _| Request::Apply(part(host))).and_then(|()| {
            self.hosts.await_ready()?;
            self.hosts.tell(|_, _| Request::StartFederates)?;
            self.hosts.await_ready()
        });
        match started {
            Err(_) if was_running => {
                started.context("the file is applied, but not all of it runs")?
            }
            _ => started?,
        }
        Ok(changes)
    }

    /// Starts a supervisor on each host that has none. One that refuses has nothing of ours.
    fn open(&mut self, next: &Topology, shares: &Shares) -> Result<()> {
        let open = |host: &str| Greeting::Open {
            share: share_id(&self.file, next, host),
            logs: self.logs.clone(),
            log_filter: env::var(logging::FILTER).ok(),
        };
        let lost_before = self.hosts.lost.clone();
        let opened = gather(self.hosts.greet(&self.launcher, shares.keys(), open));
        self.hosts.lost.retain(|host, _| lost_before.contains_key(host));
        opened.map(drop)
    }

    /// What would change, and the names whose processes go on. Fails if a router cannot follow.
    fn compare(&self, next: &Topology, shares: &Shares) -> Result<(Changes, Names)> {
        let (mut changes, mut staying) = (Changes::default(), Names::new());
        let federates = |topology| -> HashMap<_, _> {
            Topology::federates(topology).iter().map(|it| (it.name(), it)).collect()
        };
        if let Some(running) = &self.running {
            control::check_name(running.name(), next)?;
            let (before, after) = (federates(running), federates(next));
            for (host, name) in self.hosts.names() {
                let is_here = shares.get(host).is_some_and(|names| names.contains(name));
                if let Some(earlier) = before.get(name) {
                    match after.get(name).is_some_and(|it| is_here && it.continues(earlier)) {
                        true => _ = staying.insert(name.to_owned()),
                        false => changes.federates_stopped.push(name.to_owned()),
                    }
                    continue;
                }
                if is_here && control::next_plan(&running.plan(name)?, next)?.is_some() {
                    staying.insert(name.to_owned());
                    changes.reloaded.push(name.to_owned());
                } else {
                    changes.stopped.push(name.to_owned());
                }
            }
        }
        let new = shares.values().flatten().filter(|&name| !staying.contains(name)).cloned();
        (changes.started, changes.federates_started) =
            new.partition(|name| next.router(name).is_ok());
        Ok((changes, staying))
    }
}
