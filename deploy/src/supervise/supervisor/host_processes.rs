//! The routers and federates of one host.

use std::collections::HashSet;
use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};

use crate::certificates;
use crate::supervise::process::{FederateProcess, FederateState, Logs, Order, RouterProcess};
use crate::supervise::protocol::{Flow, Laggard, Look, Milestone, Names, Part};

/// Dropping it stops them all.
#[derive(Debug, Default)]
pub(super) struct Share {
    file: PathBuf,
    logs: Logs,
    /// What they run, whatever has become of the file since.
    applied: Option<(Topology, Names)>,
    routers: Vec<RouterProcess>,
    federates: Vec<FederateProcess>,
    leaving_routers: Vec<RouterProcess>,
    leaving_federates: Vec<FederateProcess>,
    /// How many of the routers have been ready since the last change.
    ready: usize,
    /// Those that gave no status while draining, and are not waited for again.
    silent: Names,
    /// The routers take nothing from federates any more.
    is_stopping: bool,
}

impl Share {
    pub(super) fn new(file: PathBuf, logs: Logs) -> Self {
        let mut share = Self::default();
        (share.file, share.logs) = (file, logs);
        share
    }

    pub(super) fn part(&self) -> Option<Part> {
        let (topology, names) = self.applied.as_ref()?;
        Some(Part { text: topology.text().to_owned(), names: names.clone() })
    }

    /// Notices deaths, and restarts each router whose pause is over.
    pub(super) fn keep_alive(&mut self) {
        if let Some((topology, _)) = &self.applied {
            self.routers.iter_mut().for_each(|router| router.keep_alive(topology));
        }
        self.federates.iter_mut().for_each(|federate| _ = federate.state());
        self.leaving_routers.retain_mut(RouterProcess::is_draining);
        self.leaving_federates.retain_mut(FederateProcess::is_ending);
    }

    pub(super) fn check(&self, Part { text, names }: &Part) -> Result<()> {
        ensure!(!self.is_stopping, "a `fedmesh down` did not finish. Run it again, and then `up`");
        let next = Topology::parse(text, &self.file)?;
        self.check_programs(&next, names)?;
        let holders = certificates::holders(&next).filter(|holder| names.contains(holder.name()));
        certificates::require(certificates::of(&next, holders), &self.file)?;
        self.added(&next, names).into_iter().try_for_each(|router| self.check_ports(router))
    }

    /// A slip of the pen must not stop the federate that the new one would replace.
    fn check_programs(&self, next: &Topology, names: &Names) -> Result<()> {
        let earlier = self.applied.iter().flat_map(|(topology, _)| topology.federates());
        let mut known: HashSet<_> = earlier.map(|federate| &federate.command()[0]).collect();
        let ours = next.federates().iter().filter(|federate| names.contains(federate.name()));
        ours.filter(|federate| known.insert(&federate.command()[0]))
            .try_for_each(|federate| FederateProcess::check_program(federate, &self.file))
    }

    fn added<'a>(&self, next: &'a Topology, names: &Names) -> Vec<&'a Router> {
        let runs = |name: &str| self.routers.iter().any(|process| process.name() == name);
        next.routers().iter().filter(|r| names.contains(r.name()) && !runs(r.name())).collect()
    }

    /// The file is sound, so a port that one of our own routers holds is about to be given up.
    fn check_ports(&self, added: &Router) -> Result<()> {
        let ports = |router: &Router| [router.port(), router.port() + 1];
        let is_ours = |port: &u16| self.routers.iter().any(|p| ports(&p.router).contains(port));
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

    pub(super) fn retire_all_but(&mut self, names: &Names) {
        self.ready = 0;
        self.applied.iter_mut().for_each(|(_, ours)| ours.retain(|name| names.contains(name)));
        for mut router in self.routers.extract_if(.., |router| !names.contains(router.name())) {
            router.release();
            self.leaving_routers.push(router);
        }
        for mut federate in self.federates.extract_if(.., |it| !names.contains(it.name())) {
            federate.release();
            self.leaving_federates.push(federate);
        }
    }

    pub(super) fn apply(&mut self, Part { text, names }: Part) -> Result<()> {
        let next = Topology::parse(&text, &self.file)?;
        (self.applied, self.ready) = (Some((next.clone(), names.clone())), 0);
        let order = Order::Run(text);
        for process in &mut self.routers {
            process.router = next.router(process.name())?.clone();
            process.order(&order);
        }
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

    /// Fails if the milestone will not be reached, because something did not start.
    pub(super) fn laggard(&mut self, milestone: Milestone) -> Result<Option<Laggard>> {
        let laggard = |who: String, why: &str| Some(Laggard { who, why: why.to_owned() });
        if let Milestone::Retired = milestone {
            let routers = self.leaving_routers.iter().map(|it| format!("router {}", it.name()));
            let federates =
                self.leaving_federates.iter().map(|it| format!("federate {}", it.name()));
            return Ok(routers
                .chain(federates)
                .next()
                .and_then(|who| laggard(who, "it is stopping")));
        }
        // A link stays down when the router at its far end has died, and that is the news.
        self.routers.iter_mut().try_for_each(RouterProcess::check_started)?;
        while let Some(router) = self.routers.get_mut(self.ready) {
            if let Err(fault) = router.check_ready() {
                return Ok(laggard(format!("router {}", router.name()), &format!("{fault:#}")));
            }
            self.ready += 1;
        }
        for (index, federate) in self.federates.iter_mut().enumerate() {
            let who = format!("federate {}", federate.name());
            match federate.state().clone() {
                FederateState::Starting => return Ok(laggard(who, "it is starting")),
                state @ FederateState::NotStarted(_) => {
                    // The next reload then tries again.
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
        self.routers.iter_mut().for_each(|router| router.order(&Order::ShutOutFederates));
    }

    pub(super) fn measure(&mut self) -> Flow {
        let mut flow = Flow::default();
        for router in &mut self.routers {
            flow.is_busy |= !self.silent.contains(router.name()) && router.is_busy();
        }
        let answering = self.routers.iter().filter(|it| !self.silent.contains(it.name()));
        let statuses = RouterProcess::statuses(answering);
        let names = self.routers.iter().map(|router| router.name().to_owned());
        self.silent = names.filter(|name| !statuses.contains_key(name)).collect();
        for status in statuses.values() {
            for (peer, traffic) in &status.totals {
                flow.waiting_bytes += traffic.held_bytes;
                flow.messages_moved += traffic.messages_sent;
                if peer != Status::FEDERATES {
                    flow.waiting_bytes += traffic.reliable_queue_bytes;
                    flow.messages_moved += traffic.messages_received;
                }
            }
        }
        flow
    }

    pub(super) fn look(&mut self, with_routers: bool) -> Look {
        let routers = RouterProcess::statuses(self.routers.iter().filter(|_| with_routers));
        let state = |it: &mut FederateProcess| (it.name().to_owned(), it.state().clone());
        Look { routers, federates: self.federates.iter_mut().map(state).collect() }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        // All are asked before any is waited for, so that they stop side by side.
        self.retire_all_but(&Names::new());
    }
}
