//! `fedmesh up`: all the routers and federates of a file, each on its host.

use std::collections::BTreeMap;
use std::path::{self, Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fmt, fs, thread};

use anyhow::{Result, ensure};
use fedmesh_topology::Topology;

use crate::output::{self, counted, listed};
use crate::stop;
use crate::supervise::LogPlace;
use crate::supervise::control::{Call, Control, Step, Wish};
use crate::supervise::coordinator::{Coordinator, Launcher, Overview, Ssh};
use crate::supervise::process::FederateState;
use crate::supervise::run_directory::Directory;

const POLL: Duration = Duration::from_millis(50);
const LOOK_EVERY: Duration = Duration::from_millis(500);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// Return once all is ready, and leave it running until `fedmesh down`
    #[arg(long, conflicts_with_all = ["slurm", "until_done"])]
    detach: bool,
    /// Give each process a log in this directory on its host [default: with --detach, one in
    /// ~/.local/state/fedmesh; otherwise all write to standard error]
    #[arg(long, value_name = "DIR")]
    logs: Option<PathBuf>,
    /// Stop when the file's federates have all ended, and fail if any of them did
    #[arg(long)]
    until_done: bool,
    /// Use the nodes of this Slurm allocation, through srun
    #[arg(long)]
    slurm: bool,
    #[command(flatten)]
    ssh: Ssh,
}

pub(crate) fn run(Args { file, detach, logs, until_done, slurm, ssh }: Args) -> Result<()> {
    let topology = Topology::load(&file)?;
    let has_federates = !topology.federates().is_empty();
    ensure!(has_federates || !until_done, "--until-done needs a file that lists `federates`");
    let launcher = if slurm { Launcher::slurm()? } else { Launcher::Ssh(ssh.clone()) };
    let logs = match logs {
        Some(directory) => LogPlace::Directory(path::absolute(directory)?),
        None if detach => LogPlace::Default,
        None => LogPlace::Conductor,
    };
    let (directory, mut control) = (Directory::for_file(&file)?, Control::new(&file)?);
    let mut conductor = Coordinator::new(&file, launcher, logs)?;
    let lock = directory.lock()?;
    Coordinator::check_none_detached(&file, &ssh)?;
    stop::catch_signals()?;

    let started = conductor.change_to(&topology, Step::Apply).and_then(|changes| {
        let ending = if detach {
            format!("`fedmesh down {}`", output::quoted(&file))
        } else {
            "Ctrl-C".to_owned()
        };
        let (routers, federates) = (changes.started, changes.federates_started.len());
        let announcement =
            Announcement { conductor: &conductor, routers, federates, ending }.to_string();
        if detach {
            if has_federates {
                warn_of_early_failures(&mut conductor);
            }
            conductor.detach()?;
        } else {
            _ = fs::remove_file(directory.record());
            control.listen();
        }
        Ok(announcement)
    });
    drop(lock);
    let outcome = match started {
        Ok(announcement) if detach => return output::line(announcement),
        Ok(announcement) => output::line(announcement)
            .and_then(|()| supervise(&mut conductor, &control, until_done)),
        Err(_) if stop::is_requested() && !detach => Ok(None),
        Err(error) => Err(error),
    };
    drop(control);
    let stopped = conductor.stop();
    outcome?.into_iter().for_each(|call| call.answer(&stopped));
    stopped.map(drop)
}

/// Returns when it is time to stop, with the call that asked for that if one did.
fn supervise(
    conductor: &mut Coordinator,
    control: &Control,
    until_done: bool,
) -> Result<Option<Call>> {
    let mut looked_at = Instant::now();
    while !stop::is_requested() {
        // `scancel` may end the hosts just before its signal reaches us.
        conductor
            .check_hosts()
            .or_else(|lost| if stop::is_requested() { Ok(()) } else { Err(lost) })?;
        if let Some(call) = control.next_call() {
            match &call.wish {
                Wish::Change(step, topology) => {
                    let outcome = conductor.change_to(topology, *step);
                    call.answer(&outcome);
                }
                Wish::Look => call.answer(&Ok(conductor.look(true))),
                Wish::Stop => return Ok(Some(call)),
            }
        }
        if until_done && looked_at.elapsed() >= LOOK_EVERY {
            looked_at = Instant::now();
            let Overview { federates, is_incomplete, .. } = conductor.look(false);
            if !is_incomplete && federates.values().all(FederateState::has_ended) {
                break;
            }
        }
        thread::sleep(POLL);
    }
    let failures = if until_done { failures(conductor) } else { Vec::new() };
    ensure!(failures.is_empty(), "not every federate succeeded: {}", listed(&failures));
    Ok(None)
}

/// Nobody reads the log of a detached federation that said it was ready.
fn warn_of_early_failures(conductor: &mut Coordinator) {
    thread::sleep(LOOK_EVERY);
    failures(conductor).iter().for_each(|failure| tracing::warn!("federate {failure}"));
}

fn failures(conductor: &mut Coordinator) -> Vec<String> {
    let failed = conductor.look(false).federates.into_iter().filter(|(_, state)| state.is_fault());
    failed.map(|(name, state)| format!("{name} {state}")).collect()
}

/// `ready` comes last, because a script may close the pipe as soon as it has read that.
struct Announcement<'a> {
    conductor: &'a Coordinator,
    routers: Vec<String>,
    federates: usize,
    ending: String,
}

impl fmt::Display for Announcement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(topology) = self.conductor.running() else { return Ok(()) };
        let routers = topology.routers();
        let width = routers.iter().map(|router| router.name().len()).max().unwrap_or(0);
        for router in routers {
            let (name, url, http) = (router.name(), router.url(), router.http_address());
            let is_ours = self.routers.iter().any(|started| started == name);
            let remark = if is_ours { "" } else { "  (outside the allocation, so not started)" };
            writeln!(f, "{name:width$}  {url}  http://{http}/status{remark}")?;
        }
        let mut logs = BTreeMap::<&Path, Vec<&str>>::new();
        for (host, directory) in self.conductor.log_directories() {
            logs.entry(directory).or_default().push(host);
        }
        for (directory, hosts) in logs {
            writeln!(f, "Logs are in {} on {}", directory.display(), listed(&hosts))?;
        }
        write!(f, "ready: {} has {}", topology.name(), counted(self.routers.len(), "router"))?;
        if self.federates > 0 {
            write!(f, " and {}", counted(self.federates, "federate"))?;
        }
        write!(f, ", and every link is up. {} stops it", self.ending)
    }
}
