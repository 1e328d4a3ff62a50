//! The state that a router object keeps for each client.

use std::cell::OnceCell;
use std::collections::{BTreeSet, VecDeque};
use std::ops::{Index, IndexMut};

use fedmesh_pipes::{Closure, FederateId};
use fedmesh_proto::{Flags, Joined, Link};
use slab::Slab;

use super::ClientId;
use super::back_pressure::{Backlogs, Pace, Turns, Waiters};
use super::presence::Listener;
use super::sync::Syncs;
use super::widening::AdvertisedSize;

#[derive(Debug)]
pub(crate) struct Client {
    /// The client's name, for log messages and the status.
    pub(crate) name: Box<str>,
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
    /// True once this client, as a source, has confirmed our interest snapshot with `Ready`. It is
    /// always true for a federate.
    pub(super) has_sent_ready: bool,
    /// Reliable frames from this client that wait for a sink.
    pub(crate) backlogs: Backlogs,
    /// The flows that wait for this client.
    pub(super) waiters: Waiters,
    /// The large messages that are on their way to this client, if it is a federate.
    pub(super) turns: Turns,
    pub(super) pace: Pace,
    /// A generous estimate of the bytes that this client's interest counts against the limit.
    pub(super) interest_bytes: usize,
    /// How many cells the client wants. It is counted when first needed after each change.
    pub(super) interest_cells: OnceCell<u64>,
    pub(crate) advertised: AdvertisedSize,
    pub(super) syncs: Syncs,
    pub(super) listener: Listener,
    /// True once the client has been queued for the owner to detach.
    pub(super) is_closing: bool,
    /// The reason for closing, until the owner has taken it.
    closure: Option<Closure>,
    /// True while the client is in the list of clients whose links may have new output.
    is_dirty: bool,
}

impl Client {
    pub(super) fn new(name: &str, flags: Flags, federate: Option<FederateId>, link: Link) -> Self {
        Self {
            name: name.into(),
            flags,
            link,
            federate,
            pending_join: None,
            is_redundant: false,
            is_input_stopped: false,
            has_sent_since_stop: false,
            has_sent_ready: federate.is_some(),
            backlogs: Backlogs::default(),
            waiters: Waiters::default(),
            turns: Turns::default(),
            pace: Pace::default(),
            interest_bytes: 0,
            interest_cells: OnceCell::new(),
            advertised: AdvertisedSize::default(),
            syncs: Syncs::default(),
            listener: Listener::default(),
            is_closing: false,
            closure: None,
            is_dirty: false,
        }
    }

    /// Returns true if interest has been exchanged for each direction in which data flows.
    pub(crate) fn is_ready(&self) -> bool {
        (!self.flags.sink || self.syncs.is_snapshot_in_force())
            && (!self.flags.source || self.has_sent_ready)
    }
}

/// The clients of a router object, and the lists of those that need their owner's attention.
///
/// Removing a client does not search those lists, so that thousands can leave at once. An entry
/// counts only if the client that now has its id is marked accordingly.
#[derive(Debug, Default)]
pub(super) struct Clients {
    all: Slab<Client>,
    routers: BTreeSet<ClientId>,
    federates: BTreeSet<ClientId>,
    /// The *dirty* clients, whose links may have new output.
    dirty: VecDeque<ClientId>,
    to_close: VecDeque<ClientId>,
}

impl Clients {
    pub(super) fn insert(&mut self, client: Client) -> ClientId {
        let kind = if client.federate.is_some() { &mut self.federates } else { &mut self.routers };
        let id = ClientId(self.all.insert(client));
        kind.insert(id);
        self.mark_dirty(id);
        id
    }

    pub(super) fn remove(&mut self, id: ClientId) -> Client {
        self.routers.remove(&id);
        self.federates.remove(&id);
        self.all.remove(id.0)
    }

    pub(super) fn get_mut(&mut self, id: ClientId) -> Option<&mut Client> {
        self.all.get_mut(id.0)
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

    #[inline]
    pub(super) fn next_dirty(&mut self) -> Option<ClientId> {
        loop {
            let id = self.dirty.pop_front()?;
            if self.get_mut(id).is_some_and(|client| std::mem::take(&mut client.is_dirty)) {
                return Some(id);
            }
        }
    }

    /// Queues a client for [`next_to_close`](Self::next_to_close). Only the first reason is kept.
    pub(super) fn schedule_close(&mut self, id: ClientId, closure: Closure) {
        if !std::mem::replace(&mut self[id].is_closing, true) {
            self[id].closure = Some(closure);
            self.to_close.push_back(id);
        }
    }

    pub(super) fn next_to_close(&mut self) -> Option<(ClientId, Closure)> {
        loop {
            let id = self.to_close.pop_front()?;
            if let Some(closure) = self.get_mut(id).and_then(|client| client.closure.take()) {
                return Some((id, closure));
            }
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (ClientId, &Client)> {
        self.all.iter().map(|(key, client)| (ClientId(key), client))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Client> {
        self.all.iter_mut().map(|(_, client)| client)
    }

    pub(super) fn routers(&self) -> impl Iterator<Item = ClientId> {
        self.routers.iter().copied()
    }

    /// Returns the federates whose ids are at least `first`, in order of id.
    pub(super) fn federates_from(&self, first: ClientId) -> impl Iterator<Item = ClientId> {
        self.federates.range(first..).copied()
    }

    /// Returns true if `from` and `to` are different clients whose flags let data go from the first
    /// to the second. It does not check interest.
    #[inline]
    pub(super) fn forwards(&self, from: ClientId, to: ClientId) -> bool {
        from != to && self[from].flags.forwards_to(self[to].flags)
    }

    /// Returns true if the reliable messages, `Joined` and `Left` of `sender` may go from `from` to
    /// `to`. The flags must allow it, and the interest snapshot of `to` must be in force for them.
    #[inline]
    pub(super) fn forwards_reliably(
        &self,
        from: ClientId,
        to: ClientId,
        sender: FederateId,
    ) -> bool {
        self.forwards(from, to) && self[to].syncs.admits(from, sender)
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
