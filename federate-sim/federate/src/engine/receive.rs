//! Handles the connection's events, and queues the peers' notices by the time at which they take
//! effect.

use fedmesh_interest::{Family, Topic};
use fedmesh_pipes::{Event, FederateId, Message};

use super::inbox::Inbox;
use super::{Engine, NANOSECOND};
use crate::protocol::decode::{self, Attributes, Rejection, Schema};
use crate::protocol::notice::{AddressedNotice, Notice};
use crate::protocol::outbox::AwaitingSync;
use crate::protocol::sender::NonBlockingSender;
use crate::{Error, ObjectId, Time, Value};

/// One read stops after this many bytes, so that a flood cannot keep the engine from processing.
/// A notice counts with its size on the wire or its size in memory, whichever is greater.
const BYTES_PER_READ: usize = 8 << 20;

impl<S: NonBlockingSender> Engine<S> {
    /// Takes the connection's events, up to about 8 MiB of them, after a poll has asked for them.
    /// `first` is the event that ended the driver's wait, if any. `try_next` returns further
    /// events, and must not block.
    pub fn receive(
        &mut self,
        first: Option<Event>,
        mut try_next: impl FnMut() -> Result<Option<Event>, fedmesh_pipes::Error>,
    ) -> Result<(), Error> {
        // The earliest time at which these events can take effect.
        let arrival = match self.clock.is_logical() {
            true => self.clock.reached() + NANOSECOND,
            false => self.clock.now().min(self.max_arrival).max(self.clock.reached()),
        };
        let (mut next, mut bytes) = (first, 0);
        while let Some(event) = next {
            bytes += Inbox::BYTES_PER_NOTICE;
            match event {
                Event::Message(message) => {
                    bytes += self.on_message(&message, arrival).max(message.payload().len());
                }
                event => self.on_event(event, arrival),
            }
            next = if bytes < BYTES_PER_READ { try_next()? } else { None };
        }
        self.update_safe_until();
        self.answer_repeated_hellos();
        self.outbox.start_sync();
        Ok(())
    }

    pub(super) fn update_safe_until(&mut self) {
        if self.clock.is_logical() {
            let lower_bounds =
                self.peers.lower_bounds().map(|(lower_bound, _)| lower_bound - NANOSECOND);
            self.safe_until = lower_bounds.min().unwrap_or(Time::MAX);
        }
    }

    fn on_event(&mut self, event: Event, arrival: Time) {
        match event {
            Event::Joined(member) => self.on_joined(member),
            Event::Left(member, reason) => self.on_left(member, reason, arrival),
            Event::Disconnected(cause) => self.on_disconnected(cause),
            Event::Synced(sync) => {
                self.outage.iter_mut().for_each(|outage| outage.record_sync(sync));
                while let Some(AwaitingSync { to, time, notice, .. }) = self.outbox.release(sync) {
                    match (&notice, to.and_then(|id| self.peers.get(id))) {
                        // Skip this hello if the peer's own hello has arrived meanwhile, because
                        // the reply to it already serves as this federate's hello.
                        (Notice::Hello { .. }, Some(peer)) if !peer.has_sent_hello() => {
                            self.outbox.send_to(to, self.clock.reached(), &notice);
                        }
                        (Notice::Hello { .. }, _) => {}
                        _ => self.outbox.send_to(to, time, &notice),
                    }
                }
            }
            _ => {}
        }
    }

    /// Decodes a notice, and acts on it or queues it. Returns the memory that its values take.
    fn on_message(&mut self, message: &Message, arrival: Time) -> usize {
        match decode::notice(message.payload(), message.topic(), self) {
            Ok(notice) => {
                let heap_bytes = self.heap_bytes(&notice.notice);
                self.on_notice(message.sender(), notice, heap_bytes, arrival);
                return heap_bytes;
            }
            Err(Rejection::Unreadable) => self.count_unreadable(message.sender()),
            Err(Rejection::NoSuchObject) => {}
        }
        0
    }

    /// Returns the memory that a notice's values take. For a proposal, that includes the copy of
    /// the object that its event will hold.
    fn heap_bytes(&self, notice: &Notice) -> usize {
        let copied = match *notice {
            Notice::Proposal { serial, .. } => self.own_attributes(serial).map_or(0, <[_]>::len),
            _ => 0,
        };
        notice.heap_bytes() + copied * size_of::<Option<Value>>()
    }

    fn on_notice(
        &mut self,
        from: FederateId,
        AddressedNotice { to, time, notice }: AddressedNotice<Notice>,
        heap_bytes: usize,
        arrival: Time,
    ) {
        let is_ours = to.is_none_or(|id| id == self.me.id().to_bits());
        let Some(peer) = self.peers.get(from).filter(|_| is_ours) else { return };
        match notice {
            Notice::Hello { lookahead, is_reply } => self.on_hello(from, time, lookahead, is_reply),
            Notice::NullMessage => {
                self.statistics.time_messages_received += 1;
                peer.record_null_message(time);
            }
            // A postdated interaction was sent ahead of its time by a leaving peer. It does not
            // count as the peer's latest notice, so that the departure is not delayed until the
            // interaction's time.
            Notice::Interaction { is_postdated: true, .. } => {
                let is_on_our_clock = peer.is_on_logical_time() || !self.clock.is_logical();
                let due =
                    if is_on_our_clock { time.max(arrival) } else { arrival }.max(peer.latest());
                self.inbox.push(due, peer.member().clone(), notice, heap_bytes);
            }
            // Before the peer's hello, accept only interactions. Notices about objects depend on
            // earlier notices, which may have been missed.
            _ if !peer.has_sent_hello() && !matches!(notice, Notice::Interaction { .. }) => {}
            _ => {
                let stamp = if peer.is_on_logical_time() { time } else { arrival };
                self.statistics.late += u64::from(stamp < arrival);
                let mut due = stamp.max(arrival);
                // Keep a peer's notices in the order sent. Queries are exempt: they wait for a sync
                // at the sender, so later notices may overtake them.
                if !matches!(notice, Notice::Query { .. }) {
                    due = peer.keep_in_order(due);
                }
                self.inbox.push(due, peer.member().clone(), notice, heap_bytes);
            }
        }
    }

    pub(super) fn count_unreadable(&mut self, from: FederateId) {
        self.statistics.unreadable += 1;
        if self.statistics.unreadable.is_power_of_two() {
            let from =
                self.peers.get(from).map_or(from.to_string(), |peer| peer.member().to_string());
            tracing::warn!("cannot read a notice from {from}. Is it built with a later fedmesh?");
        }
    }
}

impl<S> Schema for Engine<S> {
    fn class_attributes(&self, topic: Topic, family: Family) -> Option<&Attributes> {
        Some(self.classes.by_topic(topic).filter(|class| class.family() == family)?.attributes())
    }

    fn own_attributes(&self, serial: u64) -> Option<&Attributes> {
        Some(self.directory.get(ObjectId { owner: self.me.id(), serial })?.class.attributes())
    }
}
