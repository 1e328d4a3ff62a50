//! Lets only a few large reliable messages travel to a federate at a time.
//!
//! A federate keeps each message in memory until its last piece arrives. So its router ranks the
//! large messages that are under way to it, and forwards only the first ones, up to
//! [`concurrent_message_bytes`] in all. A message that ranks higher can interrupt another.
//!
//! Every router ranks messages alike. If each served them in order of arrival instead, two messages
//! for the same two federates could each have the turn at one, and wait for ever at the other. The
//! message that arrived first has a turn as well, so that none is passed over for ever.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::time::{Duration, Instant};

use fedmesh_interest::Audience;
use fedmesh_pipes::FederateId;
use fedmesh_proto::limits::concurrent_message_bytes;
use fedmesh_proto::{BUNDLE_BYTES, Features, MessageFrame, Run};
use foldhash::HashMap;

use super::{Cause, Wait};
use crate::object::forward::members;
use crate::object::{ClientId, RouterObject};

/// A reliable message with a longer payload than this waits for its turn.
pub(in crate::object) const LARGE_MESSAGE_BYTES: usize = BUNDLE_BYTES;
/// Messages that have their turn are stuck if they together advance less than this within the
/// `stall` limit.
const MIN_PROGRESS_BYTES: usize = 1024 * 1024;
/// While a federate has room, the messages that go on without being counted may total this many
/// times [`concurrent_message_bytes`]. With the counted ones, that is half of what it accepts.
const MAX_UNCOUNTED_FACTOR: usize = 3;

/// Identifies a large message. Tickets sort in the order in which their messages are served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::object) struct Ticket {
    /// Much shorter messages go first, so that they need not wait for the longest ones.
    size_class: u32,
    /// A hash of the sender and the sequence number, so that no sender is always last.
    hash: u64,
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
            hash: (sender.to_bits() ^ piece.sequence()).wrapping_mul(GOLDEN_RATIO),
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
    /// Every message, with its number in the order of arrival. Those that are not in `ranked` had
    /// their turn but left the sink idle, because their senders were stuck or waited for other
    /// sinks. They go on without being counted, so that they block nobody.
    arrival_numbers: BTreeMap<Ticket, u64>,
    /// The messages of `ranked`, by their number.
    by_arrival: BTreeMap<u64, Ticket>,
    arrivals: u64,
    /// While messages wait and the sink has room: since when, and the bytes forwarded since.
    progress: Option<(Instant, usize)>,
}

impl Turns {
    /// Adds a message. Returns false if it was known already.
    fn enter(&mut self, ticket: Ticket, budget: usize) -> bool {
        if self.arrival_numbers.contains_key(&ticket) {
            return false;
        }
        self.arrivals += 1;
        self.arrival_numbers.insert(ticket, self.arrivals);
        self.by_arrival.insert(self.arrivals, ticket);
        self.ranked.insert(ticket);
        self.rank(budget);
        true
    }

    fn remove(&mut self, ticket: Ticket) {
        self.ranked.remove(&ticket);
        if let Some(number) = self.arrival_numbers.remove(&ticket) {
            self.by_arrival.remove(&number);
        }
    }

    fn oldest(&self) -> Option<Ticket> {
        self.by_arrival.values().next().copied()
    }

    fn must_wait(&self, ticket: Ticket) -> bool {
        self.first_waiting.is_some_and(|first| ticket >= first)
            && self.ranked.contains(&ticket)
            && self.oldest() != Some(ticket)
    }

    /// Decides which messages have their turn by rank. Returns the senders whose turn has just come.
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

    /// Stops counting the messages that have their turn, if others have waited for `patience` while
    /// the sink had room. Unless the messages are stuck, that may bring the total of the uncounted
    /// ones to at most `max_uncounted` bytes.
    fn tick(&mut self, has_room: bool, patience: Duration, max_uncounted: usize, now: Instant) {
        let Some(first_waiting) = self.first_waiting.filter(|_| has_room) else {
            self.progress = None;
            return;
        };
        let (since, bytes) = *self.progress.get_or_insert((now, 0));
        if now - since >= patience {
            self.progress = None;
            let started = self.arrival_numbers.keys().filter(|&&ticket| !self.must_wait(ticket));
            if bytes < MIN_PROGRESS_BYTES
                || started.map(|it| it.bytes).sum::<usize>() <= max_uncounted
            {
                let waiting = self.ranked.split_off(&first_waiting);
                for ticket in std::mem::replace(&mut self.ranked, waiting) {
                    self.by_arrival.remove(&self.arrival_numbers[&ticket]);
                }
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
            client.turns.remove(ticket);
            self.wake_sender(sink, sender);
            self.pass_on_turns(sink);
        }
    }

    pub(super) fn tick_turns(&mut self, sink: ClientId, now: Instant) {
        let client = &mut self.clients[sink];
        let (link, limits) = (&client.link, client.link.limits());
        // A federate of the first release offers no feature, and accepts too little for this.
        let factor = if link.features() == Features::NONE { 0 } else { MAX_UNCOUNTED_FACTOR };
        let max_uncounted = concurrent_message_bytes(limits.message_bytes) * factor;
        client.turns.tick(link.has_room(), limits.stall, max_uncounted, now);
        self.pass_on_turns(sink);
    }

    fn pass_on_turns(&mut self, sink: ClientId) {
        let client = &mut self.clients[sink];
        let budget = concurrent_message_bytes(client.link.limits().message_bytes);
        let oldest = client.turns.oldest().map(|ticket| ticket.sender);
        for sender in client.turns.rank(budget).into_iter().chain(oldest) {
            self.wake_sender(sink, sender);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUDGET: usize = 250;

    fn ticket(hash: u64) -> Ticket {
        Ticket { size_class: 0, hash, sender: FederateId::from_bits(hash), bytes: 100 }
    }

    fn waiting(turns: &Turns) -> Vec<u64> {
        (0..10).filter(|&hash| turns.must_wait(ticket(hash))).collect()
    }

    fn turns_of(arrivals: impl IntoIterator<Item = u64>) -> Turns {
        let mut turns = Turns::default();
        assert!(arrivals.into_iter().all(|hash| turns.enter(ticket(hash), BUDGET)));
        turns
    }

    #[test]
    fn the_first_ranked_messages_and_the_oldest_have_their_turn() {
        for (arrivals, expected) in
            [([1, 2, 3, 4], &[3, 4][..]), ([4, 3, 2, 1], &[3]), ([3, 1, 4, 2], &[4])]
        {
            let mut turns = turns_of(arrivals);
            assert_eq!(waiting(&turns), expected);
            turns.remove(ticket(1));
            assert_eq!(turns.rank(BUDGET), [ticket(3).sender]);
        }
    }

    #[test]
    fn a_message_that_ranks_last_gets_its_turn_once_the_older_ones_have_passed() {
        let mut turns = turns_of([5, 6, 9]);
        for (done, next) in [(5, 1), (6, 2)] {
            assert!(turns.must_wait(ticket(9)));
            turns.remove(ticket(done));
            turns.enter(ticket(next), BUDGET);
        }
        assert!(waiting(&turns).is_empty());
    }

    /// Returns the messages out of 1 to 7 that wait after the sink has had room, or none, for two
    /// periods in which it got `bytes` each.
    fn waiting_after_two_periods(has_room: bool, bytes: usize, max_uncounted: usize) -> Vec<u64> {
        let (mut turns, start, patience) =
            (turns_of(1..=7), Instant::now(), Duration::from_secs(5));
        for _ in 0..2 {
            turns.tick(has_room, patience, max_uncounted, start);
            turns.progress.iter_mut().for_each(|(_, so_far)| *so_far += bytes);
            turns.tick(has_room, patience, max_uncounted, start + patience);
            turns.rank(BUDGET);
        }
        assert!(!turns.enter(ticket(1), BUDGET));
        waiting(&turns)
    }

    #[test]
    fn messages_that_leave_the_sink_idle_stop_blocking_others() {
        assert_eq!(waiting_after_two_periods(false, 0, 1000), [3, 4, 5, 6, 7]);
        assert_eq!(waiting_after_two_periods(true, 0, 0), [7]);
        assert_eq!(waiting_after_two_periods(true, MIN_PROGRESS_BYTES, 1000), [7]);
        assert_eq!(waiting_after_two_periods(true, MIN_PROGRESS_BYTES, 300), [5, 6, 7]);
    }
}
