//! One router of a running network: its process, its readiness and its restarts.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use fedmesh_router::Status;
use fedmesh_topology::Router;
use tracing::{info, warn};

use super::backoff::Backoff;
use super::{Child, probe};

#[derive(Debug)]
pub(super) struct RouterProcess {
    router: Router,
    file: PathBuf,
    state: State,
    backoff: Backoff,
}

#[derive(Debug)]
enum State {
    Running { child: Child, since: Instant },
    Dead { restart_at: Instant },
}

impl RouterProcess {
    pub(super) fn start(router: &Router, file: &Path) -> Result<Self> {
        let state = State::Running { child: spawn(router, file)?, since: Instant::now() };
        let (router, file) = (router.clone(), file.to_owned());
        Ok(Self { router, file, state, backoff: Backoff::default() })
    }

    pub(super) fn name(&self) -> &str {
        self.router.name()
    }

    /// Fails, with the router's own words, if the process has ended.
    pub(super) fn check_started(&mut self) -> Result<()> {
        let State::Running { child, .. } = &mut self.state else { return Ok(()) };
        let Some(exit) = child.exit() else { return Ok(()) };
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
    pub(super) fn check_ready(&self) -> Result<()> {
        let status = self.status()?;
        if let Some(link) = status.links.iter().find(|link| !link.ready) {
            let fault = link.fault.as_deref().unwrap_or("not connected yet");
            bail!("its link to {} is down: {fault}", link.peer);
        }
        ensure!(status.ready, "it is still starting");
        Ok(())
    }

    /// Notices a death, and restarts the router once its pause is over.
    pub(super) fn keep_alive(&mut self) {
        let now = Instant::now();
        let (started_at, cause) = match &mut self.state {
            State::Running { child, since } => match child.exit() {
                Some(exit) => (*since, exit.into()),
                None => return,
            },
            State::Dead { restart_at } if now < *restart_at => return,
            State::Dead { .. } => match spawn(&self.router, &self.file) {
                Ok(child) => {
                    info!("restarted router {} as process {}", self.name(), child.id());
                    self.state = State::Running { child, since: now };
                    return;
                }
                Err(error) => (now, error),
            },
        };
        let pause = self.backoff.pause_after(now - started_at);
        warn!("router {} ended, and restarts in {pause:?}: {cause:#}", self.name());
        self.state = State::Dead { restart_at: now + pause };
    }

    /// Asks the router to stop, without waiting.
    pub(super) fn release(&mut self) {
        if let State::Running { child, .. } = &mut self.state {
            child.release();
        }
    }
}

fn spawn(router: &Router, file: &Path) -> Result<Child> {
    Child::spawn(|fedmesh| fedmesh.args(["router", "--"]).arg(file).arg(router.name()))
        .with_context(|| format!("cannot start router {}", router.name()))
}
