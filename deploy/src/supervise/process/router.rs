//! One router of a running network: its process, its readiness and its restarts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};
use tracing::{info, warn};

use super::Logs;
use super::backoff::Backoff;
use super::child::Child;
use super::parent_pipe::Order;
use crate::monitor::health::fetch;

/// How long each router may keep us waiting, so that a large network has longer than a small one.
pub(crate) const READY_WITHIN: Duration = Duration::from_secs(30);
/// After a first start that failed, whoever is told has this long to call the rest off.
const PAUSE_AFTER_FALSE_START: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(crate) struct RouterProcess {
    pub(crate) router: Router,
    file: PathBuf,
    logs: Logs,
    state: State,
    backoff: Backoff,
    /// Until it has been ready or failed once, its end is for whoever waits to hear of.
    is_new: bool,
}

#[derive(Debug)]
enum State {
    Running { child: Child, since: Instant },
    Dead { restart_at: Instant },
}

impl RouterProcess {
    /// Starts the process. It runs `topology`, and does not read the file.
    pub(crate) fn start(
        router: &Router,
        topology: &Topology,
        file: &Path,
        logs: &Logs,
    ) -> Result<Self> {
        let (router, file, logs) = (router.clone(), file.to_owned(), logs.clone());
        let state = State::Dead { restart_at: Instant::now() };
        let mut process =
            Self { router, file, logs, state, backoff: Backoff::default(), is_new: true };
        process.spawn(topology).map(|_| process)
    }

    /// Gives the new process's id.
    fn spawn(&mut self, topology: &Topology) -> Result<u32> {
        let (name, log) = (self.name(), self.logs.open(self.name())?);
        let mut child = Child::spawn(|fedmesh| {
            log.take_output_of(fedmesh.args(["router", "--"]).arg(&self.file).arg(name))
        })
        .with_context(|| format!("cannot start router {name}"))?;
        child.order(&Order::Run(topology.text().to_owned()));
        let id = child.id();
        self.state = State::Running { child, since: Instant::now() };
        Ok(id)
    }

    pub(crate) fn name(&self) -> &str {
        self.router.name()
    }

    /// Fails, with the router's own words, if its first process has ended before it was ready.
    pub(crate) fn check_started(&mut self) -> Result<()> {
        let is_new = self.is_new;
        let Some(exit) = self.child().and_then(Child::exit).filter(|_| is_new) else {
            return Ok(());
        };
        self.is_new = false;
        self.state = State::Dead { restart_at: Instant::now() + PAUSE_AFTER_FALSE_START };
        Err(exit).with_context(|| format!("router {} did not start", self.name()))
    }

    /// The status of our own process.
    pub(crate) fn status(&self) -> Result<Status> {
        self.own(fetch::status(&self.router).map_err(anyhow::Error::msg)?)
    }

    /// The statuses of those that answer, asked side by side.
    pub(crate) fn statuses<'a>(all: impl Iterator<Item = &'a Self>) -> BTreeMap<String, Status> {
        let all: Vec<_> = all.collect();
        let mut answers = fetch::of(&all.iter().map(|process| &process.router).collect::<Vec<_>>());
        let own_answer = |process: &Self| {
            let (name, status) = answers.remove_entry(process.name())?;
            Some((name, process.own(status.ok()?).ok()?))
        };
        all.into_iter().filter_map(own_answer).collect()
    }

    /// An earlier run of the same file may hold the port instead.
    fn own(&self, status: Status) -> Result<Status> {
        let State::Running { child, .. } = &self.state else { bail!("it is not running") };
        ensure!(status.pid == child.id(), "process {} answers on its port", status.pid);
        Ok(status)
    }

    /// Fails, with what is missing, until every link is up and has exchanged interest.
    pub(crate) fn check_ready(&mut self) -> Result<()> {
        ensure!(!self.is_busy(), "it has not taken up its plan");
        let status = self.status()?;
        if let Some(link) = status.links.iter().find(|link| !link.ready && !link.spare) {
            let fault = link.fault.as_deref().unwrap_or("not connected yet");
            bail!("its link to {} is down: {fault}", link.peer);
        }
        ensure!(status.ready, "it is still starting");
        self.is_new = false;
        Ok(())
    }

    /// Notices a death, and restarts the router once its pause is over.
    pub(crate) fn keep_alive(&mut self, topology: &Topology) {
        let now = Instant::now();
        let (started_at, cause) = match &mut self.state {
            State::Running { since, .. } if self.is_new && now < *since + READY_WITHIN => return,
            State::Running { child, since } => match child.exit() {
                Some(exit) => (*since, exit.to_string()),
                None => return,
            },
            State::Dead { restart_at } if now < *restart_at => return,
            State::Dead { .. } => match self.spawn(topology) {
                Ok(id) => return info!("started router {} as process {id}", self.name()),
                Err(error) => (now, format!("{error:#}")),
            },
        };
        let pause = self.backoff.pause_after(now - started_at);
        warn!("router {} ended, and restarts in {pause:?}: {cause}", self.name());
        (self.state, self.is_new) = (State::Dead { restart_at: now + pause }, false);
    }

    /// Passes an order to the process, if there is one, without waiting.
    pub(crate) fn order(&mut self, order: &Order) {
        self.child().into_iter().for_each(|child| child.order(order));
    }

    /// Whether the process has yet to carry out an order.
    pub(crate) fn is_busy(&mut self) -> bool {
        self.child().is_some_and(Child::is_busy)
    }

    /// Asks the router to drain and stop, without waiting.
    pub(crate) fn release(&mut self) {
        self.child().into_iter().for_each(Child::release);
    }

    /// Whether a router that was released is still worth waiting for.
    pub(crate) fn is_draining(&mut self) -> bool {
        self.child().is_some_and(Child::is_tidying_up)
    }

    fn child(&mut self) -> Option<&mut Child> {
        if let State::Running { child, .. } = &mut self.state { Some(child) } else { None }
    }
}
