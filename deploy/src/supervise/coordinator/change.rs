//! Applies an edited topology to a federation. The first start is handled as a change from an empty
//! federation.

use std::collections::{BTreeMap, HashMap};
use std::env;

use anyhow::{Context, Result};
use fedmesh_topology::Topology;

use super::Launcher;
use super::{Coordinator, supervisor_id};
use crate::logging;
use crate::supervise::control::{self, Changes, ReloadStep};
use crate::supervise::protocol::{Assignment, Handshake, Names, SupervisorRequest};

/// The routers and federates that belong on each host, by host name.
type Placement = BTreeMap<String, Names>;

impl Coordinator {
    /// Starts a supervisor on each new host of the topology `next`, has every host check `next`,
    /// and returns the changes that applying it causes. If a check fails, or `step` is
    /// [`ReloadStep::Check`], the new supervisors are ended again and nothing else changes.
    ///
    /// Otherwise this stops the removed processes, reloads the remaining routers, and starts the
    /// new routers. Once all routers are ready, it starts the new federates.
    pub(crate) fn change_to(&mut self, next: &Topology, step: ReloadStep) -> Result<Changes> {
        let next = match &mut self.launcher {
            // Parse the text again with the file's canonical path, as the supervisors will. The
            // path on the command line may be spelled differently.
            Launcher::Ssh(_) => Topology::parse(next.text(), &self.file)?,
            Launcher::Slurm(allocation) => allocation.place(next, &self.file)?,
        };
        self.hosts.record_losses();
        let placement = self.launcher.placement(&next);
        let (changes, staying) = self.compare(&next, &placement)?;
        let assignment = |host: &str| Assignment {
            text: next.text().to_owned(),
            names: placement.get(host).cloned().unwrap_or_default(),
        };
        let checked = self.start_supervisors(&next, &placement);
        let checked = checked.and_then(|()| {
            self.hosts.send_to_all(|host, _| SupervisorRequest::Check(assignment(host)))
        });
        if checked.is_err() || step == ReloadStep::Check {
            self.hosts.close_idle(|_| false);
            return checked.map(|()| changes);
        }

        // Stop the removed federates first, because a federate can leave cleanly only while its
        // router runs. Then stop the removed routers, while their links are still up. That also
        // frees their ports for new routers.
        if let Some(running) = &self.running {
            self.hosts
                .stop_all_except(|_, name| staying.contains(name) || running.router(name).is_ok());
            self.hosts.stop_all_except(|_, name| staying.contains(name));
            self.hosts.close_idle(|host| placement.contains_key(host));
        }
        self.hosts.forget_lost(|host| placement.contains_key(host));
        self.hosts.set_names(|host| assignment(host).names);
        if let Launcher::Slurm(allocation) = &self.launcher {
            allocation.save(&next, &self.file);
        }
        let was_running = self.running.replace(next.clone()).is_some();
        let started = self
            .hosts
            .send_to_all(|host, _| SupervisorRequest::Apply(assignment(host)))
            .and_then(|()| {
                self.hosts.wait_until_ready()?;
                self.hosts.send_to_all(|_, _| SupervisorRequest::StartFederates)?;
                self.hosts.wait_until_ready()
            });
        match started {
            Err(_) if was_running => {
                started.context("the file is applied, but not all of it runs")?
            }
            _ => started?,
        }
        Ok(changes)
    }

    /// Starts a supervisor on each host of `placement` that has none.
    fn start_supervisors(&mut self, next: &Topology, placement: &Placement) -> Result<()> {
        let open = |host: &str| Handshake::Open {
            id: supervisor_id(&self.file, next, host),
            logs: self.logs.clone(),
            log_filter: env::var(logging::FILTER_VARIABLE).ok(),
        };
        self.hosts.connect_all(&self.launcher, placement.keys(), open)
    }

    /// Compares `next` with the running topology. Returns the changes, and the names of the
    /// processes that keep running. Fails if a router cannot make its change without a restart.
    fn compare(&self, next: &Topology, placement: &Placement) -> Result<(Changes, Names)> {
        let (mut changes, mut staying) = (Changes::default(), Names::new());
        let federates = |topology| -> HashMap<_, _> {
            Topology::federates(topology).iter().map(|it| (it.name(), it)).collect()
        };
        if let Some(running) = &self.running {
            control::check_federation_name(running.name(), next)?;
            let (before, after) = (federates(running), federates(next));
            for (host, name) in self.hosts.names() {
                let is_on_same_host = placement.get(host).is_some_and(|names| names.contains(name));
                if let Some(earlier) = before.get(name) {
                    match after.get(name).is_some_and(|it| is_on_same_host && it.continues(earlier))
                    {
                        true => _ = staying.insert(name.to_owned()),
                        false => changes.federates_stopped.push(name.to_owned()),
                    }
                    continue;
                }
                if is_on_same_host && control::next_plan(&running.plan(name)?, next)?.is_some() {
                    staying.insert(name.to_owned());
                    changes.reloaded.push(name.to_owned());
                } else {
                    changes.stopped.push(name.to_owned());
                }
            }
        }
        let new = placement.values().flatten().filter(|&name| !staying.contains(name)).cloned();
        (changes.started, changes.federates_started) =
            new.partition(|name| next.router(name).is_ok());
        Ok((changes, staying))
    }
}
