//! Received notices that have not taken effect yet.

use crate::protocol::notice::Notice;
use crate::time::queue::TimeQueue;
use crate::{Error, Member, Time};

/// The inbox's limit on memory. It is generous, because a peer's null message arrives behind
/// everything that the peer sends in one lookahead, and none of that can be processed sooner.
const MAX_INBOX_BYTES: usize = 2 << 30;

#[derive(Default)]
pub(super) struct Inbox {
    incoming: TimeQueue<Incoming>,
    bytes: usize,
}

pub(super) struct Incoming {
    pub(super) from: Member,
    pub(super) notice: Notice,
    bytes: usize,
}

impl Inbox {
    /// The memory that a notice takes besides its values, if it is the only one for its time.
    pub(super) const BYTES_PER_NOTICE: usize = size_of::<Incoming>() + 96;

    pub(super) fn check_room(&self) -> Result<(), Error> {
        if self.bytes > MAX_INBOX_BYTES {
            return Err(Error::Backlog(
                "over 2 GiB of notices wait for their time. Use a shorter lookahead, or have \
                 federates leave fewer interactions scheduled when they close",
            ));
        }
        Ok(())
    }

    /// Adds a notice. `heap_bytes` is the memory that the notice alone keeps allocated.
    pub(super) fn push(&mut self, time: Time, from: Member, notice: Notice, heap_bytes: usize) {
        let bytes = heap_bytes + Self::BYTES_PER_NOTICE;
        self.bytes += bytes;
        self.incoming.add(time, Incoming { from, notice, bytes });
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.incoming.next_time()
    }

    /// Removes and returns the notices of one time, ordered by sender's name and then as sent. The
    /// order therefore does not depend on which sender's notices arrived first.
    pub(super) fn take(&mut self, time: Time) -> Vec<Incoming> {
        let mut incoming = self.incoming.take(time);
        self.bytes -= incoming.iter().map(|incoming| incoming.bytes).sum::<usize>();
        incoming.sort_by(|Incoming { from: a, .. }, Incoming { from: b, .. }| {
            (a.name(), a.id()).cmp(&(b.name(), b.id()))
        });
        incoming
    }
}
