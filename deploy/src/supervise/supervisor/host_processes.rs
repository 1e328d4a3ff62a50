//! The routers and federates of one host.

use std::collections::HashSet;
use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};

use crate::certificates;
use crate::supervise::eviction::Eviction;
use crate::supervise::process::{
    FederateProcess, FederateState, Logs, ParentCommand, RouterProcess,
};
use crate::supervise::protocol::{
    Assignment, DrainProgress, HostStatus, Milestone, Names, PendingProcess,
};

/// The router and federate processes that one supervisor runs. Dropping it stops them all.
#[derive(Debug, Default)]
pub(super) struct HostProcesses {
    file: PathBuf,
    logs: Logs,
    /// The topology last applied, and the names in it that belong on this host. The file may have
    /// been edited since.
    applied: Option<(Topology, Names)>,
    routers: Vec<RouterProcess>,
    federates: Vec<FederateProcess>,
    stopping_routers: Vec<RouterProcess>,
    stopping_federates: Vec<FederateProcess>,
    /// How many routers, from the start of `routers`, have been seen ready since the last change.
    ready_count: usize,
    /// The routers that did not answer a status request during the drain. They are not asked again.
    unresponsive: Names,
    /// True once the routers have been told to stop accepting messages from federates, which begins
    /// a stop of the whole federation.
    is_stopping: bool,
}

impl HostProcesses {
    pub(super) fn new(file: PathBuf, logs: Logs) -> Self {
        let mut processes = Self::default();
        (processes.file, processes.logs) = (file, logs);
        processes
    }

    pub(super) fn assignment(&self) -> Option<Assignment> {
        let (topology, names) = self.applied.as_ref()?;
        Some(Assignment { text: topology.text().to_owned(), names: names.clone() })
    }

    /// Notices processes that have exited, restarts each dead router whose backoff delay is over,
    /// and kills processes that take too long to stop. Call this regularly.
    pub(super) fn keep_alive(&mut self) {
        if let Some((topology, _)) = &self.applied {
            self.routers.iter_mut().for_each(|router| router.keep_alive(topology));
        }
        self.federates.iter_mut().for_each(|federate| _ = federate.state());
        self.stopping_routers.retain_mut(RouterProcess::is_stopping);
        self.stopping_federates.retain_mut(FederateProcess::is_stopping);
    }

    /// Fails if this host would be unable to run the assignment, for example because a program or
    /// certificate is missing or a port is taken. Changes nothing.
    pub(super) fn check(&self, Assignment { text, names }: &Assignment) -> Result<()> {
        ensure!(!self.is_stopping, "a `fedmesh down` did not finish. Run it again, and then `up`");
        let next = Topology::parse(text, &self.file)?;
        self.check_programs(&next, names)?;
        let holders = certificates::holders(&next).filter(|holder| names.contains(holder.name()));
        certificates::require_valid(&next, holders, &self.file)?;
        self.added(&next, names).into_iter().try_for_each(|router| self.check_ports(router))
    }

    /// Fails if a federate in `names` needs a program that this host lacks. Programs that the
    /// applied topology already uses are not checked. Checking first keeps a mistyped command from
    /// stopping the federate that it would replace.
    fn check_programs(&self, next: &Topology, names: &Names) -> Result<()> {
        let earlier = self.applied.iter().flat_map(|(topology, _)| topology.federates());
        let mut known: HashSet<_> = earlier.map(|federate| &federate.command()[0]).collect();
        let ours = next.federates().iter().filter(|federate| names.contains(federate.name()));
        ours.filter(|federate| known.insert(&federate.command()[0]))
            .try_for_each(|federate| FederateProcess::check_program(federate, &self.file))
    }

    /// Returns the routers among `names` that have no process yet.
    fn added<'a>(&self, next: &'a Topology, names: &Names) -> Vec<&'a Router> {
        let runs = |name: &str| self.routers.iter().any(|process| process.name() == name);
        next.routers().iter().filter(|r| names.contains(r.name()) && !runs(r.name())).collect()
    }

    /// Fails if the new router cannot bind its ports. A port held by one of this host's routers is
    /// not checked: a valid topology uses no port twice, so that router is about to be removed.
    fn check_ports(&self, added: &Router) -> Result<()> {
        // A router serves HTTP on the port after its own.
        let ports = |router: &Router| [router.port(), router.port() + 1];
        let is_ours = |port: &u16| self.routers.iter().any(|p| ports(p.router()).contains(port));
        let (name, bind) = (added.name(), added.bind());
        for port in ports(added).into_iter().filter(|port| !is_ours(port)) {
            TcpListener::bind((bind, port)).map_err(|error| {
                let advice = match error.kind() {
                    std::io::ErrorKind::AddrInUse => {
                        "address in use. Set another `port` or `base_port`".to_owned()
                    }
                    _ => format!("{error}. Set a `bind` that this host has, such as \"0.0.0.0\""),
                };
                anyhow!("router {name} cannot listen on {bind}:{port}: {advice}")
            })?;
        }
        Ok(())
    }

    /// Asks every process that is not in `names` to stop, without waiting.
    pub(super) fn stop_all_except(&mut self, names: &Names) {
        self.ready_count = 0;
        self.applied.iter_mut().for_each(|(_, ours)| ours.retain(|name| names.contains(name)));
        for mut router in self.routers.extract_if(.., |router| !names.contains(router.name())) {
            router.request_stop();
            self.stopping_routers.push(router);
        }
        for mut federate in self.federates.extract_if(.., |it| !names.contains(it.name())) {
            federate.request_stop();
            self.stopping_federates.push(federate);
        }
    }

    /// Reloads the running routers and starts the new ones, without waiting for them to be ready.
    pub(super) fn apply(&mut self, Assignment { text, names }: Assignment) -> Result<()> {
        let next = Topology::parse(&text, &self.file)?;
        (self.applied, self.ready_count) = (Some((next.clone(), names.clone())), 0);
        self.routers.iter_mut().try_for_each(|router| router.reload(&next))?;
        for router in self.added(&next, &names) {
            self.routers.push(RouterProcess::start(router, &next, &self.file, &self.logs)?);
        }
        Ok(())
    }

    pub(super) fn start_federates(&mut self) -> Result<()> {
        let (topology, names) = self.applied.as_ref().context("no file has been applied")?;
        let mut absent = names.clone();
        self.federates.iter().for_each(|process| _ = absent.remove(process.name()));
        for federate in topology.federates().iter().filter(|it| absent.contains(it.name())) {
            self.federates.push(FederateProcess::start(federate, &self.file, &self.logs)?);
        }
        Ok(())
    }

    /// Returns the first process that has not reached `milestone`, or `None` if all have. For
    /// [`Milestone::Ready`], fails if a process did not start.
    pub(super) fn pending_process(
        &mut self,
        milestone: Milestone,
    ) -> Result<Option<PendingProcess>> {
        let pending_process =
            |who: String, why: &str| Some(PendingProcess { who, why: why.to_owned() });
        if let Milestone::Stopped = milestone {
            let routers = self.stopping_routers.iter().map(|it| format!("router {}", it.name()));
            let federates =
                self.stopping_federates.iter().map(|it| format!("federate {}", it.name()));
            return Ok(routers
                .chain(federates)
                .next()
                .and_then(|who| pending_process(who, "it is stopping")));
        }
        // Check for failed starts first. A dead router keeps its peers' links down, and its own
        // error is the one to report.
        self.routers.iter_mut().try_for_each(RouterProcess::check_started)?;
        while let Some(router) = self.routers.get_mut(self.ready_count) {
            if let Err(fault) = router.check_ready() {
                return Ok(pending_process(
                    format!("router {}", router.name()),
                    &format!("{fault:#}"),
                ));
            }
            self.ready_count += 1;
        }
        for (index, federate) in self.federates.iter_mut().enumerate() {
            let who = format!("federate {}", federate.name());
            match federate.state().clone() {
                FederateState::Starting => return Ok(pending_process(who, "it is starting")),
                state @ FederateState::NotStarted(_) => {
                    // Forget the federate, so that the next reload tries to start it again.
                    self.federates.remove(index);
                    bail!("{who} {state}");
                }
                _ => {}
            }
        }
        Ok(None)
    }

    pub(super) fn shut_out_federates(&mut self) {
        self.is_stopping = true;
        self.routers.iter_mut().for_each(|router| router.send(&ParentCommand::ShutOutFederates));
    }

    pub(super) fn evict(&mut self, name: &str) -> Eviction {
        RouterProcess::evict(&mut self.routers, name)
    }

    pub(super) fn drain_progress(&mut self) -> DrainProgress {
        let mut progress = DrainProgress::default();
        for router in &mut self.routers {
            progress.is_busy |= !self.unresponsive.contains(router.name()) && router.is_busy();
        }
        let answering = self.routers.iter().filter(|it| !self.unresponsive.contains(it.name()));
        let statuses = RouterProcess::statuses(answering);
        let names = self.routers.iter().map(|router| router.name().to_owned());
        self.unresponsive = names.filter(|name| !statuses.contains_key(name)).collect();
        for status in statuses.values() {
            for (peer, traffic) in &status.totals {
                progress.waiting_bytes += traffic.held_bytes;
                progress.messages_moved += traffic.messages_sent;
                if peer != Status::FEDERATES {
                    progress.waiting_bytes += traffic.reliable_queue_bytes;
                    progress.messages_moved += traffic.messages_received;
                }
            }
        }
        progress
    }

    pub(super) fn status(&mut self, with_routers: bool) -> HostStatus {
        let routers = RouterProcess::statuses(self.routers.iter().filter(|_| with_routers));
        let state = |it: &mut FederateProcess| (it.name().to_owned(), it.state().clone());
        HostStatus { routers, federates: self.federates.iter_mut().map(state).collect() }
    }
}

impl Drop for HostProcesses {
    fn drop(&mut self) {
        // Ask all the processes to stop before waiting for any, so that they stop concurrently.
        self.stop_all_except(&Names::new());
    }
}
