//! The outgoing queues of a link, and the order in which they are written.

use std::io::IoSlice;

use bytes::Buf;

use super::Counters;
use super::pipe_buffer::PipeBuffer;
use crate::channel::{self, Channel, Layout};
use crate::limits::BUNDLE_BYTES;
use crate::queue::{BestEffort, Bundle, Fifo, Meter, Queue, Run};
use crate::wire::{Envelope, Lane, Signal};
use crate::{Because, Closure, Delivery, Reason};

/// The most bytes that are offered in one write, so that control frames do not wait long.
const MAX_WRITE_BYTES: usize = 2 * BUNDLE_BYTES;

/// The result of offering frames to a pipe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transmit {
    /// The link has nothing that it may send on this channel now.
    Idle,
    /// The pipe accepted some bytes.
    Wrote,
    /// The pipe is full, and accepted no bytes.
    Blocked,
}

/// One queue for each lane.
#[derive(Debug)]
pub(super) struct Outbox {
    control: Fifo,
    reliable: Fifo,
    best_effort: BestEffort,
    /// For each channel, the rest of a frame that the pipe accepted only in part. It is written
    /// next. On a link that this end accepted, the main channel's entry starts as the hello.
    partial_frame: [Bundle; channel::COUNT],
    /// How many bytes of the reliable lane have been sent.
    sent: u64,
    /// How many of the sent reliable bytes the peer has consumed.
    credited: u64,
    /// How many of the sent reliable bytes are known to have arrived, from credit or from the answer
    /// to a ping.
    arrived: u64,
    pipe_buffer: PipeBuffer,
    /// How far `sent` may run ahead of `credited`.
    window: usize,
    /// Decides which lane writes next when both have frames waiting: best effort if this is
    /// positive, and reliable otherwise. It is the reliable bytes minus the best-effort bytes that
    /// were sent while both lanes were waiting. A lane's lead never exceeds the size of its last
    /// write, so a lane that was blocked cannot starve the other afterwards.
    reliable_lead: isize,
    /// An upper bound on the bytes of signals in the reliable queue.
    signal_bytes: usize,
}

impl Outbox {
    /// Makes an empty outbox. The bytes of `hello` are sent before any frame.
    pub(super) fn new(hello: Bundle, window: usize, queue_bytes: usize, meter: &Meter) -> Self {
        Self {
            control: Fifo::new(meter),
            reliable: Fifo::new(meter),
            best_effort: BestEffort::new(queue_bytes, meter),
            partial_frame: [hello, Bundle::default(), Bundle::default()],
            sent: 0,
            credited: 0,
            arrived: 0,
            pipe_buffer: PipeBuffer::new(meter),
            window,
            reliable_lead: 0,
            signal_bytes: 0,
        }
    }

    /// Encodes a message into the queue of its delivery class, and returns the encoded length.
    #[inline(always)]
    pub(super) fn push_message(&mut self, envelope: &Envelope<'_>, payload: &[u8]) -> usize {
        if envelope.delivery == Delivery::Reliable {
            return self.reliable.push_message(envelope, payload);
        }
        let len = envelope.frame_len(None, payload);
        let fill = |fifo: &mut Fifo| _ = fifo.push_message(envelope, payload);
        self.best_effort.push_with(envelope.delivery, len, 1, fill);
        len
    }

    /// Adds already encoded messages to the queue of their delivery class.
    #[inline]
    pub(super) fn push_run(&mut self, delivery: Delivery, run: &Run<'_>) {
        match delivery {
            Delivery::Reliable => self.reliable.push(run),
            _ => self.best_effort.push(delivery, run),
        }
    }

    pub(super) fn push_control(&mut self, signal: &Signal<'_>) {
        self.control.push_signal(&signal.encode());
    }

    /// Adds encoded signals to the reliable lane, behind the messages that are queued there.
    pub(super) fn push_in_order(&mut self, frames: &[u8]) {
        /// From this size on, the frames get a buffer of their own, which is freed once they are
        /// written. A buffer that is reused would stay with an idle client for longer.
        const OWN_BUFFER_BYTES: usize = 256;
        if frames.len() >= OWN_BUFFER_BYTES {
            return self.push_shared_in_order(frames, &mut Bundle::default());
        }
        self.signal_bytes = self.signal_bytes() + frames.len();
        self.reliable.push_signal(frames);
    }

    /// Adds encoded signals to the reliable lane as the bundle `shared`, after making that a copy of
    /// them if it is not one.
    pub(super) fn push_shared_in_order(&mut self, frames: &[u8], shared: &mut Bundle) {
        if shared.bytes != frames {
            *shared = Bundle::metered(frames.to_vec(), self.reliable.meter());
        }
        self.signal_bytes = self.signal_bytes() + frames.len();
        self.reliable.push_bundle(shared.clone());
    }

    /// Returns an upper bound on the bytes of signals in the reliable queue.
    pub(super) fn signal_bytes(&self) -> usize {
        self.signal_bytes.min(self.reliable.charged_bytes())
    }

    pub(super) fn has_control(&self) -> bool {
        !self.control.is_empty()
    }

    #[inline]
    pub(super) fn reliable(&self) -> &Fifo {
        &self.reliable
    }

    pub(super) fn best_effort(&self) -> &BestEffort {
        &self.best_effort
    }

    pub(super) fn sent(&self) -> u64 {
        self.sent
    }

    pub(super) fn credited(&self) -> u64 {
        self.credited
    }

    /// Handles a `Credit` frame, which reports how many reliable bytes the peer has consumed.
    pub(super) fn on_credit(&mut self, consumed: u64) -> Result<(), Closure> {
        if !(self.credited..=self.sent).contains(&consumed) {
            return Err(Reason::Protocol.because("credit for bytes that were not sent"));
        }
        self.credited = consumed;
        self.note_arrived(consumed);
        Ok(())
    }

    /// Handles a `Pong` frame, which reports how many reliable bytes have arrived.
    pub(super) fn on_pong(&mut self, arrived: u64) {
        self.note_arrived(arrived);
        self.pipe_buffer.on_answer();
    }

    fn note_arrived(&mut self, arrived: u64) {
        self.arrived = arrived.clamp(self.arrived, self.sent);
        self.pipe_buffer.set_unconfirmed(self.sent - self.arrived);
    }

    pub(super) fn has_all_arrived(&self) -> bool {
        self.arrived == self.sent
    }

    pub(super) fn pipe_buffer(&self) -> &PipeBuffer {
        &self.pipe_buffer
    }

    /// Returns true, once for each answer, if queued frames wait for news of what has arrived.
    #[inline]
    pub(super) fn start_asking(&mut self) -> bool {
        !self.reliable.is_empty() && self.pipe_buffer.start_asking()
    }

    /// Returns how many more reliable bytes the peer's window allows.
    fn window_remaining(&self) -> usize {
        self.window - (self.sent - self.credited) as usize
    }

    /// Returns true if the credit covers the whole oldest bundle. A bundle is never split to fit
    /// the credit. The window holds at least two bundles, so enough credit returns once the peer
    /// has consumed what was sent.
    fn may_send_reliable(&self) -> bool {
        !self.reliable.is_empty()
            && self.reliable.front_len() <= self.window_remaining()
            && !self.pipe_buffer.is_rationed()
    }

    pub(super) fn has_partial_frame(&self) -> bool {
        self.partial_frame.iter().any(|rest| !rest.bytes.is_empty())
    }

    /// Returns true if there are bytes that may be sent now.
    pub(super) fn has_output(&self) -> bool {
        self.has_partial_frame()
            || !self.control.is_empty()
            || self.may_send_reliable()
            || !self.best_effort.is_empty()
    }

    /// Chooses the lane to write next, among those that `carries` accepts, or returns `None` if
    /// none of them may send. Control frames go first. While both have frames to send, the reliable
    /// and best-effort lanes get about equal numbers of bytes.
    fn next_lane(&mut self, carries: impl Fn(Lane) -> bool) -> Option<Lane> {
        if carries(Lane::Control) && !self.control.is_empty() {
            return Some(Lane::Control);
        }
        let (reliable, best_effort) = (self.may_send_reliable(), !self.best_effort.is_empty());
        if !(reliable && best_effort) {
            self.reliable_lead = 0;
        }
        let best_effort = best_effort && carries(Lane::BestEffort);
        if reliable && carries(Lane::Reliable) && !(best_effort && self.best_effort_is_behind()) {
            Some(Lane::Reliable)
        } else {
            best_effort.then_some(Lane::BestEffort)
        }
    }

    pub(super) fn best_effort_is_behind(&self) -> bool {
        self.reliable_lead > 0
    }

    fn queue(&mut self, lane: Lane) -> Option<&mut dyn Queue> {
        match lane {
            Lane::Control => Some(&mut self.control),
            Lane::Reliable => Some(&mut self.reliable),
            Lane::BestEffort => self.best_effort.next_queue(),
        }
    }

    /// Records bytes and messages of one lane as sent.
    fn count(&mut self, lane: Lane, bytes: usize, messages: u64, counters: &mut Counters) {
        counters.messages_sent += messages;
        counters.sent_bytes += bytes as u64;
        match lane {
            _ if bytes == 0 => {}
            Lane::Control => {}
            Lane::Reliable => {
                self.sent += bytes as u64;
                self.pipe_buffer.set_unconfirmed(self.sent - self.arrived);
                self.reliable_lead = self.reliable_lead.min(0) + bytes as isize;
            }
            Lane::BestEffort => self.reliable_lead = self.reliable_lead.max(0) - bytes as isize,
        }
    }

    /// Offers `write` the next bytes for `channel`. `write` returns how many bytes it accepted.
    pub(super) fn transmit(
        &mut self,
        layout: Layout,
        channel: Channel,
        allowance: usize,
        counters: &mut Counters,
        write: impl FnOnce(&[IoSlice<'_>]) -> usize,
    ) -> Transmit {
        if channel == Channel::Reliable {
            self.pipe_buffer.start_counting();
        }
        let carries = |lane| layout.channel_of(lane) == channel;
        let accepted = if let partial_frame = &mut self.partial_frame[channel as usize]
            && !partial_frame.bytes.is_empty()
        {
            let accepted = write(&[IoSlice::new(&partial_frame.bytes)]);
            partial_frame.bytes.advance(accepted);
            if partial_frame.bytes.is_empty() {
                // An empty slice could still keep its buffer alive.
                *partial_frame = Bundle::default();
            }
            accepted
        } else {
            let Some(lane) = self.next_lane(carries) else { return Transmit::Idle };
            let credit = if lane == Lane::Reliable { self.window_remaining() } else { usize::MAX };
            let Some(queue) = self.queue(lane) else { return Transmit::Idle };
            let accepted = write(&queue.peek(MAX_WRITE_BYTES.min(credit).min(allowance)));
            let advanced = queue.advance(accepted);
            // A partly written frame has left its queue, so all of it counts as sent now.
            let sent = accepted + advanced.partial_frame.bytes.len();
            self.count(lane, sent, advanced.messages, counters);
            self.partial_frame[channel as usize] = advanced.partial_frame;
            accepted
        };
        if accepted > 0 {
            return Transmit::Wrote;
        }
        if carries(Lane::BestEffort) {
            // The pipe is full, so the link is congested. Until the queued `Latest` messages have
            // gone, a newer one replaces the queued one with the same key.
            self.best_effort.start_replacing();
        }
        Transmit::Blocked
    }

    /// Removes the next bundle to send, for a peer in the same process.
    pub(super) fn pop(&mut self, counters: &mut Counters) -> Option<Bundle> {
        let lane = self.next_lane(|_| true)?;
        let bundle = self.queue(lane)?.pop()?;
        self.count(lane, bundle.bytes.len(), bundle.messages, counters);
        Some(bundle)
    }

    /// Returns the rest of the frame that has been partly written to the main channel.
    pub(super) fn partial_frame_on_main(&self) -> &[u8] {
        &self.partial_frame[Channel::Main as usize].bytes
    }

    pub(super) fn trim(&mut self) {
        self.control.trim();
        self.reliable.trim();
        self.best_effort.trim();
    }

    /// Drops best-effort messages until at most `best_effort_bytes` of them are queued, and frees
    /// the memory that holds no queued frame.
    pub(super) fn shed(&mut self, best_effort_bytes: usize) {
        self.best_effort.drop_down_to(best_effort_bytes);
        self.best_effort.free_spare();
        self.control.free_spare();
        self.reliable.free_spare();
        // The rest of one frame can keep a whole buffer alive.
        for rest in &mut self.partial_frame {
            if rest.bytes.len() < rest.buffer_bytes / 2 {
                *rest = Bundle::metered(rest.bytes.to_vec(), self.reliable.meter());
            }
        }
    }
}
