//! Queues of frames. They share large runs of frames, copy small runs, and reuse their buffers. The
//! best-effort queue bounds itself by dropping messages, and the owner of a `Fifo` must bound it.

mod best_effort;
mod bundle;
mod fifo;
mod latest;
mod meter;

pub(crate) use best_effort::BestEffort;
pub use bundle::{BufferPool, Bundle, Run};
pub use fifo::Fifo;
pub(crate) use meter::Lease;
pub use meter::Meter;

use std::io::IoSlice;

use crate::wire::frames;

/// The slices of one vectored write.
pub(crate) type Slices<'a> = smallvec::SmallVec<IoSlice<'a>, MAX_SLICES>;
const MAX_SLICES: usize = 32;

/// The operations that remove frames from a queue.
pub(crate) trait Queue {
    /// Returns the oldest bundles that fit in `max_bytes`, up to `MAX_SLICES` of them, without
    /// removing them. If even the first bundle is too large, returns its frames that start within
    /// `max_bytes`, and at least one frame.
    fn peek(&self, max_bytes: usize) -> Slices<'_>;

    /// Removes every frame that starts within the first `bytes`, after a pipe has accepted those
    /// bytes.
    fn advance(&mut self, bytes: usize) -> Advanced;

    /// Removes the oldest bundle.
    fn pop(&mut self) -> Option<Bundle>;

    /// Removes and returns the frames of the oldest bundle that start within its first `bytes`. The
    /// default returns the whole bundle, which suits a queue whose bundles are single frames.
    fn pop_within(&mut self, _bytes: usize) -> Option<Bundle> {
        self.pop()
    }
}

/// What [`Queue::advance`] removed.
#[derive(Debug, Default)]
pub(crate) struct Advanced {
    pub(crate) messages: u64,
    /// The rest of a frame that the pipe accepted only in part. It must be the next thing written.
    pub(crate) partial_frame: Bundle,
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

/// Returns the total length of the frames that start within the first `bytes`, and the number of
/// messages that those frames complete.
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
