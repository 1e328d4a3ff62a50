//! Sends notices, and queues those that the connection has no room for. Sending never blocks, so
//! two federates that flood each other can both keep receiving.

use std::collections::VecDeque;

use fedmesh_interest::{Address, Destination};
use fedmesh_pipes::{FederateId, SyncId};

use crate::protocol::notice::{self, AddressedNotice, Notice};
use crate::protocol::sender::NonBlockingSender;
use crate::{Error, Time};

/// While more than this is queued, the engine stops processing instants.
const BACKED_UP_BYTES: usize = 8 << 20;
/// A larger encoding buffer is freed after use.
const MAX_REUSED_BUFFER_BYTES: usize = 64 << 10;

pub(crate) struct Outbox<S> {
    sender: S,
    /// An encoding buffer that is reused, to avoid an allocation per notice.
    buffer: Vec<u8>,
    /// Encoded notices that the connection has not accepted yet.
    queue: VecDeque<(Destination, Vec<u8>)>,
    queued_bytes: usize,
    /// Notices that must not be sent before this federate's subscriptions so far are in force.
    awaiting_sync: VecDeque<AwaitingSync>,
}

pub(crate) struct AwaitingSync {
    /// The sync that the notice waits for. `None` until that sync has been started.
    sync: Option<SyncId>,
    pub(crate) to: Option<FederateId>,
    pub(crate) time: Time,
    pub(crate) notice: Notice,
}

impl<S: NonBlockingSender> Outbox<S> {
    pub(crate) fn new(sender: S) -> Self {
        let (buffer, queue, awaiting_sync) = Default::default();
        Self { sender, buffer, queue, queued_bytes: 0, awaiting_sync }
    }

    pub(crate) fn sender(&self) -> &S {
        &self.sender
    }

    pub(crate) fn sender_mut(&mut self) -> &mut S {
        &mut self.sender
    }

    /// Sends a notice to one federate, or with `None` to all other federates.
    pub(crate) fn send_to(&mut self, to: Option<FederateId>, time: Time, notice: &Notice) {
        self.send(
            notice::address_of(to),
            AddressedNotice { to: to.map(FederateId::to_bits), time, notice },
        );
    }

    /// Sends a notice to the subscribers of an address.
    pub(crate) fn publish(&mut self, address: Address<'_>, time: Time, notice: &Notice) {
        self.send(address, AddressedNotice { to: None, time, notice });
    }

    fn send(&mut self, address: Address<'_>, notice: AddressedNotice<&Notice>) {
        let payload = notice.encode(std::mem::take(&mut self.buffer));
        // Any error is treated like a full queue here. A lasting error recurs in `drain`, which
        // reports it.
        if !self.queue.is_empty() || self.sender.try_send(address, &payload).is_err() {
            self.queued_bytes += payload.len();
            self.queue.push_back((address.into(), payload));
        } else if payload.capacity() <= MAX_REUSED_BUFFER_BYTES {
            self.buffer = payload;
        }
    }

    /// Passes queued notices to the connection until it is full. Returns true if it accepted any.
    pub(crate) fn drain(&mut self) -> Result<bool, Error> {
        let waiting = self.queue.len();
        while let Some((address, payload)) = self.queue.front() {
            let sent = self.sender.try_send(address.into(), payload);
            if sent == Err(fedmesh_pipes::Error::Full) {
                break;
            }
            self.queued_bytes -= payload.len();
            self.queue.pop_front();
            sent?;
        }
        Ok(self.queue.len() < waiting)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(crate) fn is_backed_up(&self) -> bool {
        self.queued_bytes > BACKED_UP_BYTES
    }

    /// Fails if a notice with this many bytes of values would exceed the federation's message
    /// limit.
    pub(crate) fn check_size(&self, bytes: usize) -> Result<(), Error> {
        let (bytes, limit) = (bytes + notice::OVERHEAD_BYTES, self.sender.limits().message_bytes);
        crate::error::require!(
            bytes <= limit,
            "its values would take a message of {bytes} bytes, which is over the federation's \
             message limit of {limit} bytes"
        );
        Ok(())
    }

    pub(crate) fn send_after_sync(&mut self, to: Option<FederateId>, time: Time, notice: Notice) {
        self.awaiting_sync.push_back(AwaitingSync { sync: None, to, time, notice });
    }

    /// Discards any query to this one federate that still waits for a sync.
    pub(crate) fn cancel_query_to(&mut self, to: FederateId) {
        self.awaiting_sync.retain(|waiting| {
            waiting.to != Some(to) || !matches!(waiting.notice, Notice::Query { .. })
        });
    }

    /// Starts one sync for all the waiting notices that have none yet.
    pub(crate) fn start_sync(&mut self) {
        let mut sync = None;
        for awaiting_sync in self
            .awaiting_sync
            .iter_mut()
            .rev()
            .take_while(|awaiting_sync| awaiting_sync.sync.is_none())
        {
            awaiting_sync.sync = Some(*sync.get_or_insert_with(|| self.sender.start_sync()));
        }
    }

    /// Removes and returns the next notice whose sync has completed.
    pub(crate) fn release(&mut self, synced: SyncId) -> Option<AwaitingSync> {
        self.awaiting_sync
            .pop_front_if(|awaiting_sync| awaiting_sync.sync.is_some_and(|sync| sync <= synced))
    }

    /// Returns the timestamp of the earliest query that still waits for a sync.
    pub(crate) fn earliest_query(&self) -> Option<Time> {
        let mut queries = self
            .awaiting_sync
            .iter()
            .filter(|awaiting_sync| matches!(awaiting_sync.notice, Notice::Query { .. }));
        queries.next().map(|query| query.time)
    }
}
