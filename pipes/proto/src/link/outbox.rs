//! What waits to leave on a link, and the order in which it goes.

use std::io::IoSlice;

use bytes::{Buf, Bytes};

use super::Counters;
use crate::Delivery;
use crate::channel::{self, Channel, Layout};
use crate::limits::BUNDLE_BYTES;
use crate::queue::{BestEffort, Bundle, Fifo, Queue};
use crate::wire::{Envelope, Lane};

/// The most that one write offers, so that control frames soon get their turn.
const WRITE_BYTES: usize = 2 * BUNDLE_BYTES;

/// What came of offering frames to a pipe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transmit {
    /// Nothing may leave on this channel now.
    Idle,
    /// The pipe took some bytes.
    Wrote,
    /// The pipe took none.
    Blocked,
}

/// One queue for each lane.
#[derive(Debug)]
pub(super) struct Outbox {
    pub(super) control: Fifo,
    pub(super) reliable: Fifo,
    pub(super) best_effort: BestEffort,
    /// For each channel, the rest of a frame that the pipe took only part of.
    partial_frame: [Bytes; channel::COUNT],
    /// How many bytes of the reliable lane have left.
    pub(super) sent: u64,
    /// How many of those the peer has consumed.
    pub(super) credited: u64,
    /// How far `sent` may run ahead of `credited`.
    window: usize,
    /// How many more reliable than best-effort bytes have left while both were waiting.
    /// A lane whose own channel is blocked saves up no more than one write.
    reliable_lead: isize,
}

impl Outbox {
    /// `greeting` leaves before any frame.
    pub(super) fn new(greeting: Bytes, window: usize, queue_bytes: usize) -> Self {
        Self {
            control: Fifo::default(),
            reliable: Fifo::default(),
            best_effort: BestEffort::new(queue_bytes),
            partial_frame: [greeting, Bytes::new(), Bytes::new()],
            sent: 0,
            credited: 0,
            window,
            reliable_lead: 0,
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

    fn credit(&self) -> usize {
        self.window - (self.sent - self.credited) as usize
    }

    fn may_send_reliable(&self) -> bool {
        !self.reliable.is_empty() && self.reliable.front_len() <= self.credit()
    }

    pub(super) fn is_torn(&self) -> bool {
        self.partial_frame.iter().any(|rest| !rest.is_empty())
    }

    /// Whether a pipe that is not blocked would be offered anything.
    pub(super) fn has_output(&self) -> bool {
        self.is_torn()
            || !self.control.is_empty()
            || self.may_send_reliable()
            || !self.best_effort.is_empty()
    }

    /// Control goes first. The other two lanes share what is left, byte for byte.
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

    fn count(&mut self, lane: Lane, bytes: usize, messages: u64, counters: &mut Counters) {
        counters.messages_sent += messages;
        counters.sent_bytes += bytes as u64;
        match lane {
            _ if bytes == 0 => {}
            Lane::Control => {}
            Lane::Reliable => {
                self.sent += bytes as u64;
                self.reliable_lead = self.reliable_lead.min(0) + bytes as isize;
            }
            Lane::BestEffort => self.reliable_lead = self.reliable_lead.max(0) - bytes as isize,
        }
    }

    /// Offers `write` the next bytes for `channel`. It returns how many it took.
    pub(super) fn transmit(
        &mut self,
        layout: Layout,
        channel: Channel,
        allowance: usize,
        counters: &mut Counters,
        write: impl FnOnce(&[IoSlice<'_>]) -> usize,
    ) -> Transmit {
        let carries = |lane| layout.channel_of(lane) == channel;
        let accepted = if let partial_frame = &mut self.partial_frame[channel as usize]
            && !partial_frame.is_empty()
        {
            let accepted = write(&[IoSlice::new(partial_frame)]);
            partial_frame.advance(accepted);
            if partial_frame.is_empty() {
                *partial_frame = Bytes::new();
            }
            accepted
        } else {
            let Some(lane) = self.next_lane(carries) else { return Transmit::Idle };
            let credit = if lane == Lane::Reliable { self.credit() } else { usize::MAX };
            let Some(queue) = self.queue(lane) else { return Transmit::Idle };
            let accepted = write(&queue.peek(WRITE_BYTES.min(credit).min(allowance)));
            let advanced = queue.advance(accepted);
            self.count(lane, accepted + advanced.partial_frame.len(), advanced.messages, counters);
            self.partial_frame[channel as usize] = advanced.partial_frame;
            accepted
        };
        if accepted > 0 {
            return Transmit::Wrote;
        }
        if carries(Lane::BestEffort) {
            self.best_effort.start_replacing();
        }
        Transmit::Blocked
    }

    /// The next bundle, for a peer in this process that takes it without a copy.
    pub(super) fn pop(&mut self, counters: &mut Counters) -> Option<Bundle> {
        let lane = self.next_lane(|_| true)?;
        let bundle = self.queue(lane)?.pop()?;
        self.count(lane, bundle.bytes.len(), bundle.messages, counters);
        Some(bundle)
    }

    /// What must still leave on the main channel before a frame can begin there.
    pub(super) fn torn_on_main(&self) -> &[u8] {
        &self.partial_frame[Channel::Main as usize]
    }

    pub(super) fn trim(&mut self) {
        self.control.trim();
        self.reliable.trim();
        self.best_effort.trim();
    }
}
