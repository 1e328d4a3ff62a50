//! Many federates that each connect, subscribe and sync, and then receive their events.

use std::ops::Range;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use fedmesh_pipes::{Error, Event, Member, Options, Presence};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::Faults;
use super::publisher::TOPIC;
use crate::wait;
use crate::worker::{Role, Worker};

/// Each federate has a thread and about five file descriptors.
const MAX_FEDERATES_PER_PROCESS: usize = 1000;
/// How many federates of one process may be between the start of `connect` and the end of `sync`.
const MAX_JOINING_PER_PROCESS: usize = 32;
const JOIN_LIMIT: Duration = Duration::from_secs(90);
const NAME_PREFIX: &str = "member-";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Specification {
    pub(crate) url: String,
    pub(crate) federates: usize,
    /// Federate number n subscribes to cell n modulo this number, in the publishers' topic.
    pub(crate) cells: usize,
    pub(crate) presence: PresenceOption,
}

/// A [`Presence`] that can be sent to a worker.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum PresenceOption {
    Default,
    Senders,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The federates whose first sync has completed.
    pub(crate) synced: usize,
    /// The federates for which every other member of the group has joined and not left.
    pub(crate) know_all_others: usize,
    /// The federates whose connection has ended for good.
    failed: usize,
    /// Errors and disconnections.
    pub(crate) faults: Faults,
}

/// The benchmark's handle on a group, which is spread over several processes.
pub(crate) struct Group {
    specification: Specification,
    workers: Vec<Worker<GroupPart>>,
}

impl Group {
    /// Starts the processes. No federate connects yet.
    pub(crate) fn prepare(specification: Specification) -> Result<Self> {
        let federates = specification.federates;
        let workers = (0..federates).step_by(MAX_FEDERATES_PER_PROCESS).map(|first| {
            let members = first..federates.min(first + MAX_FEDERATES_PER_PROCESS);
            Worker::start(GroupPart { specification: specification.clone(), members })
        });
        Ok(Self { workers: workers.collect::<Result<_>>()?, specification })
    }

    /// Starts a group, and fails unless all of it joins.
    pub(crate) fn joined(specification: Specification) -> Result<Self> {
        let mut group = Self::prepare(specification)?;
        let progress = group.join()?;
        let (synced, fault) = (progress.synced, progress.faults.first().unwrap_or("none"));
        ensure!(
            group.specification.is_met_by(&progress),
            "the federates did not finish joining: {synced} synced. The first fault: {fault}"
        );
        Ok(group)
    }

    /// Connects the federates. Waits until all have synced and, with the default presence, know of
    /// each other. Returns earlier if that can no longer happen, or after [`JOIN_LIMIT`].
    pub(crate) fn join(&mut self) -> Result<Progress> {
        self.ask_all(Request::Join)?;
        let specification = self.specification.clone();
        wait::poll(
            JOIN_LIMIT,
            || self.progress(),
            |progress| {
                let is_settled = progress.synced + progress.failed >= specification.federates;
                specification.is_met_by(progress) || (progress.failed > 0 && is_settled)
            },
        )
    }

    pub(crate) fn progress(&mut self) -> Result<Progress> {
        self.ask_all(Request::Progress)
    }

    fn ask_all(&mut self, request: Request) -> Result<Progress> {
        let mut total = Progress::default();
        for worker in &mut self.workers {
            let part = worker.ask(request)?;
            total.synced += part.synced;
            total.know_all_others += part.know_all_others;
            total.failed += part.failed;
            total.faults.merge(part.faults);
        }
        Ok(total)
    }

    /// Returns true if `name` is the name of a federate in a group.
    pub(crate) fn has_member(name: &str) -> bool {
        name.starts_with(NAME_PREFIX)
    }

    pub(crate) fn freeze(&mut self) {
        self.workers.iter_mut().for_each(Worker::freeze);
    }

    /// Sends SIGKILL to all the processes at once, and then waits until they have died.
    pub(crate) fn kill(self) {
        self.workers.iter().for_each(Worker::start_killing);
    }
}

impl Specification {
    fn is_met_by(&self, progress: &Progress) -> bool {
        progress.synced == self.federates
            && (self.presence == PresenceOption::Senders
                || progress.know_all_others == self.federates)
    }
}

/// The members of a group that are in one process.
#[derive(Serialize, Deserialize)]
pub(super) struct GroupPart {
    specification: Specification,
    members: Range<usize>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Request {
    Join,
    Progress,
}

struct Shared {
    specification: Specification,
    joining: Semaphore,
    progress: Mutex<Progress>,
}

impl Role for GroupPart {
    const NAME: &str = "group";
    type Request = Request;
    type Reply = Progress;

    fn start(self) -> Result<impl FnMut(Request) -> Result<Progress>> {
        let shared = Arc::new(Shared {
            specification: self.specification,
            joining: Semaphore::new(MAX_JOINING_PER_PROCESS),
            progress: Mutex::default(),
        });
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let mut run = Some({
            let shared = Arc::clone(&shared);
            move || runtime.block_on(run_members(shared, self.members))
        });
        Ok(move |request| {
            if matches!(request, Request::Join) {
                run.take().map(thread::spawn);
            }
            Ok(shared.progress.lock().clone())
        })
    }
}

async fn run_members(shared: Arc<Shared>, members: Range<usize>) {
    let tasks = members.map(|index| {
        let shared = Arc::clone(&shared);
        async move {
            if let Err(error) = run_member(&shared, index).await {
                let mut progress = shared.progress.lock();
                progress.failed += 1;
                progress.faults.record(error);
            }
        }
    });
    tasks.collect::<JoinSet<()>>().join_all().await;
}

async fn run_member(shared: &Shared, index: usize) -> Result<(), Error> {
    let Specification { url, federates, cells, presence } = &shared.specification;
    let mut options = Options::new(&format!("{NAME_PREFIX}{index}"));
    if *presence == PresenceOption::Senders {
        options = options.presence(Presence::Senders);
    }
    let permit = shared.joining.acquire().await;
    let mut pipe = options.connect(url).await?;
    pipe.subscribe(TOPIC, (index % cells) as u32)?;
    pipe.sync().await?;
    drop(permit);
    shared.progress.lock().synced += 1;

    let (mut is_present, mut present) = (vec![false; *federates], 0);
    loop {
        let (federate, has_joined) = match pipe.recv().await? {
            Event::Joined(federate) => (federate, true),
            Event::Left(federate, _) => (federate, false),
            Event::Disconnected(closure) => {
                shared.progress.lock().faults.record(format!("disconnected: {closure}"));
                continue;
            }
            _ => continue,
        };
        let other = index_of(&federate).filter(|&other| other != index);
        let Some(other) = other.filter(|&other| is_present[other] != has_joined) else { continue };
        is_present[other] = has_joined;
        let knew_all = present == federates - 1;
        present = if has_joined { present + 1 } else { present - 1 };
        if knew_all {
            shared.progress.lock().know_all_others -= 1;
        } else if present == federates - 1 {
            shared.progress.lock().know_all_others += 1;
        }
    }
}

/// Returns a federate's number in the group, or `None` if it is not a member.
fn index_of(federate: &Member) -> Option<usize> {
    federate.name().strip_prefix(NAME_PREFIX)?.parse().ok()
}
