//! The main loop of one router process.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use fedmesh_router::{Plan, Server};
use fedmesh_topology::Topology;
use signal_hook::consts::SIGHUP;
use tracing::info;

use crate::supervise::control::{
    self, Action, Changes, ControlServer, EvictReply, PendingRequest, ReloadStep,
};
use crate::supervise::eviction::Eviction;
use crate::supervise::process::{ChildMessage, Parent, ParentCommand};
use crate::wake::Sleeper;
use crate::{logging, stop};

/// How often the main thread checks that the routing thread still runs.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const FIRST_COMMAND_TIMEOUT: Duration = Duration::from_secs(60);

/// Runs the router `name` of `file` until it is stopped or removed, and then drains its queues.
///
/// With a `parent`, the topology and changes to it come over the parent pipe. Without one, the
/// router reads `file` and opens a control socket. In both cases, SIGHUP reloads `file`.
pub(crate) fn run_router(file: &Path, name: String, parent: Option<&Parent>) -> Result<()> {
    let mut control = ControlServer::new(file)?;
    let sleeper = Sleeper::new(SIGHUP).context("cannot catch SIGHUP")?;
    let plan = first_topology(file, parent)?.plan(&name)?;
    logging::set_process_name(&name);
    stop::catch_signals()?;
    match parent {
        Some(parent) => {
            parent.send(&ChildMessage::CanEvict);
            parent.confirm();
        }
        None => control.listen(),
    }
    let mut router = RunningRouter { server: Server::start(plan.clone())?, plan };

    let mut stop_request = None;
    while stop_request.is_none() && !stop::is_requested() {
        let is_running = router.server.is_running();
        ensure!(is_running, "{name} stopped on an internal fault. Its log has the cause");
        if let Some((parent, command)) =
            parent.and_then(|it| Some((it, it.next_command(Duration::ZERO)?)))
        {
            router.run_parent_command(parent, command, file)?;
        } else if let Some(request) = control.next_request() {
            stop_request = router.handle(request);
        } else {
            sleeper.sleep(control.socket(), CHECK_INTERVAL);
        }
    }
    drop(control);
    info!("handing on what is queued, and then stopping");
    router.server.stop();
    if let Some(request) = stop_request {
        request.answer(&Ok(Changes { stopped: vec![name], ..Changes::default() }));
    }
    Ok(())
}

/// Returns the topology to start with: the text that `parent` sends, or without a parent, the
/// contents of `file`. A parent sends the text because the file may hold an edit that the other
/// routers do not run.
fn first_topology(file: &Path, parent: Option<&Parent>) -> Result<Topology> {
    match parent.map(|parent| parent.next_command(FIRST_COMMAND_TIMEOUT)) {
        None => Ok(Topology::load(file)?),
        Some(Some(ParentCommand::Run(text))) => Ok(Topology::parse(&text, file)?),
        Some(_) => bail!("the process that started this router gave it no topology"),
    }
}

/// A running router, with the plan that it was last given.
struct RunningRouter {
    server: Server,
    plan: Plan,
}

impl RunningRouter {
    /// Answers a control request. A request that stops or removes this router is returned instead,
    /// to be answered after the drain.
    fn handle(&mut self, request: PendingRequest) -> Option<PendingRequest> {
        let (names, nothing) = (vec![self.plan.name.clone()], Changes::default());
        let (step, topology) = match &request.action {
            Action::Change(step, topology) => (step, topology),
            Action::Stop => return Some(request),
            Action::Overview => {
                request.answer(&Ok(()));
                return None;
            }
            Action::Evict(name) => {
                let eviction = Eviction::at_router(&self.plan.name, self.server.evict(name));
                request.answer(&Ok(EvictReply { eviction, is_coordinator: false }));
                return None;
            }
        };
        let outcome = match (control::next_plan(&self.plan, topology), step) {
            (Err(error), _) => Err(error),
            (Ok(None), ReloadStep::Check) => Ok(Changes { stopped: names, ..nothing }),
            (Ok(None), ReloadStep::Apply) => {
                info!("this router is no longer in the topology file");
                return Some(request);
            }
            (Ok(Some(_)), ReloadStep::Check) => Ok(Changes { reloaded: names, ..nothing }),
            (Ok(Some(plan)), ReloadStep::Apply) => {
                self.change_to(plan).map(|()| Changes { reloaded: names, ..nothing })
            }
        };
        request.answer(&outcome);
        None
    }

    /// Carries out a command from the parent. An error ends this process, and the parent then
    /// restarts the router.
    fn run_parent_command(
        &mut self,
        parent: &Parent,
        command: ParentCommand,
        file: &Path,
    ) -> Result<()> {
        match command {
            ParentCommand::Run(text) => {
                self.change_to(Topology::parse(&text, file)?.plan_after(&self.plan)?)?;
            }
            ParentCommand::ShutOutFederates => self.server.shut_out_federates(),
            ParentCommand::Evict(name) => {
                parent.send(&ChildMessage::Evicted(self.server.evict(&name)));
            }
            ParentCommand::Launch(_) => return Ok(()),
        }
        parent.confirm();
        Ok(())
    }

    fn change_to(&mut self, plan: Plan) -> Result<()> {
        self.server.reload(plan.clone())?;
        self.plan = plan;
        Ok(())
    }
}
