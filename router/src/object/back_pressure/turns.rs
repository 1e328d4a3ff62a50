//! Lets only a few large reliable messages travel to a federate at a time.
//!
//! A federate keeps each message in memory until its last piece arrives. So its router ranks the
//! large messages that are under way to it, and forwards only the first ones, up to
//! [`concurrent_message_bytes`] in all. A message that ranks higher can interrupt another.
//!
//! Every router ranks messages alike. If each served them in order of arrival instead, two messages
//! for the same two federates could each have the turn at one, and wait for ever at the other.

use std::collections::{BTreeSet, HashSet};
use std::ops::Bound;
use std::time::{Duration, Instant};

use fedmesh_interest::Audience;
use fedmesh_pipes::FederateId;
use fedmesh_proto::limits::concurrent_message_bytes;
use fedmesh_proto::{BUNDLE_BYTES, MessageFrame, Run};
use foldhash::HashMap;

use super::{Cause, Wait};
use crate::object::forward::members;
use crate::object::{ClientId, RouterObject};

/// A reliable message with a longer payload than this waits for its turn.
pub(in crate::object) const LARGE_MESSAGE_BYTES: usize = BUNDLE_BYTES;
/// The messages that have their turn must together advance this far within the `stall` limit.
const MIN_PROGRESS_BYTES: usize = 1024 * 1024;

/// Identifies a large message. Tickets sort in the order in which their messages are served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::object) struct Ticket {
    /// Much shorter messages go first, so that they need not wait for the longest ones.
    size_class: u32,
    /// A hash of the sender and the sequence number, so that no sender is always last.
    lot: u64,
    sender: FederateId,
    bytes: usize,
}

impl Ticket {
    /// Returns the ticket of the message that `piece` belongs to, or `None` if it is not large.
    #[inline]
    pub(in crate::object) fn of(piece: &MessageFrame<'_>) -> Option<Self> {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let (sender, bytes) = (piece.origin(), piece.total_len());
        (bytes > LARGE_MESSAGE_BYTES).then(|| Self {
            size_class: bytes.ilog2() / 2,
            lot: (sender.to_bits() ^ piece.sequence()).wrapping_mul(GOLDEN_RATIO),
            sender,
            bytes,
        })
    }
}

/// For each sender that is part of the way through a large message, the message's ticket and the
/// sinks at which it was entered.
pub(super) type LargeMessages = HashMap<FederateId, (Ticket, Vec<ClientId>)>;

/// The large messages that are under way to one federate.
#[derive(Debug, Default)]
pub(in crate::object) struct Turns {
    ranked: BTreeSet<Ticket>,
    /// The first message of `ranked` that must wait, if any must.
    first_waiting: Option<Ticket>,
    /// Messages that had their turn but hardly moved, because their senders were stuck or waited
    /// for other sinks. They go on without being counted, so that they block nobody.
    uncounted: HashSet<Ticket>,
    /// While messages wait and the sink has room: since when, and the bytes forwarded since.
    progress: Option<(Instant, usize)>,
}

impl Turns {
    /// Adds a message. Returns false if it was known already.
    fn enter(&mut self, ticket: Ticket, budget: usize) -> bool {
        let is_new = !self.uncounted.contains(&ticket) && self.ranked.insert(ticket);
        if is_new {
            self.rank(budget);
        }
        is_new
    }

    fn must_wait(&self, ticket: Ticket) -> bool {
        self.first_waiting.is_some_and(|first| ticket >= first) && self.ranked.contains(&ticket)
    }

    /// Decides which messages have their turn. Returns the senders whose turn has just come.
    fn rank(&mut self, budget: usize) -> Vec<FederateId> {
        let mut total = 0;
        let is_over = |ticket: &Ticket| {
            total += ticket.bytes;
            total > budget
        };
        let first_waiting = self.ranked.iter().copied().find(is_over);
        match std::mem::replace(&mut self.first_waiting, first_waiting) {
            Some(before) if first_waiting.is_none_or(|now| now > before) => {
                let end = first_waiting.map_or(Bound::Unbounded, Bound::Excluded);
                self.ranked.range((Bound::Included(before), end)).map(|it| it.sender).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Stops counting the messages that have their turn, if they have made too little progress for
    /// `patience` while others waited and the sink had room.
    fn tick(&mut self, has_room: bool, patience: Duration, now: Instant) {
        let Some(first_waiting) = self.first_waiting.filter(|_| has_room) else {
            self.progress = None;
            return;
        };
        let (since, bytes) = *self.progress.get_or_insert((now, 0));
        if now - since >= patience {
            self.progress = None;
            if bytes < MIN_PROGRESS_BYTES {
                let waiting = self.ranked.split_off(&first_waiting);
                self.uncounted.extend(std::mem::replace(&mut self.ranked, waiting));
            }
        }
    }
}

impl RouterObject {
    /// Enters a large message at each federate that wants it. Returns the wait for the first of
    /// them at which it does not have its turn.
    pub(in crate::object) fn wait_for_turn(
        &mut self,
        source: ClientId,
        audience: Audience,
        ticket: Ticket,
    ) -> Option<Wait> {
        // A router of an older release has one flow for all its senders. If that flow waited, it
        // could hold up the very messages that have their turn.
        if self.clients[source].federate.is_none() && !self.clients[source].link.has_throttles() {
            return None;
        }
        let sender = ticket.sender;
        if self.back_pressure.large_messages.get(&sender).is_some_and(|(it, _)| *it != ticket) {
            self.end_large_message(sender);
        }
        let entry = self.back_pressure.large_messages.entry(sender);
        let (_, entered_at) = entry.or_insert((ticket, Vec::new()));
        let mut wait = None;
        for sink in members(&self.index, audience) {
            if self.clients[sink].federate.is_some()
                && self.clients.forwards_reliably(source, sink, sender)
            {
                let client = &mut self.clients[sink];
                let budget = concurrent_message_bytes(client.link.limits().message_bytes);
                entered_at.extend(client.turns.enter(ticket, budget).then_some(sink));
                if client.turns.must_wait(ticket) {
                    wait.get_or_insert(Wait { sink, sender, cause: Cause::Turn });
                }
            }
        }
        wait
    }

    /// Records that pieces of a sender's large message have been forwarded.
    pub(in crate::object) fn on_pieces_forwarded(&mut self, sender: FederateId, run: &Run<'_>) {
        let Some((_, sinks)) = self.back_pressure.large_messages.get(&sender) else { return };
        for &sink in sinks {
            let progress = self.clients.get_mut(sink).and_then(|it| it.turns.progress.as_mut());
            progress.into_iter().for_each(|(_, bytes)| *bytes += run.range.len());
        }
        if run.messages > 0 {
            self.end_large_message(sender);
        }
    }

    /// Passes on the turns of a sender's large message, which is complete or has been abandoned.
    pub(in crate::object) fn end_large_message(&mut self, sender: FederateId) {
        let Some((ticket, sinks)) = self.back_pressure.large_messages.remove(&sender) else {
            return;
        };
        for sink in sinks {
            // The sink may have gone since the message was entered.
            let Some(client) = self.clients.get_mut(sink) else { continue };
            client.turns.ranked.remove(&ticket);
            client.turns.uncounted.remove(&ticket);
            self.wake_sender(sink, sender);
            self.pass_on_turns(sink);
        }
    }

    pub(super) fn tick_turns(&mut self, sink: ClientId, now: Instant) {
        let client = &mut self.clients[sink];
        client.turns.tick(client.link.has_room(), client.link.limits().stall, now);
        self.pass_on_turns(sink);
    }

    fn pass_on_turns(&mut self, sink: ClientId) {
        let client = &mut self.clients[sink];
        let budget = concurrent_message_bytes(client.link.limits().message_bytes);
        client.turns.rank(budget).into_iter().for_each(|sender| self.wake_sender(sink, sender));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUDGET: usize = 250;

    fn ticket(lot: u64) -> Ticket {
        Ticket { size_class: 0, lot, sender: FederateId::from_bits(lot), bytes: 100 }
    }

    fn waiting(turns: &Turns) -> Vec<u64> {
        (0..10).filter(|&lot| turns.must_wait(ticket(lot))).collect()
    }

    #[test]
    fn the_same_messages_have_their_turn_whatever_the_order_of_arrival() {
        for arrivals in [[1, 2, 3, 4], [4, 3, 2, 1], [3, 1, 4, 2]] {
            let mut turns = Turns::default();
            assert!(arrivals.into_iter().all(|lot| turns.enter(ticket(lot), BUDGET)));
            assert_eq!(waiting(&turns), [3, 4]);
            turns.ranked.remove(&ticket(1));
            assert_eq!(turns.rank(BUDGET), [ticket(3).sender]);
        }
    }

    #[test]
    fn messages_that_do_not_move_stop_blocking_others_unless_the_sink_is_the_cause() {
        let (mut turns, start, patience) =
            (Turns::default(), Instant::now(), Duration::from_secs(5));
        (1..=5).for_each(|lot| _ = turns.enter(ticket(lot), BUDGET));
        for (has_room, expected) in [(false, &[3, 4, 5][..]), (true, &[5])] {
            turns.tick(has_room, patience, start);
            turns.tick(has_room, patience, start + patience);
            turns.rank(BUDGET);
            assert_eq!(waiting(&turns), expected);
        }
        assert!(!turns.enter(ticket(1), BUDGET));
    }
}
