//! `fedmesh router`: one router process.

use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use fedmesh_router::{Plan, Server};
use fedmesh_topology::Topology;
use tracing::info;

use crate::supervise::control::{self, Call, Changes, Control, Step, Wish};
use crate::supervise::process::{Order, Parent};
use crate::{logging, stop};

const POLL: Duration = Duration::from_millis(50);
const FIRST_ORDER_WITHIN: Duration = Duration::from_secs(60);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file. SIGHUP has it read again
    file: PathBuf,
    /// Which of its routers to be
    name: String,
}

pub(crate) fn run(Args { file, name }: Args, parent: Option<&Parent>) -> Result<()> {
    let mut control = Control::new(&file)?;
    let plan = first_topology(&file, parent)?.plan(&name)?;
    logging::sign_as(&name);
    stop::catch_signals()?;
    match parent {
        Some(parent) => parent.confirm(),
        None => control.listen(),
    }
    let mut router = Running { server: Server::start(plan.clone())?, plan };

    let mut dismissal = None;
    while dismissal.is_none() && !stop::is_requested() {
        let is_running = router.server.is_running();
        ensure!(is_running, "{name} stopped on an internal fault. Its log has the cause");
        match parent {
            Some(parent) => router.obey(parent, &file)?,
            None => thread::sleep(POLL),
        }
        dismissal = control.next_call().and_then(|call| router.take(call));
    }
    drop(control);
    info!("handing on what is queued, and then stopping");
    router.server.stop();
    if let Some(call) = dismissal {
        call.answer(&Ok(Changes { stopped: vec![name], ..Changes::default() }));
    }
    Ok(())
}

/// A parent gives the text, because the file may by now hold an edit that nobody else runs.
fn first_topology(file: &Path, parent: Option<&Parent>) -> Result<Topology> {
    match parent.map(|parent| parent.next_order(FIRST_ORDER_WITHIN)) {
        None => Ok(Topology::load(file)?),
        Some(Some(Order::Run(text))) => Ok(Topology::parse(&text, file)?),
        Some(_) => bail!("the process that started this router gave it no topology"),
    }
}

struct Running {
    server: Server,
    plan: Plan,
}

impl Running {
    /// Answers a call, or gives it back if it removes this router, to be answered after the drain.
    fn take(&mut self, call: Call) -> Option<Call> {
        let (names, nothing) = (vec![self.plan.name.clone()], Changes::default());
        let (step, topology) = match &call.wish {
            Wish::Change(step, topology) => (step, topology),
            Wish::Stop => return Some(call),
            Wish::Look => {
                call.answer(&Ok(()));
                return None;
            }
        };
        let outcome = match (control::next_plan(&self.plan, topology), step) {
            (Err(refusal), _) => Err(refusal),
            (Ok(None), Step::Check) => Ok(Changes { stopped: names, ..nothing }),
            (Ok(None), Step::Apply) => {
                info!("this router is no longer in the topology file");
                return Some(call);
            }
            (Ok(Some(_)), Step::Check) => Ok(Changes { reloaded: names, ..nothing }),
            (Ok(Some(plan)), Step::Apply) => {
                self.change_to(plan).map(|()| Changes { reloaded: names, ..nothing })
            }
        };
        call.answer(&outcome);
        None
    }

    /// Waits a moment for an order. One that fails ends the process, and the parent starts another.
    fn obey(&mut self, parent: &Parent, file: &Path) -> Result<()> {
        match parent.next_order(POLL) {
            Some(Order::Run(text)) => {
                self.change_to(Topology::parse(&text, file)?.plan_after(&self.plan)?)?;
            }
            Some(Order::ShutOutFederates) => self.server.shut_out_federates(),
            Some(Order::Launch(_)) | None => return Ok(()),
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
