//! The frames that have arrived for a federate and have not been read yet.

use std::collections::VecDeque;

use fedmesh_interest::Topic;

use crate::limits::BUNDLE_BYTES;
use crate::queue::{BestEffort, Bundle, Fifo, Meter, Queue, Run};
use crate::{Closure, Counters, Delivery};

/// When this many best-effort bytes are unread, newer `Latest` messages start to replace older
/// ones.
const BACKED_UP_BYTES: usize = 2 * BUNDLE_BYTES;

/// Best-effort frames go to the reader in portions of about this size, alternating with reliable
/// frames, which are portioned too while best-effort frames wait, or if there are two paths. The
/// router gets credit only when its reliable frames are read, so a slow reader that spent long on
/// other frames would look stalled to that router.
const INTERLEAVE_BYTES: usize = 4096;

/// The bytes that each closed link counts against the limit on unread input, besides its frames.
/// This bounds the number of closed links too.
const CLOSED_LINK_OVERHEAD: usize = 1024;

/// One item of input for a [`Reader`](super::Reader).
#[derive(Debug)]
pub(super) enum InboxItem {
    /// Frames of the reliable lane. The router gets credit for them as they are read.
    Reliable(Bundle),
    /// Best-effort frames.
    BestEffort(Bundle),
    /// See [`Event::WantedChanged`](crate::Event::WantedChanged).
    WantedChanged(Topic),
    /// A link has ended, and all its reliable frames have been read. If no other link was up, this
    /// holds the cause to report in `Event::Disconnected`.
    LinkEnded(Option<Closure>),
    /// Stands in for the answer to the barrier (an in-order sync) with this number, because the
    /// path had no link to answer it.
    Barrier(u64),
}

/// The unread frames of one path. The credit window bounds the reliable frames, and excess
/// best-effort frames are dropped.
#[derive(Debug)]
pub(super) struct Inbox {
    /// The unread reliable frames of each closed link, and the disconnection, if any, to report
    /// after them.
    closed_links: VecDeque<(Fifo, Option<Closure>)>,
    reliable: Fifo,
    best_effort: BestEffort,
    best_effort_goes_next: bool,
}

impl Inbox {
    pub(super) fn new(queue_bytes: usize) -> Self {
        Self {
            closed_links: VecDeque::new(),
            reliable: Fifo::default(),
            best_effort: BestEffort::new(queue_bytes, &Meter::default()),
            best_effort_goes_next: false,
        }
    }

    /// Adds the best-effort messages that this inbox has dropped or replaced to `counters`.
    pub(super) fn add_drops_to(&self, counters: &mut Counters) {
        counters.dropped_queue_full += self.best_effort.dropped();
        counters.dropped_replaced += self.best_effort.replaced();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.closed_links.is_empty() && self.reliable.is_empty() && self.best_effort.is_empty()
    }

    pub(super) fn push(&mut self, delivery: Delivery, run: &Run<'_>) {
        if delivery == Delivery::Reliable {
            return self.reliable.push(run);
        }
        if matches!(delivery, Delivery::Latest(..))
            && self.best_effort.charged_bytes() >= BACKED_UP_BYTES
        {
            self.best_effort.start_replacing();
        }
        self.best_effort.push(delivery, run);
    }

    /// Records the end of a link. `disconnection` is the cause to report if no other link is up.
    /// Returns the bytes of memory that all closed links and their unread frames use.
    pub(super) fn end_link(&mut self, disconnection: Option<Closure>) -> usize {
        match self.closed_links.back_mut() {
            // If this link left nothing unread, merge its end with the unread end of the previous
            // link.
            Some((_, unread_closure)) if self.reliable.is_empty() => {
                *unread_closure = unread_closure.take().or(disconnection);
            }
            _ => self.closed_links.push_back((std::mem::take(&mut self.reliable), disconnection)),
        }
        self.closed_links
            .iter()
            .map(|(unread, _)| unread.charged_bytes() + CLOSED_LINK_OVERHEAD)
            .sum()
    }

    pub(super) fn has_closed_links(&self) -> bool {
        !self.closed_links.is_empty()
    }

    /// Removes the next item. Reliable and best-effort frames alternate. `is_interleaved` is true if
    /// the reader alternates between this inbox and another path's.
    pub(super) fn pop(&mut self, is_interleaved: bool) -> Option<InboxItem> {
        let has_reliable = !self.closed_links.is_empty() || !self.reliable.is_empty();
        if (self.best_effort_goes_next || !has_reliable)
            && let Some(bundle) =
                self.best_effort.next_queue().and_then(|queue| queue.pop_within(INTERLEAVE_BYTES))
        {
            self.best_effort_goes_next = false;
            return Some(InboxItem::BestEffort(bundle));
        }
        self.best_effort_goes_next = has_reliable;
        let oldest = self.closed_links.front_mut().map_or(&mut self.reliable, |(unread, _)| unread);
        match oldest.pop_within(if self.best_effort.is_empty() && !is_interleaved {
            usize::MAX
        } else {
            INTERLEAVE_BYTES
        }) {
            Some(bundle) => Some(InboxItem::Reliable(bundle)),
            None => self
                .closed_links
                .pop_front()
                .map(|(_, disconnection)| InboxItem::LinkEnded(disconnection)),
        }
    }

    pub(super) fn trim(&mut self) {
        self.reliable.trim();
        self.best_effort.trim();
    }
}
