//! Where frames wait: bounded queues that share large runs, copy small ones, and reuse buffers.

mod best_effort;
mod bundle;
mod fifo;
mod latest;

pub(crate) use best_effort::BestEffort;
pub use bundle::{BUNDLE_BYTES, Buffers, Bundle, Run};
pub use fifo::Fifo;

use std::io::IoSlice;

use bytes::Bytes;

/// The slices of one vectored write.
pub(crate) type Slices<'a> = smallvec::SmallVec<[IoSlice<'a>; MOST_SLICES]>;
const MOST_SLICES: usize = 32;

/// A queue of whole frames, as seen by whoever empties it.
pub(crate) trait Queue {
    /// The oldest bundles, left in place. They are at least one, and otherwise within `most_bytes`.
    fn peek(&self, most_bytes: usize) -> Slices<'_>;

    /// Removes each frame that begins within the first `bytes`, which a pipe has accepted.
    fn advance(&mut self, bytes: usize) -> Advanced;

    /// Removes the oldest bundle.
    fn pop(&mut self) -> Option<Bundle>;
}

/// What [`Queue::advance`] removed.
#[derive(Debug, Default)]
pub(crate) struct Advanced {
    pub(crate) messages: u64,
    /// The rest of a frame that the pipe took only part of. It must be the next thing written.
    pub(crate) torn: Bytes,
}

fn slices<'a>(bundles: impl Iterator<Item = &'a [u8]>, most_bytes: usize) -> Slices<'a> {
    let mut total = 0;
    let fitting = bundles.take(MOST_SLICES).take_while(|bundle| {
        let is_first = total == 0;
        total += bundle.len();
        is_first || total <= most_bytes
    });
    fitting.map(IoSlice::new).collect()
}
