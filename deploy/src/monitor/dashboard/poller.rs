//! Polls the routers of the topology that is running, which may differ from the file's.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fedmesh_topology::Topology;

use crate::monitor::health::{PollResults, fetch};
use crate::supervise;

/// While the file differs from what runs, `fedmesh up` is asked this often for what it runs.
const ASK_INTERVAL: Duration = Duration::from_secs(2);

/// The outcome of one poll.
pub(super) struct Poll {
    pub(super) topology: Arc<Topology>,
    pub(super) results: PollResults,
    pub(super) file: FileState,
}

/// How the topology file relates to the routers that answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FileState {
    InForce,
    /// The routers run another version, which is the one that was polled.
    Edited,
    /// Some routers run another version, which the dashboard has never seen.
    EditedUnknown,
}

pub(super) struct Poller {
    /// The topology file, if there is one.
    path: Option<PathBuf>,
    topology: Arc<Topology>,
    /// When `fedmesh up` was last asked, and what it runs, if it runs the file on this machine.
    launched: Option<(Instant, Option<Arc<Topology>>)>,
}

impl Poller {
    pub(super) fn new(path: Option<PathBuf>, topology: Arc<Topology>) -> Self {
        Self { path, topology, launched: None }
    }

    /// `file` is the latest valid contents of the topology file. It is polled if it is in force, or
    /// if nothing runs.
    pub(super) fn poll(&mut self, file: &Arc<Topology>) -> Poll {
        let mut results = fetch::all(&self.topology);
        let (mut is_in_force, was_file_polled) =
            (self.agrees_with_answers(file, &results), Arc::ptr_eq(&self.topology, file));
        let mut next = if is_in_force { file } else { &self.topology }.clone();
        // `fedmesh up` knows exactly what runs. Ask it at the start, and while there is any doubt.
        if !(is_in_force && was_file_polled && self.launched.is_some())
            && let Some(launched) = self.launched_topology()
            // A detached run that was killed leaves its topology behind, so check the answer.
            && self.agrees_with_answers(&launched, &results)
        {
            is_in_force = is_version_of(&launched, file);
            let is_same = launched.text() == file.text();
            next = if is_same { Arc::clone(file) } else { launched };
        }
        if !Arc::ptr_eq(&next, &self.topology) {
            results = fetch::all(&next);
            self.topology = next;
        }
        if !Arc::ptr_eq(&self.topology, file) && results.values().all(Result::is_err) {
            (self.topology, results, is_in_force) = (Arc::clone(file), fetch::all(file), true);
        }
        let file = match Arc::ptr_eq(&self.topology, file) {
            _ if is_in_force => FileState::InForce,
            true => FileState::EditedUnknown,
            false => FileState::Edited,
        };
        Poll { topology: Arc::clone(&self.topology), results, file }
    }

    /// Returns true if `file` has every router that answered, at the same address and with links to
    /// the same peers.
    fn agrees_with_answers(&self, file: &Topology, results: &PollResults) -> bool {
        let mut peers = BTreeMap::<_, BTreeSet<_>>::new();
        for link in file.links() {
            let [a, b] = link.ends.map(|end| file.routers()[end].name());
            peers.entry(a).or_default().insert(b);
            peers.entry(b).or_default().insert(a);
        }
        self.topology.routers().iter().all(|polled| {
            let answer = results.get(polled.name()).and_then(|result| result.as_ref().ok());
            // An answer from another federation says nothing about this file.
            let Some(status) = answer.filter(|it| it.federation == self.topology.name()) else {
                return true;
            };
            let linked: BTreeSet<_> = status.links.iter().map(|link| link.peer.as_str()).collect();
            status.federation == file.name()
                && file.router(&status.router).is_ok_and(|it| it.url() == polled.url())
                && peers.remove(status.router.as_str()).unwrap_or_default() == linked
        })
    }

    /// Returns the topology that a `fedmesh up` on this machine has started from the file.
    fn launched_topology(&mut self) -> Option<Arc<Topology>> {
        let (asked, known) = self.launched.clone().unzip();
        let known = known.flatten();
        if asked.is_some_and(|asked| asked.elapsed() < ASK_INTERVAL) && known.is_some() {
            return known;
        }
        let launched = self.path.as_ref().and_then(|path| {
            let text = supervise::running_text(path)?;
            let same = known.filter(|known| known.text() == text);
            same.or_else(|| Some(Arc::new(Topology::parse(&text, path).ok()?)))
        });
        self.launched = Some((Instant::now(), launched.clone()));
        launched
    }
}

/// Returns true if `launched` is `file`, or is `file` with the hosts that Slurm has chosen.
fn is_version_of(launched: &Topology, file: &Topology) -> bool {
    let routers = launched.routers().iter().map(|it| (it.name(), it.host()));
    let federates = launched.federates().iter().map(|it| (it.name(), it.host()));
    let hosts = routers.chain(federates).map(|(name, host)| (name.to_owned(), host.to_owned()));
    let hosts = hosts.collect();
    launched.text() == file.text()
        || (launched.text() == launched.text_with_hosts(&hosts)
            && launched.text() == file.text_with_hosts(&hosts))
}
