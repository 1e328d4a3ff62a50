//! A first-in, first-out queue of frames.

use std::collections::VecDeque;

use bytes::{Buf, BytesMut};

use super::meter::{Lease, Meter};
use super::{Advanced, BufferPool, Bundle, Queue, Run, Slices, frames_starting_within, slices};
use crate::wire::{Envelope, Piece};

/// A payload larger than this is split into pieces of this size, so that other traffic can be sent
/// between them.
const PIECE_BYTES: usize = 16 * 1024;

/// A first-in, first-out queue of frames. It has no bound of its own: the owner checks
/// [`charged_bytes`](Self::charged_bytes).
#[derive(Debug, Default)]
pub struct Fifo {
    /// The complete bundles, each with the memory that it counts against the queue limit.
    sealed: VecDeque<(Bundle, usize)>,
    sealed_charge: usize,
    /// Counts the memory of `sealed` itself, without the bundles' buffers.
    sealed_lease: Lease,
    /// The newest frames, in a buffer that is still being filled.
    buffers: BufferPool,
    open_messages: u64,
}

impl Fifo {
    /// Makes a queue whose memory `meter` counts.
    pub fn new(meter: &Meter) -> Self {
        Self { sealed_lease: meter.lease(0), buffers: BufferPool::new(meter), ..Self::default() }
    }

    /// Returns true if the queue holds no frame.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.sealed.is_empty() && self.buffers.open.is_empty()
    }

    /// Returns the bytes of memory that the queued frames keep alive. Frames that were queued
    /// without a copy count the whole buffer that they lie in, so this may exceed the frames'
    /// length. The spare room in the buffer that is being filled is not counted.
    #[inline]
    pub fn charged_bytes(&self) -> usize {
        self.sealed_charge + self.buffers.open.len()
    }

    /// Returns the number of queued messages.
    pub fn messages(&self) -> u64 {
        self.open_messages + self.sealed.iter().map(|(bundle, _)| bundle.messages).sum::<u64>()
    }

    /// Appends a run. A large run is shared, and a small one is copied.
    #[inline]
    pub fn push(&mut self, run: &Run<'_>) {
        if run.is_shared() {
            self.push_bundle(run.bundle.slice(run.range.clone(), run.messages));
        } else {
            self.append(run.range.len(), run.messages).extend_from_slice(run.bytes());
        }
    }

    /// Appends a bundle without a copy.
    #[inline]
    pub(crate) fn push_bundle(&mut self, bundle: Bundle) {
        self.seal(0);
        let charge = bundle.buffer_bytes;
        self.push_sealed(bundle, charge);
    }

    /// Encodes and appends a message, in pieces if it is large. Returns the encoded length.
    #[inline(always)]
    pub(crate) fn push_message(&mut self, envelope: &Envelope<'_>, payload: &[u8]) -> usize {
        if payload.len() > PIECE_BYTES {
            return self.push_pieces(envelope, payload);
        }
        let len = envelope.frame_len(None, payload);
        envelope.write(None, payload, self.append(len, 1));
        len
    }

    #[inline(never)]
    fn push_pieces(&mut self, envelope: &Envelope<'_>, payload: &[u8]) -> usize {
        let write = |(index, bytes): (usize, &[u8])| {
            let offset = index * PIECE_BYTES;
            let piece = Some(Piece { offset: offset as u32, total: payload.len() as u32 });
            let len = envelope.frame_len(piece, bytes);
            let is_last = offset + bytes.len() == payload.len();
            envelope.write(piece, bytes, self.append(len, is_last.into()));
            len
        };
        payload.chunks(PIECE_BYTES).enumerate().map(write).sum()
    }

    /// Appends frames that are not messages.
    pub fn push_signal(&mut self, frames: &[u8]) {
        self.append(frames.len(), 0).extend_from_slice(frames);
    }

    /// Returns a buffer with room for `len` bytes. The caller must append whole frames of that
    /// length, which complete `messages` messages.
    #[inline]
    pub(crate) fn append(&mut self, len: usize, messages: u64) -> &mut BytesMut {
        if self.buffers.room() < len {
            self.start_buffer(len);
        }
        self.open_messages += messages;
        &mut self.buffers.open
    }

    #[cold]
    fn start_buffer(&mut self, len: usize) {
        self.seal(self.buffers.room());
        self.buffers.renew(len);
    }

    /// Turns the open buffer's frames, if it has any, into a bundle at the back of the queue.
    /// `wasted` is the unused capacity in bytes that the bundle keeps alive.
    fn seal(&mut self, wasted: usize) {
        if !self.buffers.open.is_empty() {
            let bundle = self.buffers.seal(std::mem::take(&mut self.open_messages));
            let charge = bundle.bytes.len() + wasted;
            self.push_sealed(bundle, charge);
        }
    }

    #[inline]
    fn push_sealed(&mut self, bundle: Bundle, charge: usize) {
        self.sealed.push_back((bundle, charge));
        self.sealed_charge += charge;
        self.measure_sealed();
    }

    #[inline]
    fn measure_sealed(&mut self) {
        self.sealed_lease.resize(self.sealed.capacity() * size_of::<(Bundle, usize)>());
    }

    /// Returns the length of the oldest bundle.
    pub(crate) fn front_len(&self) -> usize {
        self.sealed.front().map_or(self.buffers.open.len(), |(bundle, _)| bundle.bytes.len())
    }

    /// Returns the oldest bundle without removing it.
    pub fn front(&mut self) -> Option<&Bundle> {
        if self.sealed.is_empty() {
            self.seal(0);
        }
        self.sealed.front().map(|(bundle, _)| bundle)
    }

    /// Removes `len` bytes of whole frames from the oldest bundle. Those frames complete `messages`
    /// messages. Call [`front`](Self::front) first, because this does not see frames in the buffer
    /// that is being filled.
    pub fn consume(&mut self, len: usize, messages: u64) {
        let Some((front, charge)) = self.sealed.front_mut() else { return };
        front.bytes.advance(len);
        front.messages -= messages;
        if front.bytes.is_empty() {
            self.sealed_charge -= *charge;
            self.sealed.pop_front();
        }
    }

    /// Frees memory that has not been used since the last call.
    pub fn trim(&mut self) {
        self.buffers.trim();
        // A pool that has freed its buffers has no room, so this shrinks an idle queue.
        if self.buffers.room() == 0 && self.sealed.capacity() > 0 {
            self.free_spare();
        }
    }

    /// Frees the memory that holds no queued frame.
    pub fn free_spare(&mut self) {
        self.buffers.free_spare();
        self.sealed.shrink_to_fit();
        self.measure_sealed();
    }

    pub(crate) fn meter(&self) -> &Meter {
        self.sealed_lease.meter()
    }
}

impl Queue for Fifo {
    fn peek(&self, max_bytes: usize) -> Slices<'_> {
        let sealed = self.sealed.iter().map(|(bundle, _)| &bundle.bytes[..]);
        slices(sealed.chain([&self.buffers.open[..]]).filter(|b| !b.is_empty()), max_bytes)
    }

    fn advance(&mut self, mut bytes: usize) -> Advanced {
        let mut advanced = Advanced::default();
        while bytes > 0
            && let Some(front) = self.front()
        {
            let (mut len, mut messages) = (front.bytes.len(), front.messages);
            if bytes < len {
                (len, messages) = frames_starting_within(&front.bytes, bytes);
                advanced.partial_frame = front.slice(bytes..len, 0);
            }
            self.consume(len, messages);
            advanced.messages += messages;
            bytes = bytes.saturating_sub(len);
        }
        advanced
    }

    fn pop_within(&mut self, bytes: usize) -> Option<Bundle> {
        let Some(front) = self.front().filter(|front| front.bytes.len() > bytes) else {
            return self.pop();
        };
        let (len, messages) = frames_starting_within(&front.bytes, bytes);
        let first = front.slice(0..len, messages);
        self.consume(len, messages);
        Some(first)
    }

    fn pop(&mut self) -> Option<Bundle> {
        self.front()?;
        let (bundle, charge) = self.sealed.pop_front()?;
        self.sealed_charge -= charge;
        Some(bundle)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits::BUNDLE_BYTES;
    use crate::wire::Signal;

    /// Returns a full-size read buffer that holds `count` frames of 1,000 bytes, each filled with
    /// its number.
    fn read_buffer(count: u8) -> Bundle {
        let mut bytes = Vec::with_capacity(BUNDLE_BYTES);
        (0..count).for_each(|number| bytes.extend(Signal::Interest(&[number; 996]).encode()));
        bytes.into()
    }

    #[test]
    fn a_large_run_is_shared_and_charged_for_its_whole_buffer() {
        let (bundle, mut fifo) = (read_buffer(100), Fifo::default());
        fifo.push(&Run { bundle: &bundle, range: 0..100_000, messages: 0 });
        assert_eq!(fifo.charged_bytes(), BUNDLE_BYTES);
        assert_eq!(fifo.pop().unwrap().bytes.as_ptr(), bundle.bytes.as_ptr());
    }

    #[test]
    fn a_small_run_does_not_keep_its_buffer_alive() {
        let (bundle, mut fifo) = (read_buffer(100), Fifo::default());
        fifo.push(&Run { bundle: &bundle, range: 0..10_000, messages: 0 });
        assert_eq!(fifo.charged_bytes(), 10_000);
        assert!(bundle.bytes.is_unique());
    }

    #[test]
    fn a_buffer_that_many_queues_share_is_measured_once_and_until_the_last_lets_go() {
        let meter = Meter::start(usize::MAX);
        let bundle = Bundle::metered(read_buffer(100).bytes.to_vec(), &meter);
        let mut fifos: Vec<_> = (0..10).map(|_| Fifo::new(&meter)).collect();
        fifos.iter_mut().for_each(|fifo| fifo.push(&bundle.as_run(0)));
        drop(bundle);
        assert!((100_000..110_000).contains(&meter.used()), "{}", meter.used());
        fifos.truncate(1);
        assert!(meter.used() >= 100_000);
        fifos[0].pop();
        fifos[0].free_spare();
        assert_eq!(meter.used(), 0);
    }

    #[test]
    fn queues_that_grow_in_step_pass_the_limit_by_little() {
        const LIMIT: usize = 8 << 20;
        let (meter, bundle) = (Meter::start(LIMIT), read_buffer(1));
        let mut fifos: Vec<_> = (0..100).map(|_| Fifo::new(&meter)).collect();
        while meter.used() <= LIMIT {
            fifos.iter_mut().for_each(|fifo| fifo.push(&bundle.as_run(0)));
        }
        assert!(meter.used() < LIMIT + LIMIT / 4, "{}", meter.used());
    }

    #[test]
    fn bytes_stay_in_order_however_a_pipe_splits_its_writes() {
        let (bundle, mut random) = (read_buffer(120), fastrand::Rng::with_seed(1));
        let (mut fifo, mut expected, mut written) =
            (Fifo::default(), Vec::<u8>::new(), Vec::<u8>::new());
        for round in 0..1000 {
            if round < 500 {
                let from = random.usize(..60);
                let range = from * 1000..random.usize(from + 1..=120) * 1000;
                expected.extend(&bundle.bytes[range.clone()]);
                fifo.push(&Run { bundle: &bundle, range, messages: 0 });
            }
            let offered: Vec<u8> = fifo.peek(200_000).iter().flat_map(|s| s.to_vec()).collect();
            let accepted = random.usize(..=offered.len());
            written.extend(&offered[..accepted]);
            written.extend(fifo.advance(accepted).partial_frame.bytes);
        }
        assert!(written == expected);
        assert_eq!(fifo.charged_bytes(), 0);
    }
}
