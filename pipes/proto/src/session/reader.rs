//! Decodes bundles of frames into events.

use std::collections::VecDeque;

use bytes::Bytes;

use super::inbox::InboxItem;
use super::merge::Merge;
use super::sender_presence::SenderPresence;
use super::senders::{Assembly, Senders};
use super::{MAX_PATHS, PathId};
use crate::wire::{Frame, MessageFrame, Signal, frames};
use crate::{Delivery, Event, FederateId, Member, Message, Presence, Reason};

/// Turns a session's input into events, one at a time. A payload that arrived in one frame refers
/// to the bundle, and is not copied unless the merge of two paths has to hold it back. The pieces
/// of a larger payload are copied into one buffer.
#[derive(Debug)]
pub struct Reader {
    /// The frames that are being read.
    bundle: Bytes,
    /// The offset of the next frame in `bundle`.
    at: usize,
    /// The path that the bundle came from.
    path: PathId,
    is_reliable: bool,
    consumed: [u64; MAX_PATHS],
    /// How many best-effort messages were incomplete or outdated since the last `take_dropped`.
    dropped: u64,
    /// Events to return before the next frame is read. One item can produce many, such as a `Left`
    /// for every sender when a link ends.
    backlog: VecDeque<Event>,
    senders: [Senders; MAX_PATHS],
    /// Set if the session has two paths. It removes the duplicates.
    merge: Option<Box<Merge>>,
    /// Set if the federate wants presence only for the senders that it hears.
    sender_presence: Option<Box<SenderPresence>>,
    /// True if a whole message can be returned at once, without passing through `merge` or
    /// `sender_presence`.
    is_direct: bool,
    /// The message limit in bytes when the reader was made. It scales the memory that partly
    /// received messages may use.
    message_limit: usize,
}

impl Reader {
    pub(super) fn new(message_limit: usize, paths: usize, presence: Presence) -> Self {
        Self {
            bundle: Bytes::new(),
            at: 0,
            path: 0,
            is_reliable: false,
            consumed: [0; MAX_PATHS],
            dropped: 0,
            backlog: VecDeque::new(),
            senders: Default::default(),
            merge: (paths > 1).then(Box::default),
            sender_presence: (presence == Presence::Senders).then(Box::default),
            is_direct: paths == 1,
            message_limit,
        }
    }

    /// Returns the path that is being read.
    #[inline]
    pub fn path(&self) -> PathId {
        self.path
    }

    /// Returns how many bytes of a path's reliable lane have been read, summed over all its links.
    #[inline]
    pub fn consumed(&self, path: PathId) -> u64 {
        self.consumed[path]
    }

    /// Returns true if there are two paths, and each alone would now deliver all of this sender's
    /// reliable messages.
    pub fn is_redundant(&self, sender: FederateId) -> bool {
        self.merge.as_ref().is_some_and(|merge| merge.is_redundant(sender))
    }

    /// Returns the id of the latest barrier that the reader needs on a path. A barrier is an
    /// in-order sync. A reader with two paths uses one to learn that no older message can still
    /// arrive on that path. With one path, the result is always 0.
    pub(super) fn barrier_wanted(&self, path: PathId) -> u64 {
        self.merge.as_ref().map_or(0, |merge| merge.barriers_wanted[path])
    }

    /// Returns how many best-effort messages were incomplete or outdated since the last call.
    pub(super) fn take_dropped(&mut self) -> u64 {
        std::mem::take(&mut self.dropped)
    }

    /// Records whether the next item comes from a router that reports every federate's presence.
    pub(super) fn set_hears_everyone(&mut self, hears_everyone: bool) {
        if let Some(presence) = &mut self.sender_presence {
            presence.is_needed = hears_everyone;
            self.is_direct = self.merge.is_none() && !presence.is_active();
        }
    }

    /// Gives the reader its next item. Call it only after [`next_event`](Self::next_event) has
    /// returned `None`.
    pub(super) fn feed(&mut self, path: PathId, item: InboxItem) {
        (self.path, self.is_reliable) = (path, matches!(item, InboxItem::Reliable(_)));
        match item {
            InboxItem::Reliable(bundle) | InboxItem::BestEffort(bundle) => {
                self.bundle = bundle.bytes
            }
            InboxItem::WantedChanged(topic) => self.backlog.push_back(Event::WantedChanged(topic)),
            InboxItem::Barrier(id) => self.on_barrier(id),
            InboxItem::LinkEnded(disconnection) => {
                self.backlog.extend(disconnection.map(Event::Disconnected));
                for id in self.senders[path].present() {
                    self.on_left(id, Reason::Unreachable);
                }
                if let Some(merge) = &mut self.merge {
                    merge.on_link_ended(path, &mut self.backlog);
                }
            }
        }
    }

    /// Queues an event to be returned before the next frame is read.
    pub(super) fn push_event(&mut self, event: Event) {
        self.backlog.push_back(event);
    }

    /// Returns the next event, or `None` if the reader needs a refill.
    // Because this is inlined and builds a message in only one place, the compiler writes the
    // message straight into the caller's variable.
    #[inline(always)]
    pub fn next_event(&mut self) -> Option<Event> {
        loop {
            if !self.backlog.is_empty()
                && let event @ Some(_) = self.next_from_backlog()
            {
                return event;
            }
            let start = self.at;
            let Some(frame) = frames(&self.bundle[start..]).next() else {
                // Release the buffer, so that the next read from the pipe can reuse it.
                (self.bundle, self.at) = (Bytes::new(), 0);
                return None;
            };
            self.at += frame.bytes().len();
            if self.is_reliable {
                self.consumed[self.path] += frame.bytes().len() as u64;
            }
            match MessageFrame::parse(frame) {
                Ok(Some(frame)) if frame.piece().is_none() && self.is_direct => {
                    if accept(&mut self.senders[0], &frame, &mut self.dropped) {
                        let payload = self.bundle.slice(self.at - frame.payload().len()..self.at);
                        return Some(Event::Message(message(&frame, payload)));
                    }
                }
                _ => {
                    let bundle = std::mem::take(&mut self.bundle);
                    self.read_into_backlog(&bundle, start);
                    self.bundle = bundle;
                }
            }
        }
    }

    #[inline(never)]
    fn next_from_backlog(&mut self) -> Option<Event> {
        match &mut self.sender_presence {
            Some(presence) => presence.next_event(&mut self.backlog),
            None => self.backlog.pop_front(),
        }
    }

    /// The slow path. It handles the frame at `start` if that is a signal, a piece of a large
    /// message, or any message that is not returned directly.
    #[inline(never)]
    fn read_into_backlog(&mut self, bundle: &Bytes, start: usize) {
        let Some(frame) = frames(&bundle[start..]).next() else { return };
        let Ok(Some(frame)) = MessageFrame::parse(frame) else { return self.on_signal(frame) };
        let payload = match frame.piece() {
            None => Some(bundle.slice_ref(frame.payload())),
            Some(piece) => self.assemble(&frame, piece.offset as usize),
        };
        let Some(message) = payload.map(|payload| message(&frame, payload)) else { return };
        if let Some(merge) = &mut self.merge {
            merge.on_message(self.path, frame.sequence(), message, &mut self.backlog);
        } else if accept(&mut self.senders[0], &frame, &mut self.dropped) {
            self.backlog.push_back(Event::Message(message));
        }
    }

    /// Adds a piece to its message. Returns the payload if that completes the message.
    fn assemble(&mut self, piece: &MessageFrame<'_>, offset: usize) -> Option<Bytes> {
        match self.senders[self.path].assemble(piece, offset, self.message_limit) {
            Assembly::Whole(payload) => return Some(payload),
            // Report the lost reliable message as `Left` followed by `Joined`, like every other
            // loss.
            Assembly::OverLimit if piece.delivery() == Delivery::Reliable => {
                let federate = self.on_left(piece.origin(), Reason::Limit)?;
                self.on_joined(federate);
            }
            // A reliable message lacks pieces only if it began before the subscription did, or if its
            // loss has already been reported as `Left`.
            Assembly::MissingPieces => {
                self.dropped += u64::from(piece.delivery() != Delivery::Reliable)
            }
            // A best-effort message that was over the limit is counted when its last piece arrives,
            // as `MissingPieces`.
            Assembly::Incomplete | Assembly::OverLimit => {}
        }
        None
    }

    #[cold]
    fn on_signal(&mut self, frame: Frame<'_>) {
        match Signal::parse(frame) {
            Ok(Some(Signal::Joined(joined))) => self.on_joined(joined.federate),
            Ok(Some(Signal::Left(id, reason))) => drop(self.on_left(id, reason)),
            Ok(Some(Signal::Synced(_, id))) => self.on_barrier(id),
            Ok(Some(Signal::Behind(sender, id))) if let Some(merge) = &mut self.merge => {
                merge.on_behind(self.path, sender, id);
            }
            Ok(Some(Signal::Reached(sender, id))) if let Some(merge) = &mut self.merge => {
                merge.on_reached(self.path, sender, id, &mut self.backlog);
            }
            _ => {}
        }
    }

    fn on_joined(&mut self, federate: Member) {
        self.senders[self.path].join(federate.clone());
        match &mut self.merge {
            Some(merge) => merge.on_joined(self.path, federate, &mut self.backlog),
            None => self.backlog.push_back(Event::Joined(federate)),
        }
    }

    /// Reports that a federate has left. Returns the federate, if it was present on this path.
    fn on_left(&mut self, id: FederateId, reason: Reason) -> Option<Member> {
        let federate = self.senders[self.path].leave(id)?;
        match &mut self.merge {
            Some(merge) => merge.on_left(self.path, id, reason, &mut self.backlog),
            None => self.backlog.push_back(Event::Left(federate.clone(), reason)),
        }
        Some(federate)
    }

    /// Handles the answer to a barrier, which may release messages that the merge of two paths is
    /// holding back.
    fn on_barrier(&mut self, id: u64) {
        if let Some(merge) = &mut self.merge {
            merge.on_barrier(self.path, id, &mut self.backlog);
        }
    }
}

/// Returns false for a duplicate or outdated message, as `Senders::accept` decides. Such a message
/// is counted in `dropped` unless it is reliable.
#[inline(always)]
fn accept(senders: &mut Senders, frame: &MessageFrame<'_>, dropped: &mut u64) -> bool {
    let is_new = senders.accept(frame.origin(), frame.topic(), frame.delivery(), frame.sequence());
    *dropped += u64::from(!is_new && frame.delivery() != Delivery::Reliable);
    is_new
}

#[inline(always)]
fn message(frame: &MessageFrame<'_>, payload: Bytes) -> Message {
    let (sender, topic, delivery) = (frame.origin(), frame.topic(), frame.delivery());
    let (cell, long_address) = (frame.cell(), frame.long_address());
    Message { sender, delivery, topic, cell, long_address, payload }
}
