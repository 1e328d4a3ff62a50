//! What a router keeps for each client.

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
    /// `None` for a router.
    pub(super) federate: Option<FederateId>,
    /// Until a federate has spoken on this link, it may be sending past us, on another.
    pub(super) pending_join: Option<Joined>,
    /// A federate that attaches to a second network as well.
    pub(super) is_redundant: bool,
    /// Its data is no longer taken, nor confirmed, because we are stopping.
    pub(super) is_input_stopped: bool,
    /// Since then it has brought a message.
    pub(crate) has_sent_since_stop: bool,
    pub(super) stage: Stage,
    /// Sources that may still bring messages which were routed without its snapshot.
    pub(super) unsynced_sources: BTreeSet<ClientId>,
    /// As a source: whether it has admitted us.
    pub(super) has_sent_ready: bool,
    /// Its reliable frames that wait for room at some sink. The credit window bounds them.
    pub(crate) held: Fifo,
    /// The sources that wait for room here, in turn.
    pub(super) waiters: VecDeque<ClientId>,
    pub(super) waits_for: Option<ClientId>,
    /// No less than the weight of its interest.
    pub(super) interest_bytes: usize,
    pub(super) syncs: Syncs,
    pub(super) is_closing: bool,
    is_dirty: bool,
    stall: StallTimer,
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

    /// Whether its snapshot is in force at every source.
    pub(super) fn is_admitted(&self) -> bool {
        self.stage >= Stage::Live && self.unsynced_sources.is_empty()
    }

    /// Whether interest has been exchanged, in each direction that data flows.
    pub(crate) fn is_ready(&self) -> bool {
        (!self.flags.sink || self.is_admitted()) && (!self.flags.source || self.has_sent_ready)
    }

    pub(super) fn tick(&mut self, now: Instant) -> Result<(), Closure> {
        self.link.tick(now)?;
        self.held.trim();
        // A router that takes nothing is only passing on back-pressure.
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
        let owes_answer =
            self.syncs.is_awaited() && !self.link.has_unconsumed() && !self.link.has_output();
        let progress = self.syncs.answers() + self.link.received();
        if self.sync_stall.update(owes_answer, progress, now) >= sync_limit {
            return Err(
                Reason::Stalled.because(format!("a sync went unanswered for {sync_limit:?}"))
            );
        }
        Ok(())
    }
}

/// Times how long something has been needed and has made no progress.
#[derive(Debug, Default)]
struct StallTimer(Option<(u64, Instant)>);

impl StallTimer {
    fn update(&mut self, is_needed: bool, progress: u64, now: Instant) -> Duration {
        self.0.take_if(|(seen, _)| !is_needed || *seen != progress);
        if is_needed { now - self.0.get_or_insert((progress, now)).1 } else { Duration::ZERO }
    }
}

/// A router's clients, and which of them may have something new to send.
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

    /// The client, for something that may give its link more to send.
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

    /// Every client, as of now.
    pub(super) fn ids(&self) -> Vec<ClientId> {
        self.all.iter().map(|(key, _)| ClientId(key)).collect()
    }

    /// The whole of routing, apart from interest: may data from `from` go to `to`?
    #[inline]
    pub(super) fn forwards(&self, from: ClientId, to: ClientId) -> bool {
        from != to && self[from].flags.forwards_to(self[to].flags)
    }

    /// Whether the reliable lane, with its messages and its presence, runs from `from` to `to` yet.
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
