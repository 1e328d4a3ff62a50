//! What a workload needs of the system that it measures.

use std::io;

/// A way to exchange messages with one partner.
///
/// Workloads are generic over it, so every system runs the same code and none pays for dispatch.
pub(super) trait Channel {
    /// Sends one message, which may stay in a batch until [`end_batch`](Self::end_batch).
    fn send(&mut self, payload: &[u8]) -> io::Result<()>;

    /// Sends a message that must arrive, even if others need not.
    fn send_reliably(&mut self, payload: &[u8]) -> io::Result<()> {
        self.send(payload)
    }

    /// Says that no more follows for now. It does not wait for delivery.
    fn end_batch(&mut self) -> io::Result<()>;

    /// Shows the next message to `read`. Gives `None` once the channel's patience has run out.
    fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>>;
}
