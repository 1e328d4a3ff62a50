//! Counts the reliable bytes that a pipe keeps in this process.
//!
//! A pipe with a channel of its own for reliable frames, such as QUIC, copies what it is given, and
//! keeps the copy until the peer acknowledges it. So a peer that has frozen can tie up a whole
//! credit window, which the link's queues do not show.

use crate::queue::{Lease, Meter};

/// While memory is short, a pipe that holds this much is given no more reliable frames.
const RATION_BYTES: usize = 32 * 1024;

#[derive(Debug)]
pub(super) struct PipeBuffer {
    /// The bytes that were written and are not known to have arrived. It stays zero for a pipe that
    /// leaves them to the kernel, and in a federate.
    lease: Lease,
    is_in_process: bool,
    /// True from a ping that asks what has arrived, until the next answer.
    has_asked: bool,
}

impl PipeBuffer {
    pub(super) fn new(meter: &Meter) -> Self {
        Self { lease: meter.lease(0), is_in_process: false, has_asked: false }
    }

    pub(super) fn bytes(&self) -> usize {
        self.lease.bytes()
    }

    pub(super) fn is_in_process(&self) -> bool {
        self.is_in_process
    }

    /// Records that the pipe keeps its reliable bytes in this process.
    pub(super) fn start_counting(&mut self) {
        self.is_in_process = true;
    }

    #[inline]
    pub(super) fn set_unconfirmed(&mut self, bytes: u64) {
        if self.is_in_process {
            self.lease.resize(bytes as usize);
        }
    }

    /// Returns true if further frames must stay in the link's queue, where they can share buffers
    /// with other links.
    #[inline]
    pub(super) fn is_rationed(&self) -> bool {
        self.bytes() >= RATION_BYTES && self.lease.meter().is_short()
    }

    /// Returns true if the link must now ask the peer what has arrived.
    #[inline]
    pub(super) fn start_asking(&mut self) -> bool {
        self.is_rationed() && !std::mem::replace(&mut self.has_asked, true)
    }

    pub(super) fn on_answer(&mut self) {
        self.has_asked = false;
    }
}
