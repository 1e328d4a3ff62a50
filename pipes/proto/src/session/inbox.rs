//! What has arrived for a federate, until it is read.

use std::collections::VecDeque;

use fedmesh_interest::Topic;

use crate::limits::BUNDLE_BYTES;
use crate::queue::{BestEffort, Bundle, Fifo, Queue, Run};
use crate::{Closure, Delivery};

/// With this much unread, the federate is behind, and newer `Latest` messages replace older ones.
const BACKED_UP_BYTES: usize = 2 * BUNDLE_BYTES;

/// Best-effort frames are handed over this many bytes at a time. Reading them earns no credit, so
/// a slow reader that spent long on them would look stalled.
const INTERLEAVE_BYTES: usize = 4096;

/// The next thing for a [`Reader`](super::Reader).
#[derive(Debug)]
pub(super) enum InboxItem {
    /// Frames of the reliable lane. Reading them earns the router credit.
    Reliable(Bundle),
    /// Best-effort frames.
    BestEffort(Bundle),
    /// See [`Event::WantedChanged`](crate::Event::WantedChanged).
    WantedChanged(Topic),
    /// The link on which everything so far came has gone. If it was the only one, this is why.
    LinkEnded(Option<Closure>),
    /// The reader's barrier of this number has been reached, on a path that had no link to ask.
    Barrier(u64),
}

/// The reliable part is bounded by the credit window, and the rest by dropping.
#[derive(Debug)]
pub(super) struct Inbox {
    /// What earlier links left unread, each with how it ended.
    closed_links: VecDeque<(Fifo, Option<Closure>)>,
    reliable: Fifo,
    pub(super) best_effort: BestEffort,
    best_effort_goes_next: bool,
}

impl Inbox {
    pub(super) fn new(queue_bytes: usize) -> Self {
        Self {
            closed_links: VecDeque::new(),
            reliable: Fifo::default(),
            best_effort: BestEffort::new(queue_bytes),
            best_effort_goes_next: false,
        }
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

    /// Marks the end of a link, and tells how much of all earlier links' is unread.
    pub(super) fn end_link(&mut self, disconnection: Option<Closure>) -> usize {
        match self.closed_links.back_mut() {
            // A link that brought nothing needs no mark of its own behind an unread one.
            Some((_, unread_closure)) if self.reliable.is_empty() => {
                *unread_closure = unread_closure.take().or(disconnection);
            }
            _ => self.closed_links.push_back((std::mem::take(&mut self.reliable), disconnection)),
        }
        self.closed_links.iter().map(|(unread, _)| unread.charged_bytes() + 1024).sum()
    }

    pub(super) fn has_closed_links(&self) -> bool {
        !self.closed_links.is_empty()
    }

    /// Reliable and best-effort frames take turns.
    pub(super) fn pop(&mut self) -> Option<InboxItem> {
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
        match oldest.pop_within(if self.best_effort.is_empty() {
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
