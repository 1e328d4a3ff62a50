//! The receiving side of the credit window that bounds a link's reliable lane.

use crate::{Because, Closure, Reason};

/// Counts the incoming bytes of the reliable lane, from the start of the link.
///
/// The peer may send up to `size` bytes beyond what this end has reported as consumed. Reporting
/// that count is called giving *credit*.
#[derive(Debug)]
pub(super) struct ReceiveWindow {
    size: u64,
    /// Bytes that have arrived.
    received: u64,
    /// Bytes that a router has forwarded, or that a federate has read.
    consumed: u64,
    /// The value of `consumed` in the last `Credit` frame.
    reported: u64,
}

impl ReceiveWindow {
    pub(super) fn new(size: usize) -> Self {
        Self { size: size as u64, received: 0, consumed: 0, reported: 0 }
    }

    /// Counts bytes that arrived. Fails if more than a window of them is unconsumed.
    #[inline]
    pub(super) fn receive(&mut self, bytes: usize) -> Result<(), Closure> {
        self.received += bytes as u64;
        if self.received - self.consumed > self.size {
            return Err(Reason::Protocol.because("more reliable bytes than the credit allows"));
        }
        Ok(())
    }

    /// Counts consumed bytes. Returns true if at least a quarter of the window is unreported, which
    /// is worth a `Credit` frame.
    #[inline]
    pub(super) fn consume(&mut self, bytes: usize) -> bool {
        self.consumed += bytes as u64;
        self.consumed - self.reported >= self.size / 4
    }

    /// Returns the count to put in a `Credit` frame, and records it as reported.
    pub(super) fn report(&mut self) -> u64 {
        self.reported = self.consumed;
        self.consumed
    }

    pub(super) fn received(&self) -> u64 {
        self.received
    }

    pub(super) fn consumed(&self) -> u64 {
        self.consumed
    }

    pub(super) fn reported(&self) -> u64 {
        self.reported
    }
}
