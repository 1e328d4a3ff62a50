//! Handles the connection's events: exchanges hellos with peers, and queues their notices by the
//! time at which they take effect.

use std::time::Duration;

use fedmesh_pipes::{Event, FederateId, Message, Reason};

use super::{Engine, NANOSECOND};
use crate::protocol::notice::{AddressedNotice, Notice};
use crate::protocol::outbox::AwaitingSync;
use crate::protocol::sender::NonBlockingSender;
use crate::time::queue::TimeQueue;
use crate::{Error, Member, Time};

/// One read stops after this many bytes, so that a flood cannot keep the engine from processing.
const BYTES_PER_READ: usize = 8 << 20;
/// The inbox's size limit. It is generous, because a peer's null message arrives behind everything
/// that the peer sends in one lookahead, and none of that can be processed sooner.
const MAX_INBOX_BYTES: usize = 2 << 30;

/// Received notices that have not taken effect yet.
#[derive(Default)]
pub(super) struct Inbox {
    incoming: TimeQueue<Incoming>,
    bytes: usize,
}

pub(super) struct Incoming {
    pub(super) from: Member,
    pub(super) notice: Notice,
    bytes: usize,
}

impl Inbox {
    pub(super) fn check_room(&self) -> Result<(), Error> {
        if self.bytes > MAX_INBOX_BYTES {
            return Err(Error::Backlog(
                "over 2 GiB of notices wait for their time. Use a shorter lookahead",
            ));
        }
        Ok(())
    }

    pub(super) fn push(&mut self, time: Time, from: Member, notice: Notice, payload_bytes: usize) {
        let bytes = payload_bytes + size_of::<Incoming>();
        self.bytes += bytes;
        self.incoming.add(time, Incoming { from, notice, bytes });
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.incoming.next_time()
    }

    /// Removes and returns the notices of one time, ordered by sender's name and then as sent. The
    /// order therefore does not depend on which sender's notices arrived first.
    pub(super) fn take(&mut self, time: Time) -> Vec<Incoming> {
        let mut incoming = self.incoming.take(time);
        self.bytes -= incoming.iter().map(|incoming| incoming.bytes).sum::<usize>();
        incoming.sort_by(|Incoming { from: a, .. }, Incoming { from: b, .. }| {
            (a.name(), a.id()).cmp(&(b.name(), b.id()))
        });
        incoming
    }
}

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
            bytes += size_of::<Incoming>()
                + if let Event::Message(message) = &event { message.payload().len() } else { 0 };
            self.on_event(event, arrival);
            next = if bytes < BYTES_PER_READ { try_next()? } else { None };
        }
        if self.clock.is_logical() {
            let lower_bounds =
                self.peers.lower_bounds().map(|(lower_bound, _)| lower_bound - NANOSECOND);
            self.safe_until = lower_bounds.min().unwrap_or(Time::MAX);
        }
        self.outbox.start_sync();
        Ok(())
    }

    fn on_event(&mut self, event: Event, arrival: Time) {
        match event {
            Event::Message(message) => self.on_message(&message, arrival),
            Event::Joined(member) => {
                let hello = Notice::Hello { lookahead: self.clock.lookahead(), is_reply: false };
                self.outbox.send_after_sync(Some(member.id()), Time::ZERO, hello);
                self.peers.join(member);
            }
            Event::Left(member, reason) => self.on_left(member, reason, arrival),
            Event::Synced(sync) => {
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

    fn on_message(&mut self, message: &Message, arrival: Time) {
        let Some(AddressedNotice { to, time, notice }) = AddressedNotice::decode(message.payload())
        else {
            return self.count_unreadable(message.sender());
        };
        let is_ours = to.is_none_or(|id| id == self.me.id().to_bits());
        let Some(peer) = self.peers.get(message.sender()).filter(|_| is_ours) else { return };
        match notice {
            Notice::Hello { lookahead, is_reply } => {
                self.on_hello(message.sender(), time, lookahead, is_reply)
            }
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
                self.inbox.push(due, peer.member().clone(), notice, message.payload().len());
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
                self.inbox.push(due, peer.member().clone(), notice, message.payload().len());
            }
        }
    }

    fn on_hello(
        &mut self,
        from: FederateId,
        time: Time,
        lookahead: Option<Duration>,
        is_reply: bool,
    ) {
        let Some(peer) = self.peers.get(from) else { return };
        let lookahead = lookahead.filter(|_| self.clock.is_logical());
        let is_new = peer.record_hello(is_reply, lookahead.map(|_| time + NANOSECOND));
        if let Some(lookahead) = lookahead {
            self.clock.record_peer_lookahead(lookahead);
            self.peers.record_hello_time(time);
        }
        // Reply to every hello that is not itself a reply. On logical time, also reply to a first
        // reply: this federate may have advanced since its own hello, and a newcomer must start at
        // the current time.
        if !is_reply || (is_new && lookahead.is_some()) {
            let reply = Notice::Hello { lookahead: self.clock.lookahead(), is_reply: true };
            self.outbox.send_to(Some(from), self.clock.reached(), &reply);
        }
        // A new peer has had no query or null message yet. If a known peer sends another hello that
        // is not a reply, it has lost and regained contact with this federate, and may have missed
        // queries and null messages. Either peer needs new ones.
        if is_new || !is_reply {
            self.sent_lower_bound = None;
            self.query_all_cells(from, is_new);
        }
    }

    /// Schedules a peer's departure. It takes effect after the peer's last notice, and no earlier
    /// than the peer's last lower bound.
    fn on_left(&mut self, member: Member, reason: Reason, arrival: Time) {
        let Some(peer) = self.peers.get(member.id()) else { return };
        let reason = peer.has_sent_hello().then_some(reason);
        self.inbox.push(peer.record_departure(arrival), member, Notice::Left(reason), 0);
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
