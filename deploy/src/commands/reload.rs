//! `fedmesh reload`: an edited file, applied to the routers that run from it on this machine.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::{fmt, panic, thread};

use anyhow::{Context, Result, ensure};
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use crate::control::{self, Changes, Directory, Step};
use crate::output::{Format, listed};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file that `up` or the routers were started with
    file: PathBuf,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(Args { file, format }: Args) -> Result<()> {
    let topology = Topology::load(&file)?;
    let directory = Directory::for_file(&file)?;
    let sockets = directory.sockets()?;
    ensure!(
        !sockets.is_empty(),
        "nothing runs from {} here: {} has no socket for it. Start it with `fedmesh up`, or \
         reload as the user, and with the FEDMESH_RUN_DIR, that it runs with",
        file.display(),
        directory.path().display()
    );
    let _lock = directory.lock()?;
    let foreseen =
        gather(ask_all(&sockets, Step::Check, &topology)).context("nothing was changed")?;

    // Routers that go come first, because they need their links to drain.
    let stops_any = |(_, changes): &(PathBuf, Changes)| !changes.stopped.is_empty();
    let (leaving, staying): (Vec<_>, Vec<_>) =
        sockets.into_iter().zip(foreseen).partition(stops_any);
    let apply = |group: Vec<(PathBuf, Changes)>| {
        let sockets: Vec<_> = group.into_iter().map(|(socket, _)| socket).collect();
        ask_all(&sockets, Step::Apply, &topology)
    };
    let replies = [leaving, staying].into_iter().flat_map(apply).collect();
    let made = gather(replies).context("the reload did not finish")?;
    format.print(&Report::new(&topology, made))
}

/// Asks side by side, so that old and new plans are mixed only briefly, and waits do not add up.
fn ask_all(sockets: &[PathBuf], step: Step, topology: &Topology) -> Vec<Result<Changes>> {
    let text = topology.text();
    thread::scope(|scope| {
        let ask = |socket: &PathBuf| {
            let socket = socket.clone();
            thread::Builder::new().spawn_scoped(scope, move || control::ask(&socket, step, text))
        };
        let threads: Vec<_> = sockets.iter().map(ask).collect();
        let join = |thread: std::io::Result<thread::ScopedJoinHandle<'_, _>>| {
            thread
                .context("cannot start a thread")?
                .join()
                .unwrap_or_else(|p| panic::resume_unwind(p))
        };
        threads.into_iter().map(join).collect()
    })
}

/// Every reply, or the first few refusals.
fn gather(replies: Vec<Result<Changes>>) -> Result<Vec<Changes>> {
    const MOST_SHOWN: usize = 5;
    let refusals = replies.iter().filter_map(|reply| reply.as_ref().err());
    let refusals: BTreeSet<_> = refusals.map(|refusal| format!("{refusal:#}")).collect();
    let mut lines: Vec<_> = refusals.iter().take(MOST_SHOWN).cloned().collect();
    if refusals.len() > MOST_SHOWN {
        lines.push(format!("and {} more", refusals.len() - MOST_SHOWN));
    }
    ensure!(lines.is_empty(), "{}", lines.join("\n  "));
    replies.into_iter().collect()
}

#[derive(Debug, Serialize)]
struct Report<'a> {
    federation: &'a str,
    reloaded: Vec<&'a str>,
    started: Vec<&'a str>,
    stopped: Vec<String>,
    not_reached: Vec<&'a str>,
}

impl<'a> Report<'a> {
    fn new(topology: &'a Topology, made: Vec<Changes>) -> Self {
        let (mut reloaded, mut started, mut not_reached) = (Vec::new(), Vec::new(), Vec::new());
        for name in topology.routers().iter().map(Router::name) {
            let is_among = |names: &[String]| names.iter().any(|other| other == name);
            if made.iter().any(|changes| is_among(&changes.reloaded)) {
                reloaded.push(name);
            } else if made.iter().any(|changes| is_among(&changes.started)) {
                started.push(name);
            } else {
                not_reached.push(name);
            }
        }
        let mut stopped: Vec<_> = made.into_iter().flat_map(|changes| changes.stopped).collect();
        stopped.sort();
        Self { federation: topology.name(), reloaded, started, stopped, not_reached }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} runs the new plan on this machine.", self.federation)?;
        let rows = [
            ("reloaded", listed(&self.reloaded)),
            ("started", listed(&self.started)),
            ("stopped", listed(&self.stopped)),
            ("not reached", listed(&self.not_reached)),
        ];
        for (heading, names) in rows.iter().filter(|(_, names)| !names.is_empty()) {
            write!(f, "\n  {heading:<13}{names}")?;
        }
        if !self.not_reached.is_empty() {
            write!(f, "\nOn their hosts, reload those too, or start them with `fedmesh router`.")?;
        }
        Ok(())
    }
}
