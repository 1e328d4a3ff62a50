//! Bundles of frames, and the buffers that they lie in.

use std::collections::VecDeque;
use std::ops::Range;

use crate::limits::BUNDLE_BYTES;
use bytes::{Bytes, BytesMut};

/// The most buffers that one pool keeps for reuse.
const MAX_POOLED: usize = 256;

/// Frames that lie side by side in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Bundle {
    /// The frames. A bundle fresh from a pipe may end within one.
    pub bytes: Bytes,
    /// The size of the buffer that `bytes` keeps alive.
    pub(crate) buffer_bytes: usize,
    /// How many messages end here, for a bundle that comes from a queue.
    pub(crate) messages: u64,
}

impl From<Vec<u8>> for Bundle {
    fn from(bytes: Vec<u8>) -> Self {
        Self { buffer_bytes: bytes.capacity(), bytes: bytes.into(), messages: 0 }
    }
}

/// Consecutive frames of a bundle that all go the same way.
#[derive(Clone, Debug)]
pub struct Run<'a> {
    /// The bundle that they lie in.
    pub bundle: &'a Bundle,
    /// Where they lie in it.
    pub range: Range<usize>,
    /// How many messages end in them.
    pub messages: u64,
}

impl<'a> Run<'a> {
    /// The frames.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        &self.bundle.bytes[self.range.clone()]
    }
}

/// A buffer to fill, and earlier ones to fill again once the bundles cut from them are gone.
#[derive(Debug, Default)]
pub struct BufferPool {
    pub(super) open: BytesMut,
    /// The size of `open`'s buffer. It grows with the traffic, so that a quiet client costs little.
    size: usize,
    /// Oldest first. All are of `size`.
    pooled: VecDeque<BytesMut>,
    was_used: bool,
}

impl BufferPool {
    /// How many more bytes fit in the open buffer.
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

    /// Cuts what has been written off as a bundle. Writing goes on behind it.
    pub(crate) fn seal(&mut self, messages: u64) -> Bundle {
        self.was_used = true;
        Bundle { bytes: self.open.split().freeze(), buffer_bytes: self.size, messages }
    }

    /// Makes the open buffer, which must be sealed, a whole one with room for `needed` bytes.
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

    /// Buffers come back roughly in order. One that a slow client holds goes to the back.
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

    /// Gives the memory back if nothing was sealed since the last call.
    pub fn trim(&mut self) {
        if !std::mem::take(&mut self.was_used) && self.open.is_empty() {
            *self = Self::default();
        }
    }
}
