//! Merges the streams from two networks, which each carry every message, into one stream of events.
//!
//! Sequence numbers reveal a duplicate. They do not reveal a gap, because a receiver gets only the
//! messages that it subscribes to. So when a sender joins on a path, that path starts as
//! *unverified* for the sender. It may be ahead of the other path, and its reliable messages are
//! held back. Other messages are never held. The path becomes *verified* once no earlier message
//! can still arrive on the other path. That is certain in two cases:
//!
//! - The path's first message is at most one past the last delivered sequence number.
//! - A *barrier* has arrived on the other path. A barrier is an in-order sync that was requested
//!   after the sender joined, so the reliable messages that were sent by then arrive before it. If
//!   the router reports the sender as `Behind`, the barrier counts for it only from its `Reached`.
//!
//! If both paths are unverified and hold messages, the one whose first message is older becomes
//! verified. A path may also be verified because too much is held: see `Merge::on_overflow`.
//!
//! A sender counts as present for as long as at least one of its paths is verified.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bytes::Bytes;
use foldhash::{HashMap, HashSet};

use super::senders::{MAX_ABSENT_SENDERS, Senders};
use super::{MAX_PATHS, PathId};
use crate::{Delivery, Event, FederateId, Member, Message, Reason};

/// The most bytes of messages that are held back on unverified paths, for all senders together. It
/// lets one network lag the other by about 16 full queues of the default 8 MiB.
const MAX_HELD_BYTES: usize = 128 * 1024 * 1024;

/// An event about one sender, as it arrived on one path.
#[derive(Debug)]
enum PathEvent {
    Joined,
    Left(Reason),
    /// A reliable message and its sequence number.
    Message(u64, Message),
}

impl PathEvent {
    fn bytes(&self) -> usize {
        let message_bytes = |message: &Message| {
            let address = message.address();
            message.payload.len() + 4 * address.more_cells().len() + address.region_bytes().len()
        };
        size_of::<Self>()
            + if let Self::Message(_, message) = self { message_bytes(message) } else { 0 }
    }
}

/// The state of one path for one sender.
#[derive(Debug, Default)]
enum PathState {
    /// The sender has not joined on this path, or has left it.
    #[default]
    Absent,
    Unverified(Verification),
    Verified,
}

#[derive(Debug)]
struct Verification {
    /// The number of an in-order sync on the other path. This path becomes verified when that sync
    /// is answered, if not before.
    barrier: u64,
    held: VecDeque<PathEvent>,
}

impl Verification {
    fn first_sequence(&self) -> Option<u64> {
        if let Some(PathEvent::Message(sequence, _)) = self.held.front() {
            Some(*sequence)
        } else {
            None
        }
    }
}

#[derive(Debug)]
struct SenderPaths {
    federate: Member,
    paths: [PathState; MAX_PATHS],
}

impl SenderPaths {
    fn is_verified(&self, path: PathId) -> bool {
        matches!(self.paths[path], PathState::Verified)
    }
}

/// The barriers of a sender whose messages a barrier has overtaken.
#[derive(Debug)]
struct Overtaken {
    /// The latest barrier that counts for this sender.
    reached: u64,
    /// The latest barrier that overtook its messages.
    behind: u64,
}

#[derive(Debug, Default)]
pub(super) struct Merge {
    /// The senders that are verified or unverified on at least one path.
    senders: HashMap<FederateId, SenderPaths>,
    unverified: BTreeSet<(PathId, FederateId)>,
    /// The sequence numbers that have been delivered, from either path.
    delivered: Senders,
    /// The senders that have closed normally, as a set and in order of age. A `Joined` for one of
    /// them on the slower path is ignored. Only the latest [`MAX_ABSENT_SENDERS`] are kept.
    finished: (HashSet<FederateId>, VecDeque<FederateId>),
    /// For each path, the number of the latest barrier that is needed, and of the latest that has
    /// arrived.
    pub(super) barriers_wanted: [u64; MAX_PATHS],
    barriers_reached: [u64; MAX_PATHS],
    /// For each path, the senders for which `barriers_reached` does not hold yet.
    overtaken: [BTreeMap<FederateId, Overtaken>; MAX_PATHS],
    held_bytes: usize,
    /// Held events that have been released, and wait to be processed as if they had just arrived.
    replay: VecDeque<(PathId, PathEvent)>,
}

fn other(path: PathId) -> PathId {
    1 - path
}

impl Merge {
    pub(super) fn is_redundant(&self, id: FederateId) -> bool {
        self.senders.get(&id).is_some_and(|sender| sender.is_verified(0) && sender.is_verified(1))
    }

    pub(super) fn on_joined(&mut self, path: PathId, federate: Member, out: &mut VecDeque<Event>) {
        let id = federate.id;
        if !self.finished.0.contains(&id) {
            self.senders.entry(id).or_insert(SenderPaths { federate, paths: Default::default() });
            self.process(id, path, PathEvent::Joined, out);
        }
    }

    pub(super) fn on_left(
        &mut self,
        path: PathId,
        id: FederateId,
        reason: Reason,
        out: &mut VecDeque<Event>,
    ) {
        self.process(id, path, PathEvent::Left(reason), out);
    }

    pub(super) fn on_message(
        &mut self,
        path: PathId,
        sequence: u64,
        message: Message,
        out: &mut VecDeque<Event>,
    ) {
        if message.delivery == Delivery::Reliable {
            self.process(message.sender, path, PathEvent::Message(sequence, message), out);
        } else {
            self.deliver(sequence, message, out);
        }
    }

    pub(super) fn on_barrier(&mut self, path: PathId, id: u64, out: &mut VecDeque<Event>) {
        self.barriers_reached[path] = id.max(self.barriers_reached[path]);
        let waiting =
            self.unverified.iter().filter(|(unverified_path, _)| *unverified_path == other(path));
        for id in waiting.map(|&(_, id)| id).collect::<Vec<_>>() {
            self.advance(id, out);
        }
    }

    pub(super) fn on_behind(&mut self, path: PathId, sender: FederateId, id: u64) {
        let first = Overtaken { reached: self.barriers_reached[path], behind: id };
        self.overtaken[path].entry(sender).or_insert(first).behind = id;
    }

    pub(super) fn on_reached(
        &mut self,
        path: PathId,
        sender: FederateId,
        id: u64,
        out: &mut VecDeque<Event>,
    ) {
        let Some(overtaken) = self.overtaken[path].get_mut(&sender) else { return };
        overtaken.reached = id.max(overtaken.reached);
        if id >= overtaken.behind {
            self.overtaken[path].remove(&sender);
        }
        self.advance(sender, out);
    }

    /// Handles the end of a path's link, after its senders have left. The messages that barriers
    /// overtook on that link can no longer arrive.
    pub(super) fn on_link_ended(&mut self, path: PathId, out: &mut VecDeque<Event>) {
        for sender in std::mem::take(&mut self.overtaken[path]).into_keys() {
            self.advance(sender, out);
        }
    }

    /// Returns the latest barrier on a path that has arrived behind this sender's earlier messages.
    fn barrier_reached(&self, path: PathId, sender: FederateId) -> u64 {
        self.overtaken[path].get(&sender).map_or(self.barriers_reached[path], |it| it.reached)
    }

    fn deliver(&mut self, sequence: u64, message: Message, out: &mut VecDeque<Event>) {
        if self.delivered.accept(message.sender, message.topic, message.delivery, sequence) {
            out.push_back(Event::Message(message));
        }
    }

    fn process(
        &mut self,
        id: FederateId,
        path: PathId,
        event: PathEvent,
        out: &mut VecDeque<Event>,
    ) {
        let is_message = matches!(event, PathEvent::Message(..));
        self.apply(id, path, event, out);
        // A message gives `advance` nothing to do while no path is unverified.
        if !is_message || !self.unverified.is_empty() {
            self.advance(id, out);
        }
    }

    /// Verifies each of a sender's paths that can be verified, and processes the events that the
    /// path held.
    fn advance(&mut self, id: FederateId, out: &mut VecDeque<Event>) {
        loop {
            if let Some(path) = (0..MAX_PATHS).find(|&path| self.can_verify(id, path)) {
                self.mark_verified(id, path, out);
            } else if let Some((path, event)) = self.replay.pop_front() {
                self.apply(id, path, event, out);
            } else {
                break;
            }
        }
        if let Some([PathState::Absent, PathState::Absent]) =
            self.senders.get(&id).map(|s| &s.paths)
        {
            self.senders.remove(&id);
        }
    }

    fn apply(&mut self, id: FederateId, path: PathId, event: PathEvent, out: &mut VecDeque<Event>) {
        let Some(sender) = self.senders.get_mut(&id) else { return };
        match (&mut sender.paths[path], event) {
            (PathState::Verified, PathEvent::Message(sequence, message)) => {
                self.deliver(sequence, message, out)
            }
            // A normal close means that this path has delivered everything, so the other path's
            // events are not needed.
            (PathState::Verified, PathEvent::Left(Reason::Done)) => {
                out.push_back(Event::Left(sender.federate.clone(), Reason::Done));
                self.mark_finished(id);
            }
            (PathState::Verified, PathEvent::Left(reason)) => {
                sender.paths[path] = PathState::Absent;
                if !sender.is_verified(other(path)) {
                    out.push_back(Event::Left(sender.federate.clone(), reason));
                }
            }
            (PathState::Absent, PathEvent::Joined) => self.start_verification(id, path),
            // The sender left before it sent anything. Dropping this event means that the held
            // events always start with a message, or consist of one normal `Left`.
            (PathState::Unverified(verification), PathEvent::Left(reason))
                if verification.held.is_empty() && reason != Reason::Done =>
            {
                self.set_state(id, path, PathState::Absent);
            }
            // A sender that closed normally does not come back, so ignore any later event.
            (PathState::Unverified(verification), _)
                if matches!(verification.held.back(), Some(PathEvent::Left(Reason::Done))) => {}
            (PathState::Unverified(verification), mut event) => {
                // Copy the payload, so that a held message does not keep its whole bundle alive.
                if let PathEvent::Message(_, message) = &mut event {
                    message.payload = Bytes::copy_from_slice(&message.payload);
                }
                self.held_bytes += event.bytes();
                verification.held.push_back(event);
                if self.held_bytes > MAX_HELD_BYTES {
                    self.on_overflow(id, path, out);
                }
            }
            (PathState::Verified, PathEvent::Joined) | (PathState::Absent, _) => {}
        }
    }

    fn can_verify(&mut self, id: FederateId, path: PathId) -> bool {
        let Some(SenderPaths { paths, .. }) = self.senders.get(&id) else { return false };
        let PathState::Unverified(verification) = &paths[path] else { return false };
        let other_first = match &paths[other(path)] {
            PathState::Unverified(other) => other.first_sequence(),
            PathState::Absent | PathState::Verified => None,
        };
        match (verification.first_sequence(), other_first) {
            (Some(first), _) if first <= self.delivered.last_reliable(id) + 1 => true,
            // If both paths are unverified, verify the one whose first message is older.
            (first, Some(other_first)) => first.is_some_and(|first| first <= other_first),
            // The other path's events from before the barrier must have been processed too.
            (_, None) => {
                self.barrier_reached(other(path), id) >= verification.barrier
                    && self.replay.iter().all(|&(replayed, _)| replayed == path)
            }
        }
    }

    fn start_verification(&mut self, id: FederateId, path: PathId) {
        self.barriers_wanted[other(path)] += 1;
        let barrier = self.barriers_wanted[other(path)];
        self.set_state(
            id,
            path,
            PathState::Unverified(Verification { barrier, held: VecDeque::new() }),
        );
    }

    fn mark_verified(&mut self, id: FederateId, path: PathId, out: &mut VecDeque<Event>) {
        let held = self.set_state(id, path, PathState::Verified);
        held.into_iter().rev().for_each(|event| self.replay.push_front((path, event)));
        let newcomer = self.senders.get(&id).filter(|sender| !sender.is_verified(other(path)));
        out.extend(newcomer.map(|sender| Event::Joined(sender.federate.clone())));
    }

    /// Handles held events that exceed [`MAX_HELD_BYTES`]. If the other path is verified, it
    /// delivers everything anyway, so this path discards what it holds and, unless the sender has
    /// left it, starts its verification again. Otherwise this path is verified now, and the
    /// sender's stream starts with its first held message.
    #[cold]
    fn on_overflow(&mut self, id: FederateId, path: PathId, out: &mut VecDeque<Event>) {
        if !self.senders[&id].is_verified(other(path)) {
            return self.mark_verified(id, path, out);
        }
        if !matches!(self.set_state(id, path, PathState::Absent).back(), Some(PathEvent::Left(_))) {
            self.start_verification(id, path);
        }
    }

    fn mark_finished(&mut self, id: FederateId) {
        (0..MAX_PATHS).for_each(|path| drop(self.set_state(id, path, PathState::Absent)));
        self.senders.remove(&id);
        let (all, by_age) = &mut self.finished;
        all.insert(id);
        by_age.push_back(id);
        if by_age.len() > MAX_ABSENT_SENDERS
            && let Some(oldest) = by_age.pop_front()
        {
            all.remove(&oldest);
        }
    }

    /// Changes a path's state for a sender, and returns the events that the path held.
    fn set_state(&mut self, id: FederateId, path: PathId, state: PathState) -> VecDeque<PathEvent> {
        let Some(sender) = self.senders.get_mut(&id) else { return VecDeque::new() };
        if matches!(state, PathState::Unverified(_)) {
            self.unverified.insert((path, id));
        } else {
            self.unverified.remove(&(path, id));
        }
        let PathState::Unverified(Verification { held, .. }) =
            std::mem::replace(&mut sender.paths[path], state)
        else {
            return VecDeque::new();
        };
        self.held_bytes -= held.iter().map(PathEvent::bytes).sum::<usize>();
        held
    }
}
