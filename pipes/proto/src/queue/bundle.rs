//! Bundles of frames, and the pool of buffers that hold them.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::{Bytes, BytesMut};

use super::meter::{Meter, SharedLease};
use crate::limits::BUNDLE_BYTES;

/// The most buffers that one pool keeps for reuse.
const MAX_POOLED: usize = 256;
/// The size of new buffers while memory is short. The queues of a thousand subscribers to one topic
/// all need a new buffer at the same moment, and full-size ones would take them far past the limit.
const SMALL_BUFFER_BYTES: usize = 16 * 1024;
/// A queue always copies a run that is shorter than this.
const MIN_SHARED_BYTES: usize = 4096;

/// Consecutive frames in one buffer. Frames are read, queued and written a bundle at a time.
#[derive(Clone, Debug, Default)]
pub struct Bundle {
    /// The frames. A bundle that was just read from a pipe may end with an incomplete frame.
    pub bytes: Bytes,
    /// The size of the buffer that `bytes` keeps alive.
    pub(crate) buffer_bytes: usize,
    /// The number of frames that are a whole message or the last piece of one. It is set only for
    /// bundles from a queue.
    pub(crate) messages: u64,
    /// Keeps the buffer counted by the router's [`Meter`].
    pub(super) lease: SharedLease,
}

impl Bundle {
    /// Makes a bundle whose buffer `meter` counts.
    pub fn metered(bytes: Vec<u8>, meter: &Meter) -> Self {
        let (buffer_bytes, lease) = (bytes.capacity(), meter.shared_lease(bytes.capacity()));
        Self { bytes: bytes.into(), buffer_bytes, messages: 0, lease }
    }

    /// Returns part of the bundle without a copy. `messages` messages end in that part.
    #[inline]
    pub(super) fn slice(&self, range: Range<usize>, messages: u64) -> Self {
        let (bytes, lease) = (self.bytes.slice(range), self.lease.clone());
        Self { bytes, buffer_bytes: self.buffer_bytes, messages, lease }
    }

    /// Returns a run of all the bundle's frames, in which `messages` messages end.
    pub fn as_run(&self, messages: u64) -> Run<'_> {
        Run { bundle: self, range: 0..self.bytes.len(), messages }
    }
}

impl From<Vec<u8>> for Bundle {
    fn from(bytes: Vec<u8>) -> Self {
        Self::metered(bytes, &Meter::default())
    }
}

/// Consecutive frames of a bundle that all go to the same queues.
#[derive(Clone, Debug)]
pub struct Run<'a> {
    /// The bundle that holds the frames.
    pub bundle: &'a Bundle,
    /// The position of the frames in the bundle.
    pub range: Range<usize>,
    /// The number of frames in the run that are a whole message or the last piece of one.
    pub messages: u64,
}

impl<'a> Run<'a> {
    /// Returns the bytes of the frames.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        &self.bundle.bytes[self.range.clone()]
    }

    /// Returns true if queues share this run's buffer instead of copying the run. That needs a run
    /// of at least 4 KiB that fills at least half its buffer, so that a few small frames never keep
    /// a large buffer alive.
    #[inline]
    pub(super) fn is_shared(&self) -> bool {
        self.range.len() >= MIN_SHARED_BYTES.max(self.bundle.buffer_bytes / 2)
    }

    /// Returns a copy of the run in a buffer of its own size, if queues would share that copy
    /// although they would each copy this run.
    pub fn copy_to_share(&self, meter: &Meter) -> Option<Bundle> {
        let is_useful = self.range.len() >= MIN_SHARED_BYTES && !self.is_shared();
        is_useful.then(|| Bundle::metered(self.bytes().to_vec(), meter))
    }
}

/// The buffer that is being filled, and earlier buffers that are reused once every bundle in them
/// has been dropped.
#[derive(Debug, Default)]
pub struct BufferPool {
    /// The buffer that is being filled.
    pub(super) open: BytesMut,
    open_lease: SharedLease,
    /// The capacity of each buffer. It starts small and grows with the traffic, so that an idle
    /// client uses little memory.
    size: usize,
    /// Filled buffers that bundles may still refer to, oldest first.
    pooled: VecDeque<(BytesMut, SharedLease)>,
    /// True if a bundle was made since the last [`trim`](Self::trim).
    was_used: bool,
    meter: Meter,
}

impl BufferPool {
    /// Makes a pool whose buffers `meter` counts.
    pub fn new(meter: &Meter) -> Self {
        Self { meter: meter.clone(), ..Self::default() }
    }

    /// Returns how many more bytes fit in the open buffer.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        self.open.capacity() - self.open.len()
    }

    /// Starts a read, and returns the buffer to read into. The buffer begins with `leftover`, which
    /// is the incomplete frame at the end of the previous read.
    #[inline]
    pub fn start_read(&mut self, leftover: &[u8]) -> &mut BytesMut {
        self.renew(BUNDLE_BYTES);
        self.open.extend_from_slice(leftover);
        &mut self.open
    }

    /// Ends a read that brought bytes, and returns them as a bundle.
    #[inline]
    pub fn finish_read(&mut self) -> Bundle {
        self.seal(0)
    }

    /// Ends a read that brought nothing.
    #[inline]
    pub fn cancel_read(&mut self) {
        self.open.clear();
    }

    /// Returns the bytes written so far as a bundle, in which `messages` messages end. The rest of
    /// the buffer stays open for writing.
    pub(crate) fn seal(&mut self, messages: u64) -> Bundle {
        self.was_used = true;
        let (bytes, lease) = (self.open.split().freeze(), self.open_lease.clone());
        Bundle { bytes, buffer_bytes: self.size, messages, lease }
    }

    /// Replaces the open buffer with an empty one that has room for `needed` bytes. Its contents
    /// must have been sealed first.
    pub(crate) fn renew(&mut self, needed: usize) {
        debug_assert!(self.open.is_empty() && needed <= BUNDLE_BYTES);
        if needed <= self.size && self.open.try_reclaim(self.size) {
            return;
        }
        let max_size = match self.meter.is_short() {
            true => needed.next_power_of_two().max(SMALL_BUFFER_BYTES),
            false => BUNDLE_BYTES,
        };
        if self.size != max_size {
            self.size = (4 * self.size.max(needed)).next_power_of_two().clamp(256, max_size);
            self.pooled.clear();
            (self.open, self.open_lease) = self.allocate();
            return;
        }
        let mut full = self.reclaim().unwrap_or_else(|| self.allocate());
        std::mem::swap(&mut self.open, &mut full.0);
        std::mem::swap(&mut self.open_lease, &mut full.1);
        if self.pooled.len() < MAX_POOLED {
            self.pooled.push_back(full);
        }
    }

    fn allocate(&self) -> (BytesMut, SharedLease) {
        (BytesMut::with_capacity(self.size), self.meter.shared_lease(self.size))
    }

    /// Returns a pooled buffer that no bundle refers to any more. Buffers are usually freed oldest
    /// first, so only the two oldest are checked. A buffer that is still in use moves to the back
    /// of the pool.
    fn reclaim(&mut self) -> Option<(BytesMut, SharedLease)> {
        for _ in 0..self.pooled.len().min(2) {
            let mut oldest = self.pooled.pop_front()?;
            if oldest.0.try_reclaim(self.size) {
                return Some(oldest);
            }
            self.pooled.push_back(oldest);
        }
        None
    }

    /// Frees the buffers if no bundle was made since the last call, and the open buffer is empty.
    pub fn trim(&mut self) {
        if !std::mem::take(&mut self.was_used) && self.open.is_empty() {
            self.free_spare();
        }
    }

    /// Gives up every buffer that is kept for reuse. A buffer that bundles still refer to is freed
    /// with the last of them.
    pub fn free_spare(&mut self) {
        if !self.open.is_empty() {
            self.pooled = VecDeque::new();
        } else if self.size > 0 {
            *self = Self::new(&self.meter);
        }
    }
}
