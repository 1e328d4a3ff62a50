//! Where frames wait: bounded queues that share large runs, copy small ones, and reuse buffers.

mod best_effort;
mod bundle;
mod fifo;
mod latest;

pub(crate) use best_effort::BestEffort;
pub use bundle::{BufferPool, Bundle, Run};
pub use fifo::Fifo;

use std::io::IoSlice;

use bytes::Bytes;

use crate::wire::frames;

/// The slices of one vectored write.
pub(crate) type Slices<'a> = smallvec::SmallVec<[IoSlice<'a>; MAX_SLICES]>;
const MAX_SLICES: usize = 32;

/// A queue of whole frames, as seen by whoever empties it.
pub(crate) trait Queue {
    /// The oldest bundles that fit in `max_bytes`, left in place. If none does, the frames that
    /// begin within that many.
    fn peek(&self, max_bytes: usize) -> Slices<'_>;

    /// Removes each frame that begins within the first `bytes`, which a pipe has accepted.
    fn advance(&mut self, bytes: usize) -> Advanced;

    /// Removes the oldest bundle.
    fn pop(&mut self) -> Option<Bundle>;

    /// Removes those frames of the oldest bundle that begin within its first `bytes`.
    fn pop_within(&mut self, _bytes: usize) -> Option<Bundle> {
        self.pop()
    }
}

/// What [`Queue::advance`] removed.
#[derive(Debug, Default)]
pub(crate) struct Advanced {
    pub(crate) messages: u64,
    /// The rest of a frame that the pipe took only part of. It must be the next thing written.
    pub(crate) partial_frame: Bytes,
}

fn slices<'a>(bundles: impl Iterator<Item = &'a [u8]>, max_bytes: usize) -> Slices<'a> {
    let mut slices = Slices::new();
    let mut room = max_bytes;
    for bundle in bundles.take(MAX_SLICES) {
        if bundle.len() > room {
            let first_frames =
                || IoSlice::new(&bundle[..frames_starting_within(bundle, room.max(1)).0]);
            slices.extend(slices.is_empty().then(first_frames));
            break;
        }
        room -= bundle.len();
        slices.push(IoSlice::new(bundle));
    }
    slices
}

/// The length of the frames that begin within the first `bytes`, and the messages that end in them.
fn frames_starting_within(bundle: &[u8], bytes: usize) -> (usize, u64) {
    let (mut len, mut messages) = (0, 0);
    for frame in frames(bundle) {
        if len >= bytes {
            break;
        }
        len += frame.bytes().len();
        messages += u64::from(frame.ends_message());
    }
    (len, messages)
}
