//! Reads the pipe, meets other federates, and files their notices by the time that they take effect.

use std::time::Duration;

use fedmesh_pipes::{Event, FederateId, Message, Reason};

use super::{Engine, NANOSECOND, RETRY_AFTER};
use crate::protocol::notice::{Envelope, Notice};
use crate::protocol::outbox::Gated;
use crate::time::queue::Agenda;
use crate::{Error, Member, Time};

/// One reading stops after so much, to let the federate work.
const BYTES_PER_READ: usize = 8 << 20;
/// A promise can lie behind all that a peer sends in one lookahead, so this is generous.
const MOST_UNWORKED_BYTES: usize = 2 << 30;

#[derive(Default)]
pub(super) struct Inbox {
    mail: Agenda<Mail>,
    bytes: usize,
    /// The latest time that a federate on logical time was at when we met it.
    pub(super) latest_hello: Time,
}

pub(super) struct Mail {
    pub(super) from: Member,
    pub(super) notice: Notice,
    bytes: usize,
}

impl Inbox {
    pub(super) fn file(&mut self, time: Time, from: Member, notice: Notice, payload_bytes: usize) {
        let bytes = payload_bytes + size_of::<Mail>();
        self.bytes += bytes;
        self.mail.add(time, Mail { from, notice, bytes });
    }

    pub(super) fn next(&self) -> Option<Time> {
        self.mail.next()
    }

    /// The notices of one time: by their senders' names, and then in the order sent.
    pub(super) fn take(&mut self, time: Time) -> Vec<Mail> {
        let mut mail = self.mail.take(time);
        self.bytes -= mail.iter().map(|mail| mail.bytes).sum::<usize>();
        mail.sort_by(|Mail { from: a, .. }, Mail { from: b, .. }| {
            (a.name(), a.id()).cmp(&(b.name(), b.id()))
        });
        mail
    }
}

impl Engine {
    /// Takes what has come, after waiting up to `pause` for the first of it. In real time it takes
    /// effect now, or at `until` if that has passed.
    pub(super) fn read(&mut self, pause: Duration, until: Time) -> Result<(), Error> {
        self.post.pipe.check_cancelled()?;
        self.instants_unread = 0;
        if self.inbox.bytes > MOST_UNWORKED_BYTES {
            return Err(Error::Backlog(
                "over 2 GiB of notices wait for their time. Use a shorter lookahead",
            ));
        }
        let mut event = match if self.post.is_drained() { pause } else { pause.min(RETRY_AFTER) } {
            Duration::ZERO => self.post.pipe.try_recv()?,
            pause => self.post.pipe.recv_timeout(pause)?,
        };
        let arrival = match self.clock.is_logical() {
            true => self.clock.reached + NANOSECOND,
            false => self.clock.now().min(until).max(self.clock.reached),
        };
        let mut bytes = 0;
        while let Some(arrived) = event {
            bytes += size_of::<Mail>()
                + if let Event::Message(message) = &arrived { message.payload().len() } else { 0 };
            self.take(arrived, arrival);
            event = if bytes < BYTES_PER_READ { self.post.pipe.try_recv()? } else { None };
        }
        if self.clock.is_logical() {
            let promises = self.peers.promises().map(|(promise, _)| promise - NANOSECOND);
            self.horizon = promises.min().unwrap_or(Time::MAX);
        }
        self.post.start_sync();
        Ok(())
    }

    fn take(&mut self, event: Event, arrival: Time) {
        match event {
            Event::Message(message) => self.on_message(&message, arrival),
            Event::Joined(member) => {
                let hello = Notice::Hello { lookahead: self.clock.lookahead, is_reply: false };
                self.post.tell_after_sync(Some(member.id()), Time::ZERO, hello);
                self.peers.join(member);
            }
            Event::Left(member, reason) => self.on_left(member, reason, arrival),
            Event::Synced(sync) => {
                while let Some(Gated { to, time, notice, .. }) = self.post.release(sync) {
                    match (&notice, to.and_then(|id| self.peers.get(id))) {
                        // If its hello came first, it has had our reply instead.
                        (Notice::Hello { .. }, Some(peer)) if !peer.is_met => {
                            self.post.tell(to, self.clock.reached, &notice);
                        }
                        (Notice::Hello { .. }, _) => {}
                        _ => self.post.tell(to, time, &notice),
                    }
                }
            }
            _ => {}
        }
    }

    fn on_message(&mut self, message: &Message, arrival: Time) {
        let statistics = &mut self.post.statistics;
        let Some(Envelope { to, time, notice }) = Envelope::decode(message.payload()) else {
            return self.note_unreadable(message.sender());
        };
        let is_ours = to.is_none_or(|id| id == self.me.id().to_bits());
        let Some(peer) = self.peers.get(message.sender()).filter(|_| is_ours) else { return };
        match notice {
            Notice::Hello { lookahead, is_reply } => {
                self.on_hello(message.sender(), time, lookahead, is_reply)
            }
            Notice::Promise => {
                statistics.time_messages_received += 1;
                peer.promise = peer.promise.map(|promise| promise.max(time));
            }
            // Its sender is leaving, and that does not wait for it.
            Notice::Interaction { is_postdated: true, .. } => {
                let is_on_our_clock = peer.promise.is_some() || !self.clock.is_logical();
                let due =
                    if is_on_our_clock { time.max(arrival) } else { arrival }.max(peer.latest);
                self.inbox.file(due, peer.member.clone(), notice, message.payload().len());
            }
            // An interaction needs nothing that came before it. Objects do.
            _ if !peer.is_met && !matches!(notice, Notice::Interaction { .. }) => {}
            _ => {
                let stamp = if peer.promise.is_some() { time } else { arrival };
                statistics.late += u64::from(stamp < arrival);
                let mut due = stamp.max(arrival);
                // A query waits for a sync, so later notices may overtake it.
                if !matches!(notice, Notice::Query { .. }) {
                    due = due.max(peer.latest);
                    peer.latest = due;
                }
                self.inbox.file(due, peer.member.clone(), notice, message.payload().len());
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
        let is_new = !std::mem::replace(&mut peer.is_met, true);
        peer.has_replied |= is_reply;
        let lookahead = lookahead.filter(|_| self.clock.is_logical());
        if let Some(lookahead) = lookahead {
            peer.promise = peer.promise.max(Some(time + NANOSECOND));
            self.clock.note_lookahead(lookahead);
            self.inbox.latest_hello = self.inbox.latest_hello.max(time);
        }
        // We have run on since our greeting, and a newcomer must start where we are now.
        if !is_reply || (is_new && lookahead.is_some()) {
            let reply = Notice::Hello { lookahead: self.clock.lookahead, is_reply: true };
            self.post.tell(Some(from), self.clock.reached, &reply);
        }
        // One that greets us again has seen us leave, and may have missed queries and promises.
        if is_new || !is_reply {
            self.promised = None;
            self.ask_for_everything(from, is_new);
        }
    }

    /// Its objects go after the last that it sent, and at the time that it had promised to reach.
    fn on_left(&mut self, member: Member, reason: Reason, arrival: Time) {
        let Some(peer) = self.peers.get(member.id()) else { return };
        (peer.is_present, peer.has_replied) = (false, false);
        peer.latest = peer.promise.take().unwrap_or(arrival).max(arrival).max(peer.latest);
        let reason = std::mem::take(&mut peer.is_met).then_some(reason);
        self.inbox.file(peer.latest, member, Notice::Left(reason), 0);
    }

    pub(super) fn note_unreadable(&mut self, from: FederateId) {
        self.post.statistics.unreadable += 1;
        if self.post.statistics.unreadable.is_power_of_two() {
            let from =
                self.peers.get(from).map_or(from.to_string(), |peer| peer.member.to_string());
            tracing::warn!("cannot read a notice from {from}. Is it built with a later fedmesh?");
        }
    }
}
