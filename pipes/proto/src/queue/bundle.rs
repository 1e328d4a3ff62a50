//! Bundles of frames, and the pool of buffers that hold them.

use std::collections::VecDeque;
use std::ops::Range;

use crate::limits::BUNDLE_BYTES;
use bytes::{Bytes, BytesMut};

/// The most buffers that one pool keeps for reuse.
const MAX_POOLED: usize = 256;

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
}

impl From<Vec<u8>> for Bundle {
    fn from(bytes: Vec<u8>) -> Self {
        Self { buffer_bytes: bytes.capacity(), bytes: bytes.into(), messages: 0 }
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
}

/// The buffer that is being filled, and earlier buffers that are reused once every bundle in them
/// has been dropped.
#[derive(Debug, Default)]
pub struct BufferPool {
    /// The buffer that is being filled.
    pub(super) open: BytesMut,
    /// The capacity of each buffer. It starts small and grows with the traffic, so that an idle
    /// client uses little memory.
    size: usize,
    /// Filled buffers that bundles may still refer to, oldest first.
    pooled: VecDeque<BytesMut>,
    /// True if a bundle was made since the last [`trim`](Self::trim).
    was_used: bool,
}

impl BufferPool {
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
        Bundle { bytes: self.open.split().freeze(), buffer_bytes: self.size, messages }
    }

    /// Replaces the open buffer with an empty one that has room for `needed` bytes. Its contents
    /// must have been sealed first.
    pub(crate) fn renew(&mut self, needed: usize) {
        debug_assert!(self.open.is_empty() && needed <= BUNDLE_BYTES);
        if needed <= self.size && self.open.try_reclaim(self.size) {
            return;
        }
        if self.size < BUNDLE_BYTES {
            self.size = (4 * self.size.max(needed)).next_power_of_two().clamp(256, BUNDLE_BYTES);
            self.open = BytesMut::with_capacity(self.size);
            return;
        }
        let next = self.reclaim().unwrap_or_else(|| BytesMut::with_capacity(self.size));
        let full = std::mem::replace(&mut self.open, next);
        if self.pooled.len() < MAX_POOLED {
            self.pooled.push_back(full);
        }
    }

    /// Returns a pooled buffer that no bundle refers to any more. Buffers are usually freed oldest
    /// first, so only the two oldest are checked. A buffer that is still in use moves to the back
    /// of the pool.
    fn reclaim(&mut self) -> Option<BytesMut> {
        for _ in 0..self.pooled.len().min(2) {
            let mut oldest = self.pooled.pop_front()?;
            if oldest.try_reclaim(self.size) {
                return Some(oldest);
            }
            self.pooled.push_back(oldest);
        }
        None
    }

    /// Frees the buffers if no bundle was made since the last call, and the open buffer is empty.
    pub fn trim(&mut self) {
        if !std::mem::take(&mut self.was_used) && self.open.is_empty() {
            *self = Self::default();
        }
    }
}
