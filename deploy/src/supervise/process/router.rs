//! One router of a running network: its process, its readiness and its restarts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};
use tracing::{info, warn};

use super::Logs;
use super::backoff::Backoff;
use super::child::Child;
use super::parent_pipe::{MESSAGES_VARIABLE, ParentCommand};
use crate::monitor::health::fetch;
use crate::supervise::eviction::{Eviction, OLDER_RELEASE};

/// How long to wait for one router to become ready. The limit is per router, so a large network
/// gets more time than a small one.
pub(crate) const READY_TIMEOUT: Duration = Duration::from_secs(30);
/// The delay before restarting a router whose first start failed. It gives the coordinator time to
/// cancel the whole start instead.
const DELAY_AFTER_FAILED_START: Duration = Duration::from_secs(2);
/// How long to wait for the routers to report an eviction.
const EVICT_TIMEOUT: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

#[derive(Debug)]
pub(crate) struct RouterProcess {
    router: Router,
    file: PathBuf,
    logs: Logs,
    state: State,
    backoff: Backoff,
    /// True until the router has been ready or has failed once. Meanwhile, for up to
    /// [`READY_TIMEOUT`], an exit causes no restart, so that [`check_started`](Self::check_started)
    /// can report it.
    is_first_start: bool,
}

#[derive(Debug)]
enum State {
    Running { child: Child, since: Instant },
    Dead { restart_at: Instant },
}

impl RouterProcess {
    /// Starts the process. It gets `topology` over the parent pipe, and reads `file` only on
    /// SIGHUP.
    pub(crate) fn start(
        router: &Router,
        topology: &Topology,
        file: &Path,
        logs: &Logs,
    ) -> Result<Self> {
        let (router, file, logs) = (router.clone(), file.to_owned(), logs.clone());
        let state = State::Dead { restart_at: Instant::now() };
        let mut process =
            Self { router, file, logs, state, backoff: Backoff::default(), is_first_start: true };
        process.spawn(topology).map(|_| process)
    }

    /// Starts a new process, and returns its id.
    fn spawn(&mut self, topology: &Topology) -> Result<u32> {
        let (name, log) = (self.name(), self.logs.open(self.name())?);
        let mut child = Child::spawn(|fedmesh| {
            fedmesh.env(MESSAGES_VARIABLE, "1");
            log.redirect(fedmesh.args(["router", "--"]).arg(&self.file).arg(name))
        })
        .with_context(|| format!("cannot start router {name}"))?;
        child.send(&ParentCommand::Run(topology.text().to_owned()));
        let id = child.id();
        self.state = State::Running { child, since: Instant::now() };
        Ok(id)
    }

    pub(crate) fn name(&self) -> &str {
        self.router.name()
    }

    /// Returns the router's entry in the topology.
    pub(crate) fn router(&self) -> &Router {
        &self.router
    }

    /// Tells the process to run `topology` from now on, without waiting for it to do so.
    pub(crate) fn reload(&mut self, topology: &Topology) -> Result<()> {
        self.router = topology.router(self.name())?.clone();
        self.send(&ParentCommand::Run(topology.text().to_owned()));
        Ok(())
    }

    /// Fails with the router's own error message if its first process exited before becoming ready.
    /// That exit is reported only once, and a restart is then scheduled.
    pub(crate) fn check_started(&mut self) -> Result<()> {
        let is_first_start = self.is_first_start;
        let Some(exit) = self.child().and_then(Child::exit).filter(|_| is_first_start) else {
            return Ok(());
        };
        self.is_first_start = false;
        self.state = State::Dead { restart_at: Instant::now() + DELAY_AFTER_FAILED_START };
        Err(exit).with_context(|| format!("router {} did not start", self.name()))
    }

    /// Fetches the router's status over HTTP. Fails if another process answers on its port.
    pub(crate) fn status(&self) -> Result<Status> {
        self.check_pid(fetch::status(&self.router).map_err(anyhow::Error::msg)?)
    }

    /// Fetches the statuses of all these routers concurrently. A router is left out if it does not
    /// answer, or if another process answers on its port.
    pub(crate) fn statuses<'a>(all: impl Iterator<Item = &'a Self>) -> BTreeMap<String, Status> {
        let all: Vec<_> = all.collect();
        let mut answers = fetch::of(&all.iter().map(|process| &process.router).collect::<Vec<_>>());
        let own_answer = |process: &Self| {
            let (name, status) = answers.remove_entry(process.name())?;
            Some((name, process.check_pid(status.ok()?).ok()?))
        };
        all.into_iter().filter_map(own_answer).collect()
    }

    /// Returns `status` if it came from this router's child process, and otherwise fails. A router
    /// from an earlier run of the same file may hold the port instead.
    fn check_pid(&self, status: Status) -> Result<Status> {
        let State::Running { child, .. } = &self.state else { bail!("it is not running") };
        ensure!(status.pid == child.id(), "process {} answers on its port", status.pid);
        Ok(status)
    }

    /// Fails, saying what is missing, unless the router has confirmed every command and its links
    /// are up and have exchanged interest. Spare links, which are down only because a child router
    /// uses its other parent, are ignored. Success ends the router's first start, so that later
    /// exits cause restarts.
    pub(crate) fn check_ready(&mut self) -> Result<()> {
        ensure!(!self.is_busy(), "it has not taken up its plan");
        let status = self.status()?;
        if let Some(link) = status.links.iter().find(|link| !link.ready && !link.spare) {
            let fault = link.fault.as_deref().unwrap_or("not connected yet");
            bail!("its link to {} is down: {fault}", link.peer);
        }
        ensure!(status.ready, "it is still starting");
        self.is_first_start = false;
        Ok(())
    }

    /// Notices if the process has exited, and restarts it once its backoff delay is over. Call this
    /// regularly.
    ///
    /// During the router's first start this does nothing, for up to [`READY_TIMEOUT`], so that
    /// [`check_started`](Self::check_started) can report an exit as a failed start.
    pub(crate) fn keep_alive(&mut self, topology: &Topology) {
        let now = Instant::now();
        let (started_at, cause) = match &mut self.state {
            State::Running { since, .. } if self.is_first_start && now < *since + READY_TIMEOUT => {
                return;
            }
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
        let delay = self.backoff.delay_after(now - started_at);
        warn!("router {} ended, and restarts in {delay:?}: {cause}", self.name());
        (self.state, self.is_first_start) = (State::Dead { restart_at: now + delay }, false);
    }

    /// Sends a command to the process, if there is one, without waiting for it to be carried out.
    pub(crate) fn send(&mut self, command: &ParentCommand) {
        self.child().into_iter().for_each(|child| child.send(command));
    }

    /// Has all these routers disconnect their federates named `name`, and waits for their answers.
    pub(crate) fn evict(all: &mut [Self], name: &str) -> Eviction {
        let deadline = Instant::now() + EVICT_TIMEOUT;
        let requests: Vec<_> = all.iter_mut().map(|it| it.request_eviction(name)).collect();
        let outcome = |(process, request): (&mut Self, Result<()>)| {
            if let Err(error) = request {
                return Eviction::failed(format!("router {}: {error}", process.name()));
            }
            while process.is_busy() && Instant::now() < deadline {
                thread::sleep(POLL_INTERVAL);
            }
            let count = process.child().and_then(|child| child.evicted());
            Eviction::at_router(process.name(), count)
        };
        all.iter_mut().zip(requests).map(outcome).collect()
    }

    fn request_eviction(&mut self, name: &str) -> Result<()> {
        let child = self.child().context("it is not running")?;
        ensure!(child.exit().is_none(), "it is not running");
        // A child stops if too many commands queue up, so repeated attempts must not add to them.
        ensure!(child.has_confirmed_all(), "it is busy or hangs. Try again");
        ensure!(child.can_evict(), OLDER_RELEASE);
        child.send(&ParentCommand::Evict(name.to_owned()));
        Ok(())
    }

    /// Returns true if the process is running and has not confirmed every command.
    pub(crate) fn is_busy(&mut self) -> bool {
        self.child().is_some_and(Child::is_busy)
    }

    /// Asks the router to drain and stop, without waiting.
    pub(crate) fn request_stop(&mut self) {
        self.child().into_iter().for_each(Child::request_stop);
    }

    /// Returns true if the router was asked to stop, and has not yet exited, hung or used up its
    /// grace period.
    pub(crate) fn is_stopping(&mut self) -> bool {
        self.child().is_some_and(Child::is_stopping)
    }

    fn child(&mut self) -> Option<&mut Child> {
        if let State::Running { child, .. } = &mut self.state { Some(child) } else { None }
    }
}
