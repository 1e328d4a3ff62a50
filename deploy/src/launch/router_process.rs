//! One router of a running network: its process, its readiness and its restarts.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};
use tracing::{info, warn};

use super::backoff::Backoff;
use super::child::Child;
use super::probe;
use super::tether::Order;

#[derive(Debug)]
pub(super) struct RouterProcess {
    pub(super) router: Router,
    file: PathBuf,
    state: State,
    backoff: Backoff,
}

#[derive(Debug)]
enum State {
    New,
    Running { child: Child, since: Instant },
    Dead { restart_at: Instant, cause: String },
}

impl RouterProcess {
    /// A router that has no process yet.
    pub(super) fn new(router: &Router, file: &Path) -> Self {
        let (router, file) = (router.clone(), file.to_owned());
        Self { router, file, state: State::New, backoff: Backoff::default() }
    }

    /// Gives the new process's id. It runs `topology`, and does not read the file.
    pub(super) fn start(&mut self, topology: &Topology) -> Result<u32> {
        let name = self.name();
        let mut child =
            Child::spawn(|fedmesh| fedmesh.args(["router", "--"]).arg(&self.file).arg(name))
                .with_context(|| format!("cannot start router {name}"))?;
        child.order(&Order::Run(topology.text().to_owned()));
        let id = child.id();
        self.state = State::Running { child, since: Instant::now() };
        Ok(id)
    }

    pub(super) fn name(&self) -> &str {
        self.router.name()
    }

    /// Fails, with the router's own words, if the process has ended.
    pub(super) fn check_started(&mut self) -> Result<()> {
        if let State::Dead { cause, .. } = &self.state {
            bail!("router {} did not start: {cause}", self.name());
        }
        let Some(exit) = self.child().and_then(Child::exit) else { return Ok(()) };
        Err(exit).with_context(|| format!("router {} did not start", self.name()))
    }

    /// The status of our own process. An earlier run of the same file may hold the port instead.
    pub(super) fn status(&self) -> Result<Status> {
        let State::Running { child, .. } = &self.state else { bail!("it is not running") };
        let status = probe::status(&self.router)?;
        ensure!(status.pid == child.id(), "process {} answers on its port", status.pid);
        Ok(status)
    }

    /// Fails, with what is missing, until every link is up and has exchanged interest.
    pub(super) fn check_ready(&mut self) -> Result<()> {
        ensure!(!self.is_busy(), "it has not taken up its plan");
        let status = self.status()?;
        if let Some(link) = status.links.iter().find(|link| !link.ready && !link.spare) {
            let fault = link.fault.as_deref().unwrap_or("not connected yet");
            bail!("its link to {} is down: {fault}", link.peer);
        }
        ensure!(status.ready, "it is still starting");
        Ok(())
    }

    /// Notices a death, and restarts the router once its pause is over.
    pub(super) fn keep_alive(&mut self, topology: &Topology) {
        let now = Instant::now();
        let (started_at, cause) = match &mut self.state {
            State::Running { child, since } => match child.exit() {
                Some(exit) => (*since, exit.to_string()),
                None => return,
            },
            State::Dead { restart_at, .. } if now < *restart_at => return,
            State::New | State::Dead { .. } => match self.start(topology) {
                Ok(id) => return info!("started router {} as process {id}", self.name()),
                Err(error) => (now, format!("{error:#}")),
            },
        };
        let pause = self.backoff.pause_after(now - started_at);
        warn!("router {} ended, and restarts in {pause:?}: {cause}", self.name());
        self.state = State::Dead { restart_at: now + pause, cause };
    }

    /// Passes an order to the process, if there is one, without waiting.
    pub(super) fn order(&mut self, order: &Order) {
        self.child().into_iter().for_each(|child| child.order(order));
    }

    /// Whether the process has yet to carry out an order.
    pub(super) fn is_busy(&mut self) -> bool {
        self.child().is_some_and(Child::is_busy)
    }

    /// Asks the router to drain and stop, without waiting.
    pub(super) fn release(&mut self) {
        self.child().into_iter().for_each(Child::release);
    }

    /// Whether a router that was released is still worth waiting for.
    pub(super) fn is_draining(&mut self) -> bool {
        self.child().is_some_and(Child::is_tidying_up)
    }

    fn child(&mut self) -> Option<&mut Child> {
        if let State::Running { child, .. } = &mut self.state { Some(child) } else { None }
    }
}
