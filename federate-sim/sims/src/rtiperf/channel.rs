//! The interface between a workload and the system that it measures.

use std::io;

/// A connection that exchanges messages with one partner.
///
/// Workloads are generic over this trait, so every system runs the same code and none pays for
/// dynamic dispatch.
pub(super) trait Channel {
    /// Sends one message, which may stay in a batch until [`end_batch`](Self::end_batch).
    fn send(&mut self, payload: &[u8]) -> io::Result<()>;

    /// Sends a message reliably, even if [`send`](Self::send) is best effort.
    fn send_reliably(&mut self, payload: &[u8]) -> io::Result<()> {
        self.send(payload)
    }

    /// Flushes the current batch, without waiting for delivery.
    fn end_batch(&mut self) -> io::Result<()>;

    /// Waits for the next message and passes it to `read`. Returns `None` if the channel's timeout
    /// expires first.
    fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>>;
}
