//! Starts a whole federation, and either detaches from it or supervises it until it stops.

use std::path::{self, Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use fedmesh_topology::Topology;

use crate::output::listed;
use crate::stop;
use crate::supervise::control::{
    Action, Changes, ControlServer, EvictReply, PendingRequest, ReloadStep,
};
use crate::supervise::coordinator::{Coordinator, Launcher, Overview, Ssh};
use crate::supervise::process::FederateState;
use crate::supervise::protocol::LogDestination;
use crate::supervise::run_directory::RunDirectory;

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How often to ask the hosts whether the launched federates have ended.
const FEDERATE_CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// How to run a federation.
#[derive(Debug)]
pub(crate) struct UpOptions {
    /// True to return once the federation is ready, and leave it running.
    pub(crate) detach: bool,
    /// The directory, on each host, in which every process gets a log file.
    pub(crate) log_directory: Option<PathBuf>,
    /// True to stop once all launched federates have ended, and to fail if any of them failed.
    pub(crate) until_done: bool,
    /// True to run on the nodes of the current Slurm allocation, instead of through ssh.
    pub(crate) use_slurm: bool,
    pub(crate) ssh: Ssh,
}

/// Describes a federation that has just become ready.
#[derive(Debug)]
pub(crate) struct Started {
    /// The topology as it runs. Under Slurm, it has the addresses of the allocated nodes.
    pub(crate) topology: Topology,
    /// The routers that were started. Under Slurm, routers outside the allocation are left out.
    pub(crate) routers: Vec<String>,
    pub(crate) federate_count: usize,
    /// Each host that writes log files, with the directory that holds them.
    pub(crate) log_directories: Vec<(String, PathBuf)>,
}

/// Starts the routers and federates of `file`, and calls `on_ready` once all of them run.
///
/// Unless [`UpOptions::detach`] is set, this then serves control requests until it is asked to stop
/// or [`UpOptions::until_done`] applies, and stops the federation. A start that fails stops
/// whatever it had started.
pub(crate) fn up(
    file: &Path,
    UpOptions { detach, log_directory, until_done, use_slurm, ssh }: UpOptions,
    on_ready: impl FnOnce(Started) -> Result<()>,
) -> Result<()> {
    let topology = Topology::load(file)?;
    let has_federates = !topology.federates().is_empty();
    ensure!(has_federates || !until_done, "--until-done needs a file that lists `federates`");
    let launcher = if use_slurm { Launcher::slurm()? } else { Launcher::Ssh(ssh.clone()) };
    let logs = match log_directory {
        Some(directory) => LogDestination::Directory(path::absolute(directory)?),
        None if detach => LogDestination::Default,
        None => LogDestination::Coordinator,
    };
    let (directory, mut control) = (RunDirectory::for_file(file)?, ControlServer::new(file)?);
    let mut coordinator = Coordinator::new(file, launcher, logs)?;
    let lock = directory.lock()?;
    Coordinator::check_none_detached(file, &ssh)?;
    stop::catch_signals()?;

    let started = coordinator.change_to(&topology, ReloadStep::Apply).and_then(|changes| {
        let started = Started::new(&coordinator, changes)?;
        if detach {
            if has_federates {
                warn_of_early_failures(&mut coordinator);
            }
            coordinator.detach()?;
        } else {
            _ = fs::remove_file(directory.saved_topology_path());
            control.listen();
        }
        Ok(started)
    });
    drop(lock);
    let outcome = match started {
        Ok(started) if detach => return on_ready(started),
        Ok(started) => {
            on_ready(started).and_then(|()| supervise(&mut coordinator, &control, until_done))
        }
        Err(_) if stop::is_requested() && !detach => Ok(None),
        Err(error) => Err(error),
    };
    drop(control);
    let stopped = coordinator.stop();
    outcome?.into_iter().for_each(|request| request.answer(&stopped));
    stopped.map(drop)
}

impl Started {
    fn new(coordinator: &Coordinator, changes: Changes) -> Result<Self> {
        Ok(Self {
            topology: coordinator.running().context("no file has been applied")?.clone(),
            routers: changes.started,
            federate_count: changes.federates_started.len(),
            log_directories: coordinator.log_directories(),
        })
    }
}

/// Serves control requests and watches the hosts, until a signal or request asks for a stop or,
/// with `until_done`, all federates have ended. If a request asked for the stop, returns it, to be
/// answered once the federation has stopped. Fails if every host is lost. With `until_done`, also
/// fails if a federate failed, unless a request asked for the stop.
fn supervise(
    coordinator: &mut Coordinator,
    control: &ControlServer,
    until_done: bool,
) -> Result<Option<PendingRequest>> {
    let mut checked_at = Instant::now();
    while !stop::is_requested() {
        // Losing every host is not an error during a stop: Slurm's `scancel` may end the
        // supervisors just before its signal reaches this process.
        coordinator
            .check_hosts()
            .or_else(|lost| if stop::is_requested() { Ok(()) } else { Err(lost) })?;
        if let Some(request) = control.next_request() {
            match &request.action {
                Action::Change(step, topology) => {
                    let outcome = coordinator.change_to(topology, *step);
                    request.answer(&outcome);
                }
                Action::Overview => request.answer(&Ok(coordinator.overview(true))),
                Action::Evict(name) => {
                    let eviction = coordinator.evict(name);
                    request.answer(&Ok(EvictReply { eviction, is_coordinator: true }));
                }
                Action::Stop => return Ok(Some(request)),
            }
        }
        if until_done && checked_at.elapsed() >= FEDERATE_CHECK_INTERVAL {
            checked_at = Instant::now();
            let Overview { federates, is_incomplete, .. } = coordinator.overview(false);
            if !is_incomplete && federates.values().all(FederateState::has_ended) {
                break;
            }
        }
        thread::sleep(POLL_INTERVAL);
    }
    let failures = if until_done { failures(coordinator) } else { Vec::new() };
    ensure!(failures.is_empty(), "not every federate succeeded: {}", listed(&failures));
    Ok(None)
}

/// Waits briefly, and warns of each federate that has already failed. Once `up --detach` has
/// reported success, nobody is likely to read the logs.
fn warn_of_early_failures(coordinator: &mut Coordinator) {
    thread::sleep(FEDERATE_CHECK_INTERVAL);
    failures(coordinator).iter().for_each(|failure| tracing::warn!("federate {failure}"));
}

/// Returns the name and state of each federate that failed or did not start.
fn failures(coordinator: &mut Coordinator) -> Vec<String> {
    let failed =
        coordinator.overview(false).federates.into_iter().filter(|(_, state)| state.is_fault());
    failed.map(|(name, state)| format!("{name} {state}")).collect()
}
