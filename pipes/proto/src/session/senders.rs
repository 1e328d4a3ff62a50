//! What a receiver remembers about each sender, so that it delivers each message complete and at
//! most once.

use std::collections::VecDeque;

use bytes::Bytes;
use fedmesh_interest::Topic;
use foldhash::HashMap;

use crate::limits::concurrent_message_bytes;
use crate::wire::{Envelope, MessageFrame};
use crate::{Delivery, FederateId, Member};

/// The most senders that are remembered after they have left, or without having joined.
pub(super) const MAX_ABSENT_SENDERS: usize = 16_384;
/// The last sequence number of each `Latest` key is kept in two generations of up to this many
/// keys. When the newer generation is full, the older one is forgotten.
const KEYS_PER_GENERATION: usize = 1 << 20;
/// When a piece of a best-effort message arrives, the partly received messages may together use
/// this many times [`concurrent_message_bytes`].
const BEST_EFFORT_BUDGET_FACTOR: usize = 2;
/// The same for a piece of a reliable message. The router keeps those to about one times that size,
/// so this is only a last resort.
const RELIABLE_BUDGET_FACTOR: usize = 8;

#[derive(Debug, Default)]
struct SenderHistory {
    /// `None` only in `Senders::current`, when no sender is selected.
    id: Option<FederateId>,
    /// Set between the sender's `Joined` and its `Left`.
    present: Option<Member>,
    /// The highest sequence number delivered for each delivery class and priority. `Latest`
    /// messages are tracked by key instead, in `Senders::keys`.
    highest: [u64; Envelope::SERIES],
    /// For each priority, the highest sequence number of any forgotten `Latest` key. A message with
    /// an unknown key must be newer than this.
    forgotten: [u64; 4],
    unfinished: Vec<Unfinished>,
}

impl SenderHistory {
    fn has_no_history(&self) -> bool {
        self.unfinished.is_empty() && self.highest.iter().chain(&self.forgotten).all(|&n| n == 0)
    }
}

/// The pieces of a large message that have arrived so far.
#[derive(Debug)]
struct Unfinished {
    series: usize,
    sequence: u64,
    payload: Vec<u8>,
}

/// The result of adding a piece to a message.
pub(super) enum Assembly {
    Incomplete,
    Whole(Bytes),
    /// This was the last piece, but an earlier piece was lost.
    MissingPieces,
    /// Too much memory is used by partly received messages, so this message is lost.
    OverLimit,
}

/// The sender, topic, key and priority of a `Latest` message.
type Key = (FederateId, Topic, u64, u8);

/// Every sender that a receiver knows.
#[derive(Debug, Default)]
pub(super) struct Senders {
    /// The sender of the last message. It is kept outside the map, because the next message usually
    /// comes from the same sender.
    current: SenderHistory,
    others: HashMap<FederateId, SenderHistory>,
    /// The senders that have left or never joined, oldest first. Some of them may have joined
    /// since.
    absent: VecDeque<FederateId>,
    /// The highest sequence number of each `Latest` key, in the newer generation and then the
    /// older.
    keys: [HashMap<Key, u64>; 2],
    unfinished_bytes: usize,
}

impl Senders {
    /// Makes `id` the current sender, and returns its history. An unknown sender gets an empty
    /// history, and is listed as absent.
    #[inline]
    fn select(&mut self, id: FederateId) -> &mut SenderHistory {
        if self.current.id != Some(id) {
            self.switch_to(id);
        }
        &mut self.current
    }

    fn switch_to(&mut self, id: FederateId) {
        let next = self.others.remove(&id).unwrap_or_else(|| {
            self.note_absent(id);
            SenderHistory { id: Some(id), ..SenderHistory::default() }
        });
        let previous = std::mem::replace(&mut self.current, next);
        self.others.extend(previous.id.map(|id| (id, previous)));
    }

    /// Lists a sender as absent. If the list is then too long, its oldest entry is removed, and
    /// that sender is forgotten unless it is present or current.
    fn note_absent(&mut self, id: FederateId) {
        self.absent.push_back(id);
        if self.absent.len() > MAX_ABSENT_SENDERS
            && let Some(oldest) = self.absent.pop_front()
            && self.others.get(&oldest).is_some_and(|sender| sender.present.is_none())
            && let Some(sender) = self.others.remove(&oldest)
        {
            self.unfinished_bytes -= unfinished_bytes(&sender.unfinished);
        }
    }

    pub(super) fn join(&mut self, federate: Member) {
        let id = federate.id;
        if self.current.id != Some(id) {
            // Insert the entry first, or `select` would list this sender as absent.
            self.others
                .entry(id)
                .or_insert_with(|| SenderHistory { id: Some(id), ..SenderHistory::default() });
        }
        self.select(id).present = Some(federate);
    }

    /// Records that a federate has left. Returns the federate, if it was present.
    pub(super) fn leave(&mut self, id: FederateId) -> Option<Member> {
        // Discard only partly received reliable messages. Best-effort pieces can still arrive after
        // the `Left`.
        let sender = self.select(id);
        let is_reliable =
            |message: &mut Unfinished| message.series == Envelope::series(Delivery::Reliable);
        let unfinished: Vec<_> = sender.unfinished.extract_if(.., is_reliable).collect();
        let federate = sender.present.take();
        self.unfinished_bytes -= unfinished_bytes(&unfinished);
        // Forget a federate whose history is empty, as it is if it never sent us a message. Any
        // `Latest` keys of that federate stay in `keys`.
        if self.current.has_no_history() {
            self.current = SenderHistory::default();
        } else {
            self.note_absent(id);
        }
        federate
    }

    /// Returns the sorted ids of the senders that have joined and not left.
    pub(super) fn present(&self) -> Vec<FederateId> {
        let senders = self.others.values().chain([&self.current]);
        let mut ids: Vec<_> = senders.filter_map(|s| s.present.as_ref().map(Member::id)).collect();
        ids.sort_unstable();
        ids
    }

    /// Rejects duplicate and outdated messages. Returns true, and records the sequence number, if
    /// that number is the highest so far for this sender, delivery class and priority. A `Latest`
    /// message is compared only with those that also have the same topic and key.
    #[inline]
    pub(super) fn accept(
        &mut self,
        id: FederateId,
        topic: Topic,
        delivery: Delivery,
        sequence: u64,
    ) -> bool {
        if let Delivery::Latest(priority, key) = delivery {
            return self.accept_latest((id, topic, key, priority as u8), sequence);
        }
        let highest = &mut self.select(id).highest[Envelope::series(delivery)];
        let is_new = sequence > *highest;
        *highest = sequence.max(*highest);
        is_new
    }

    /// Returns the sequence number of the sender's last accepted reliable message, or 0 if there is
    /// none.
    pub(super) fn last_reliable(&mut self, id: FederateId) -> u64 {
        self.select(id).highest[Envelope::series(Delivery::Reliable)]
    }

    /// Returns true, and records the sequence number, if a `Latest` message is newer than the last
    /// one with its key. Replacement in queues reorders a sender's keys, so one number for all of
    /// them would not work.
    fn accept_latest(&mut self, key: Key, sequence: u64) -> bool {
        let known = self.keys.iter().find_map(|generation| generation.get(&key)).copied();
        if sequence <= known.unwrap_or_else(|| self.select(key.0).forgotten[usize::from(key.3)]) {
            return false;
        }
        if self.keys[0].len() >= KEYS_PER_GENERATION {
            self.keys.swap(0, 1);
            for ((id, .., priority), last) in std::mem::take(&mut self.keys[0]) {
                let forgotten = &mut self.select(id).forgotten[usize::from(priority)];
                *forgotten = last.max(*forgotten);
            }
        }
        self.keys[0].insert(key, sequence);
        true
    }

    /// Adds the piece at `offset` to its message. A message that lacks an earlier piece is
    /// discarded.
    pub(super) fn assemble(
        &mut self,
        message: &MessageFrame<'_>,
        offset: usize,
        message_limit: usize,
    ) -> Assembly {
        let (series, sequence) = (Envelope::series(message.delivery()), message.sequence());
        let unfinished = &mut self.select(message.origin()).unfinished;
        let partial = unfinished.iter().position(|message| message.series == series);
        let partial = partial.map(|at| unfinished.swap_remove(at));
        self.unfinished_bytes -= unfinished_bytes(partial.as_slice());
        let mut payload = match partial {
            Some(partial) if (partial.sequence, partial.payload.len()) == (sequence, offset) => {
                partial.payload
            }
            _ if offset == 0 => Vec::new(),
            _ if message.is_last() => return Assembly::MissingPieces,
            _ => return Assembly::Incomplete,
        };
        // Grow the buffer as pieces arrive, and do not trust the total size that the first piece
        // claims.
        let needed = offset + message.payload().len();
        if needed > payload.capacity() {
            payload.reserve_exact((4 * needed).min(message.total_len()) - offset);
        }
        payload.extend_from_slice(message.payload());
        if message.is_last() {
            return Assembly::Whole(payload.into());
        }
        let factor = match message.delivery() {
            Delivery::Reliable => RELIABLE_BUDGET_FACTOR,
            _ => BEST_EFFORT_BUDGET_FACTOR,
        };
        let budget = concurrent_message_bytes(message_limit).saturating_mul(factor);
        let room = budget.saturating_sub(payload.capacity());
        if self.unfinished_bytes > room {
            // Before giving up on this message, discard the partial messages of absent senders.
            for absent in self.others.values_mut().filter(|sender| sender.present.is_none()) {
                self.unfinished_bytes -= unfinished_bytes(&std::mem::take(&mut absent.unfinished));
            }
        }
        if self.unfinished_bytes > room {
            return Assembly::OverLimit;
        }
        self.unfinished_bytes += payload.capacity();
        self.current.unfinished.push(Unfinished { series, sequence, payload });
        Assembly::Incomplete
    }
}

fn unfinished_bytes(unfinished: &[Unfinished]) -> usize {
    unfinished.iter().map(|message| message.payload.capacity()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sender_that_left_is_remembered_only_if_it_sent_a_message() {
        let (mut senders, topic) = (Senders::default(), Topic::new("tracks"));
        let speaker = Member::derive("speaker", 0);
        senders.join(speaker.clone());
        assert!(senders.accept(speaker.id, topic, Delivery::Reliable, 1));
        senders.leave(speaker.id);
        for visitor in (0..100).map(|incarnation| Member::derive("visitor", incarnation)) {
            senders.join(visitor.clone());
            assert_eq!(senders.leave(visitor.id), Some(visitor));
        }
        assert_eq!((senders.others.len(), senders.absent.len()), (1, 1));
        assert!(!senders.accept(speaker.id, topic, Delivery::Reliable, 1));
    }
}
