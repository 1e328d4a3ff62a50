//! The sending side of a link: queuing frames, and offering them to the pipe.

use std::io::IoSlice;

use fedmesh_interest::{Cells, Topic};

use super::{Link, Transmit, heartbeat};
use crate::channel::{self, Channel, Layout};
use crate::limits::BUNDLE_BYTES;
use crate::queue::{Bundle, Run};
use crate::wire::{Envelope, Features, Lane, Signal, SyncMode};
use crate::{Closure, Delivery, FederateId, Reason};

impl Link {
    /// Advertises a change in the cells that this end wants. `delta` holds the cells that flip
    /// between wanted and unwanted.
    pub fn advertise(&mut self, topic: Topic, delta: &Cells) {
        self.pending().interest.get_or_insert_default().flip(topic, delta);
    }

    /// Like [`advertise`](Self::advertise), without a copy.
    pub(crate) fn advertise_owned(&mut self, topic: Topic, delta: Cells) {
        self.pending().interest.get_or_insert_default().flip_owned(topic, delta);
    }

    /// Makes sure that an interest frame is sent, even if it is empty. The peer waits for the first
    /// one, which is the interest snapshot.
    pub fn advertise_snapshot(&mut self) {
        self.pending().interest.get_or_insert_default();
    }

    /// Asks the router to advertise the interest in a topic to this federate.
    pub(crate) fn watch(&mut self, topic: Topic) {
        self.pending().watch.push(topic);
    }

    /// Schedules a `Watched` frame, which tells a federate that it has all the current interest in
    /// `topic`. The frame is sent after the interest that has been advertised so far.
    pub fn confirm_watch(&mut self, topic: Topic) {
        self.pending().watched.insert(topic);
    }

    /// Sends a `Labels` frame with this body.
    pub(crate) fn send_labels(&mut self, body: Vec<u8>) {
        self.pending().labels = Some(body);
    }

    /// Adds to the counts of the next `Dropped` frame.
    pub(crate) fn report_dropped(&mut self, more: [u64; 2]) {
        for (count, more) in self.pending().dropped.get_or_insert_default().iter_mut().zip(more) {
            *count = count.saturating_add(more.try_into().unwrap_or(u32::MAX));
        }
    }

    /// Requests a sync. The frame is sent after the interest that has been advertised so far.
    pub fn request_sync(&mut self, mode: SyncMode, id: u64) {
        self.pending().sync[mode as usize] = Some(id);
    }

    /// Answers a sync.
    pub fn answer_sync(&mut self, mode: SyncMode, id: u64) {
        match mode {
            SyncMode::Immediate => self.pending().synced = Some(id),
            SyncMode::InOrder => self.send_in_order(&Signal::Synced(mode, id)),
        }
    }

    /// Queues a signal in the reliable lane, even if the queue is full.
    pub fn send_in_order(&mut self, signal: &Signal<'_>) {
        self.outbox.push_in_order(&signal.encode());
    }

    /// Like [`send_in_order`](Self::send_in_order), for at most a bundle of encoded signals.
    pub fn send_encoded_in_order(&mut self, frames: &[u8]) {
        self.outbox.push_in_order(frames);
    }

    /// Like [`send_encoded_in_order`](Self::send_encoded_in_order), but queues `shared` without a
    /// copy. If `shared` holds other bytes than `frames`, it is first replaced by a copy of them.
    pub fn send_shared_in_order(&mut self, frames: &[u8], shared: &mut Bundle) {
        self.outbox.push_shared_in_order(frames, shared);
    }

    /// Returns true if the reliable queue has room for another full bundle.
    #[inline]
    pub fn has_room(&self) -> bool {
        self.outbox.reliable().charged_bytes() + BUNDLE_BYTES <= self.limits.queue_bytes
    }

    /// Queues a run of one sender's messages of one delivery class. For reliable messages, the caller
    /// must check [`has_room`](Self::has_room) and [`is_throttled`](Self::is_throttled) first.
    #[inline]
    pub fn send(&mut self, sender: FederateId, delivery: Delivery, run: &Run<'_>) {
        if delivery == Delivery::Reliable {
            self.throttles.spend(sender, run.range.len());
        }
        self.outbox.push_run(delivery, run);
        self.ask_what_has_arrived();
    }

    /// Schedules a ping if queued frames wait because the pipe holds too much. Credit alone would
    /// come too seldom to keep them moving.
    #[inline]
    pub(super) fn ask_what_has_arrived(&mut self) {
        if self.outbox.start_asking() {
            self.pending().ping.get_or_insert(heartbeat::UNTIMED_TOKEN);
        }
    }

    /// Encodes a message into the queue of its delivery class, and returns the encoded length.
    #[inline(always)]
    pub(crate) fn send_message(&mut self, envelope: &Envelope<'_>, payload: &[u8]) -> usize {
        self.outbox.push_message(envelope, payload)
    }

    /// Moves the pending control frames into the control queue, once that queue is empty.
    fn encode_pending(&mut self) {
        if !self.has_pending || self.outbox.has_control() {
            return;
        }
        self.has_pending = false;
        let push = |signal: Signal<'_>| self.outbox.push_control(&signal);
        let (pending, round_trip) =
            (std::mem::take(&mut self.pending), self.heartbeat.round_trip_to_report());
        pending.encode(round_trip, &mut self.window, &mut self.counters, push);
    }

    /// Returns the channels of a pipe in the order in which to write them. `is_capped` is true if
    /// the link has a bandwidth cap. The channel of best-effort frames may then be listed first as
    /// well as in its usual place.
    pub fn write_order(
        &self,
        layout: Layout,
        is_capped: bool,
    ) -> impl Iterator<Item = Channel> + use<> {
        // Under a bandwidth cap, the channel that is written first takes the whole allowance. So
        // best-effort traffic goes first whenever it has fallen behind the reliable traffic.
        let is_behind = is_capped && self.outbox.best_effort_is_behind();
        let first = is_behind.then(|| layout.channel_of(Lane::BestEffort));
        // Reverse the read order, so that the main channel, with the control frames, comes first.
        first.into_iter().chain(channel::read_order(layout).iter().rev().copied())
    }

    /// Returns true if the link has bytes that it may send now.
    pub fn has_output(&self) -> bool {
        self.has_pending || self.outbox.has_output()
    }

    pub(crate) fn has_pending_control(&self) -> bool {
        self.has_pending
    }

    /// Returns true if best-effort messages are queued, or if any frame has been written only in
    /// part.
    pub(crate) fn has_best_effort_or_partial_frame(&self) -> bool {
        !self.outbox.best_effort().is_empty() || self.outbox.has_partial_frame()
    }

    /// Offers `write` the next bytes for one channel of a pipe. `write` returns how many bytes it
    /// accepted.
    ///
    /// `allowance` is the number of bytes that a bandwidth cap permits. Frames are never split for
    /// the cap, so the last frame may exceed it.
    pub fn transmit(
        &mut self,
        layout: Layout,
        channel: Channel,
        allowance: usize,
        write: impl FnOnce(&[IoSlice<'_>]) -> usize,
    ) -> Transmit {
        if layout.channel_of(Lane::Control) == channel {
            self.encode_pending();
        }
        let result = self.outbox.transmit(layout, channel, allowance, &mut self.counters, write);
        self.ask_what_has_arrived();
        result
    }

    /// Removes the next bundle to send. A router object in the same process takes it without a
    /// copy.
    pub fn pop_bundle(&mut self) -> Option<Bundle> {
        self.encode_pending();
        self.outbox.pop(&mut self.counters)
    }

    /// Returns the last bytes to write to the main channel: the rest of any partly written frame, a
    /// final `Credit`, and `Close`. Returns `None` if the peer has already sent `Close`, or if the
    /// reason is [`Reason::Lost`], which means that the pipe is broken.
    pub fn closing_bytes(&self, mut closure: Closure) -> Option<Vec<u8>> {
        // A federate that does not know the reason would dial again at once.
        if closure.reason == Reason::Evicted && !self.features.contains(Features::EVICTION) {
            closure.reason = Reason::Limit;
        }
        let is_listening = !self.peer_has_closed && closure.reason != Reason::Lost;
        let [credit, close] = [Signal::Credit(self.window.consumed()), Signal::Close(closure)]
            .map(|signal| signal.encode());
        is_listening.then(|| [self.outbox.partial_frame_on_main(), &credit, &close].concat())
    }
}
