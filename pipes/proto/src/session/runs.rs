//! Groups incoming frames into runs that go to the same queue of the inbox.

use crate::queue::{Bundle, Run};
use crate::wire::{Frame, Lane, MessageFrame};
use crate::{Closure, Delivery};

/// Returns the run of frames that begins with `first` at offset `start`, and its delivery class.
/// The class is `None` for a best-effort frame of an unknown kind, which the caller skips.
pub(super) fn run_of_one_queue<'a>(
    bundle: &'a Bundle,
    start: usize,
    first: Frame<'_>,
) -> Result<(Option<Delivery>, Run<'a>), Closure> {
    let leader = MessageFrame::parse(first)?;
    let is_reliable = first.lane() == Lane::Reliable;
    let mut run = Run { bundle, range: start..start, messages: 0 };
    while let Some(frame) = Frame::first(&bundle.bytes[run.range.end..])? {
        let message = MessageFrame::parse(frame)?;
        let belongs = match (&leader, &message) {
            _ if is_reliable => frame.lane() == Lane::Reliable,
            (Some(leader), Some(message)) => leader.has_same_queue(message),
            _ => run.range.is_empty(),
        };
        if !belongs {
            break;
        }
        run.range.end += frame.bytes().len();
        run.messages += u64::from(message.is_some_and(|message| message.is_last()));
    }
    let delivery =
        if is_reliable { Some(Delivery::Reliable) } else { leader.map(|m| m.delivery()) };
    Ok((delivery, run))
}
