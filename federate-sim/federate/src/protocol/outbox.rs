//! Notices on their way out. Sending never waits, so that two federates who flood each other can
//! both go on receiving.

use std::collections::VecDeque;

use fedmesh_interest::{Address, Destination};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{FederateId, SyncId};

use crate::protocol::notice::{self, Envelope, Notice};
use crate::{Error, Statistics, Time};

/// With more than this waiting for the pipe, the federate stops its work until some has left.
const BACKED_UP_BYTES: usize = 8 << 20;

pub(crate) struct Post {
    pub(crate) pipe: Connection,
    pub(crate) statistics: Statistics,
    buffer: Vec<u8>,
    queue: VecDeque<(Destination, Vec<u8>)>,
    queued_bytes: usize,
    /// Notices that must not leave before our subscriptions so far are in force.
    gated: VecDeque<Gated>,
}

pub(crate) struct Gated {
    sync: Option<SyncId>,
    pub(crate) to: Option<FederateId>,
    pub(crate) time: Time,
    pub(crate) notice: Notice,
}

impl Post {
    pub(crate) fn new(pipe: Connection) -> Self {
        let (statistics, buffer, queue, gated) = Default::default();
        Self { pipe, statistics, buffer, queue, queued_bytes: 0, gated }
    }

    /// Sends to one federate, or to all the others.
    pub(crate) fn tell(&mut self, to: Option<FederateId>, time: Time, notice: &Notice) {
        self.send(
            notice::address_of(to),
            Envelope { to: to.map(FederateId::to_bits), time, notice },
        );
    }

    pub(crate) fn publish(&mut self, address: Address<'_>, time: Time, notice: &Notice) {
        self.send(address, Envelope { to: None, time, notice });
    }

    fn send(&mut self, address: Address<'_>, envelope: Envelope<&Notice>) {
        let payload = envelope.encode(std::mem::take(&mut self.buffer));
        // A failure of any kind is met again in `drain`, which can report it.
        if !self.queue.is_empty() || self.pipe.try_send(address, &payload).is_err() {
            self.queued_bytes += payload.len();
            self.queue.push_back((address.into(), payload));
        } else if payload.capacity() <= 1 << 16 {
            self.buffer = payload;
        }
    }

    /// Hands the pipe as much as it takes, and tells whether it took any.
    pub(crate) fn drain(&mut self) -> Result<bool, Error> {
        let waiting = self.queue.len();
        while let Some((address, payload)) = self.queue.front() {
            let sent = self.pipe.try_send(address, payload);
            if sent == Err(fedmesh_pipes::Error::Full) {
                break;
            }
            self.queued_bytes -= payload.len();
            self.queue.pop_front();
            sent?;
        }
        Ok(self.queue.len() < waiting)
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.queue.is_empty()
    }

    pub(crate) fn is_backed_up(&self) -> bool {
        self.queued_bytes > BACKED_UP_BYTES
    }

    /// Fails unless a notice with so many bytes of values is within the federation's limit.
    pub(crate) fn check_size(&self, bytes: usize) -> Result<(), Error> {
        let (bytes, limit) = (bytes + notice::OVERHEAD_BYTES, self.pipe.limits().message_bytes);
        crate::error::require!(
            bytes <= limit,
            "its values would take a message of {bytes} bytes, which is over the federation's \
             message limit of {limit} bytes"
        );
        Ok(())
    }

    pub(crate) fn tell_after_sync(&mut self, to: Option<FederateId>, time: Time, notice: Notice) {
        self.gated.push_back(Gated { sync: None, to, time, notice });
    }

    /// Starts one sync for all that has been gated since the last.
    pub(crate) fn start_sync(&mut self) {
        let mut sync = None;
        for gated in self.gated.iter_mut().rev().take_while(|gated| gated.sync.is_none()) {
            gated.sync = Some(*sync.get_or_insert_with(|| self.pipe.start_sync()));
        }
    }

    pub(crate) fn release(&mut self, synced: SyncId) -> Option<Gated> {
        self.gated.pop_front_if(|gated| gated.sync.is_some_and(|sync| sync <= synced))
    }

    /// The time of the earliest query that is still gated.
    pub(crate) fn earliest_query(&self) -> Option<Time> {
        let mut queries =
            self.gated.iter().filter(|gated| matches!(gated.notice, Notice::Query { .. }));
        queries.next().map(|query| query.time)
    }
}
