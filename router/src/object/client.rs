//! The state that a router object keeps for each client.

use std::collections::{BTreeSet, VecDeque};
use std::ops::{Index, IndexMut};
use std::time::{Duration, Instant};

use fedmesh_pipes::{Closure, FederateId, Reason};
use fedmesh_proto::{Because, Fifo, Flags, Joined, Link};
use slab::Slab;

use super::stage::{ClientId, Stage};
use super::sync::Syncs;

#[derive(Debug)]
pub(crate) struct Client {
    pub(crate) flags: Flags,
    pub(crate) link: Link,
    /// The client's id if it is a federate, and `None` if it is a router.
    pub(super) federate: Option<FederateId>,
    /// A new federate's `Joined`, held back until its first bytes after the hello arrive. Until
    /// then the federate may have abandoned this link, and be sending through another router.
    pub(super) pending_join: Option<Joined>,
    /// True if the client is a federate that attaches to a second network too.
    pub(super) is_redundant: bool,
    /// True if the router is stopping, and neither forwards nor confirms new data from this client.
    pub(super) is_input_stopped: bool,
    /// True if the client sent a message after its input was stopped.
    pub(crate) has_sent_since_stop: bool,
    pub(super) stage: Stage,
    /// The sources that have not yet confirmed this client's interest snapshot. The senders behind
    /// such a source may still squelch messages that this client wants. To avoid a stream with
    /// gaps, the client gets no reliable messages from that source until the source confirms.
    pub(super) unsynced_sources: BTreeSet<ClientId>,
    /// True once this client, as a source, has confirmed our interest snapshot with `Ready`. It is
    /// always true for a federate.
    pub(super) has_sent_ready: bool,
    /// Reliable frames from this client that wait for room at a sink. The credit window bounds
    /// their size.
    pub(crate) held: Fifo,
    /// The sources that wait for room in this client's reliable queue, in the order in which they
    /// are served.
    pub(super) waiters: VecDeque<ClientId>,
    /// The sink whose full queue is blocking this client's held frames.
    pub(super) waits_for: Option<ClientId>,
    /// A generous estimate of the bytes that this client's interest counts against the limit.
    pub(super) interest_bytes: usize,
    pub(super) syncs: Syncs,
    /// True once the client has been queued for the owner to detach.
    pub(super) is_closing: bool,
    /// True while the client is in the list of clients whose links may have new output.
    is_dirty: bool,
    /// Runs while a federate's reliable queue is full and the federate gives no credit.
    stall: StallTimer,
    /// Runs while a federate owes the answer to a sync and sends nothing in the reliable lane.
    sync_stall: StallTimer,
}

impl Client {
    pub(super) fn new(flags: Flags, federate: Option<FederateId>, link: Link) -> Self {
        Self {
            flags,
            link,
            federate,
            pending_join: None,
            is_redundant: false,
            is_input_stopped: false,
            has_sent_since_stop: false,
            stage: Stage::AwaitingSnapshot,
            unsynced_sources: BTreeSet::new(),
            has_sent_ready: federate.is_some(),
            held: Fifo::default(),
            waiters: VecDeque::new(),
            waits_for: None,
            interest_bytes: 0,
            syncs: Syncs::default(),
            is_closing: false,
            is_dirty: false,
            stall: StallTimer::default(),
            sync_stall: StallTimer::default(),
        }
    }

    /// Returns true if the client's interest snapshot has arrived, and is in force at every source
    /// that can reach the client.
    pub(super) fn is_snapshot_in_force(&self) -> bool {
        self.stage >= Stage::Live && self.unsynced_sources.is_empty()
    }

    /// Returns true if interest has been exchanged for each direction in which data flows.
    pub(crate) fn is_ready(&self) -> bool {
        (!self.flags.sink || self.is_snapshot_in_force())
            && (!self.flags.source || self.has_sent_ready)
    }

    pub(super) fn tick(&mut self, now: Instant) -> Result<(), Closure> {
        self.link.tick(now)?;
        self.held.trim();
        // The stall limit applies only to federates. A router that gives no credit is passing on
        // back-pressure from its own clients.
        if self.federate.is_none() {
            return Ok(());
        }
        let limits = self.link.limits();
        let (stall, sync_limit) = (limits.stall, limits.stall + limits.dead_after);
        if self.stall.update(!self.link.has_room(), self.link.credited(), now) >= stall {
            return Err(Reason::Stalled.because(format!(
                "the federate took nothing from its full reliable queue for {stall:?} (stall). \
                 It must keep receiving while it is subscribed"
            )));
        }
        // Do not count time in which the delay may be ours: the answer may be among the held
        // frames, or the request may not have been written yet.
        let owes_answer =
            self.syncs.is_awaited() && !self.link.has_unconsumed() && !self.link.has_output();
        // An in-order answer comes behind the federate's queued reliable messages, so their arrival
        // is progress too.
        let progress = self.syncs.answers() + self.link.received();
        if self.sync_stall.update(owes_answer, progress, now) >= sync_limit {
            return Err(
                Reason::Stalled.because(format!("a sync went unanswered for {sync_limit:?}"))
            );
        }
        Ok(())
    }
}

/// Measures how long a client has made no progress while something waits for it. It holds the last
/// progress count, and when that count was first seen.
#[derive(Debug, Default)]
struct StallTimer(Option<(u64, Instant)>);

impl StallTimer {
    /// Returns how long `progress` has been unchanged while `is_needed` was true.
    fn update(&mut self, is_needed: bool, progress: u64, now: Instant) -> Duration {
        self.0.take_if(|(seen, _)| !is_needed || *seen != progress);
        if is_needed { now - self.0.get_or_insert((progress, now)).1 } else { Duration::ZERO }
    }
}

/// The clients of a router object, and the list of *dirty* clients, whose links may have new
/// output.
#[derive(Debug, Default)]
pub(super) struct Clients {
    all: Slab<Client>,
    dirty: VecDeque<ClientId>,
}

impl Clients {
    pub(super) fn insert(&mut self, client: Client) -> ClientId {
        let id = ClientId(self.all.insert(client));
        self.mark_dirty(id);
        id
    }

    pub(super) fn remove(&mut self, id: ClientId) -> Client {
        let client = self.all.remove(id.0);
        if client.is_dirty {
            self.dirty.retain(|&dirty| dirty != id);
        }
        if let Some(sink) = client.waits_for {
            self[sink].waiters.retain(|&waiter| waiter != id);
        }
        client
    }

    /// Returns a client for a change that may add output to its link, and puts it on the dirty
    /// list.
    #[inline]
    pub(super) fn mark_dirty(&mut self, id: ClientId) -> &mut Client {
        let client = &mut self.all[id.0];
        if !std::mem::replace(&mut client.is_dirty, true) {
            self.dirty.push_back(id);
        }
        client
    }

    pub(super) fn next_dirty(&mut self) -> Option<ClientId> {
        let id = self.dirty.pop_front()?;
        self[id].is_dirty = false;
        Some(id)
    }

    /// Returns the ids of all current clients.
    pub(super) fn ids(&self) -> Vec<ClientId> {
        self.all.iter().map(|(key, _)| ClientId(key)).collect()
    }

    /// Returns true if `from` and `to` are different clients whose flags let data go from the first
    /// to the second. It does not check interest.
    #[inline]
    pub(super) fn forwards(&self, from: ClientId, to: ClientId) -> bool {
        from != to && self[from].flags.forwards_to(self[to].flags)
    }

    /// Returns true if reliable messages, `Joined` and `Left` may go from `from` to `to`. The flags
    /// must allow it, `to` must have sent its interest snapshot, and no confirmation of that
    /// snapshot may be outstanding from `from`. `Joined` and `Left` also need `to` to be in the
    /// stage `ReceivesPresence`, which the caller checks.
    #[inline]
    pub(super) fn forwards_reliably(&self, from: ClientId, to: ClientId) -> bool {
        self.forwards(from, to)
            && self[to].stage >= Stage::Live
            && !self[to].unsynced_sources.contains(&from)
    }
}

impl Index<ClientId> for Clients {
    type Output = Client;

    #[inline]
    fn index(&self, id: ClientId) -> &Client {
        &self.all[id.0]
    }
}

impl IndexMut<ClientId> for Clients {
    #[inline]
    fn index_mut(&mut self, id: ClientId) -> &mut Client {
        &mut self.all[id.0]
    }
}
