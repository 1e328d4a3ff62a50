//! A federate's way into one network. It outlasts its links.

use std::time::Instant;

use fedmesh_interest::{Address, Cells, Topic};

use super::inbox::{Inbox, InboxItem};
use super::runs::run_of_one_queue;
use super::squelch::Squelch;
use super::subscriptions::Subscriptions;
use crate::link::{Counters, Link, PingPolicy, Request};
use crate::queue::Bundle;
use crate::wire::{Envelope, Frame, Lane, Role, Signal, SyncMode};
use crate::{Because, Closure, Declarations, Delivery, Limits, Reason};

#[derive(Debug, Default)]
pub(super) struct Path {
    /// Once a router has answered, whatever answers later must belong to the same federation.
    pub(super) federation: Option<String>,
    /// The router's, as of the latest link.
    pub(super) limits: Option<Limits>,
    pub(super) declarations: Declarations,
    pub(super) link: Option<Link>,
    pub(super) subscriptions: Subscriptions,
    pub(super) squelch: Squelch,
    inbox: Option<Inbox>,
    pub(super) syncs_answered: u64,
    /// The last barrier that the reader asked for, and the last that no link will answer.
    barrier: u64,
    unanswered_barrier: Option<u64>,
    /// Reliable bytes that have arrived and that the reader has consumed, over all links.
    received: u64,
    consumed: u64,
    /// Positions in the reliable lane that we send, counted in bytes over all links.
    queued: u64,
    link_start: u64,
    pub(super) last_message_end: u64,
    flushed_to: u64,
    /// The end of the last message that is not on the other path's link as well.
    pub(super) last_unduplicated_end: u64,
    pub(super) closed_link_counters: Counters,
}

impl Path {
    // ---- Links come and go ----

    /// Starts a link to a router with these limits, and restores everything on it.
    pub(super) fn attach(&mut self, limits: Limits, now: Instant) -> &mut Link {
        let router = Role::Router { limits, link: None };
        let mut link = Link::new(limits, &router, None, PingPolicy::WhenQuiet, now);
        self.subscriptions.restore(&mut link);
        self.squelch.restart(&mut link);
        self.inbox.get_or_insert_with(|| Inbox::new(limits.queue_bytes));
        (self.limits, self.link_start) = (Some(limits), self.queued);
        self.link.insert(link)
    }

    /// Whether the link holds the only copy of a reliable message that the router has not confirmed.
    pub(super) fn has_unacknowledged_data(&self) -> bool {
        self.confirmed() < self.last_unduplicated_end
    }

    /// Ends the link, with `disconnection` for the reader if that leaves the federate with none. Fails if
    /// so much is unread that it cannot have another.
    pub(super) fn detach(&mut self, disconnection: Option<Closure>) -> Result<(), Closure> {
        let is_duplicated = disconnection.is_none() && !self.has_unacknowledged_data();
        let (Some(link), Some(inbox)) = (self.link.take(), &mut self.inbox) else { return Ok(()) };
        self.closed_link_counters +=
            if is_duplicated { link.counters() } else { link.final_counters() };
        self.unanswered_barrier = (self.barrier > 0).then_some(self.barrier);
        if inbox.end_link(disconnection) > 2 * link.limits().queue_bytes {
            return Err(Reason::Stalled.because("several links have come and gone unread"));
        }
        Ok(())
    }

    /// The link, with everything that is due queued on it.
    #[inline]
    pub(super) fn link_with_subscriptions(&mut self) -> Option<&mut Link> {
        self.subscriptions.merge_pending(self.link.as_mut());
        self.link.as_mut()
    }

    pub(super) fn tick(&mut self, now: Instant) -> Result<(), Closure> {
        self.inbox.iter_mut().for_each(Inbox::trim);
        self.link.as_mut().map_or(Ok(()), |link| link.tick(now))
    }

    // ---- Interest ----

    pub(super) fn subscribe(&mut self, topic: Topic, cells: Cells) {
        self.subscriptions.add(topic, cells, self.link.as_mut());
    }

    pub(super) fn unsubscribe(&mut self, topic: Topic, cells: Cells) {
        self.subscriptions.remove(topic, cells, self.link.as_mut());
    }

    pub(super) fn is_wanted(&mut self, topic: Topic, cells: &Cells) -> bool {
        self.squelch.query(topic, cells, self.link.as_mut())
    }

    pub(super) fn track_for_regions(&mut self, topic: Topic) {
        self.squelch.track_for_regions(topic, self.link.as_mut());
    }

    /// Asks to be told, in step with the data, when all that was sent before now has arrived.
    pub(super) fn request_barrier(&mut self, id: u64) {
        if id > self.barrier {
            self.barrier = id;
            match self.link_with_subscriptions() {
                Some(link) => link.request_sync(SyncMode::InOrder, id),
                None => self.unanswered_barrier = Some(id),
            }
        }
    }

    // ---- Sending ----

    /// Whether there is a link, and anybody behind it may want this.
    #[inline(always)]
    pub(super) fn wants(&mut self, address: Address<'_>) -> bool {
        self.link.as_mut().is_some_and(|link| self.squelch.may_be_wanted(address, link))
    }

    /// Whether a reliable message would have to wait for the link.
    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.link.as_ref().is_some_and(|link| !link.has_room())
    }

    /// Queues a message on the link, and tells how many bytes that added.
    #[inline(always)]
    pub(super) fn send(&mut self, envelope: &Envelope<'_>, payload: &[u8]) -> usize {
        let Some(link) = &mut self.link else { return 0 };
        let len = link.send_message(envelope, payload);
        if envelope.delivery == Delivery::Reliable {
            self.queued += len as u64;
            self.last_message_end = self.queued;
        }
        len
    }

    pub(super) fn start_flush(&mut self) {
        if self.confirmed() < self.last_message_end && self.flushed_to < self.last_message_end {
            self.flushed_to = self.last_message_end;
            self.queue_signal(&Signal::Flush);
        }
    }

    fn queue_signal(&mut self, signal: &Signal<'_>) {
        if let Some(link) = &mut self.link {
            self.queued += signal.encode().len() as u64;
            link.send_in_order(signal);
        }
    }

    fn confirmed(&self) -> u64 {
        self.link.as_ref().map_or(self.queued, |link| self.link_start + link.credited())
    }

    pub(super) fn is_flushed_to(&self, end: u64) -> bool {
        self.confirmed() >= end && !self.link.as_ref().is_some_and(Link::has_best_effort)
    }

    // ---- Receiving ----

    /// Takes the whole frames at the start of `bundle`, and tells how many bytes they are.
    pub(super) fn receive(&mut self, bundle: &Bundle, now: Instant) -> Result<usize, Closure> {
        let mut at = 0;
        while let Some(frame) = Frame::first(&bundle.bytes[at..])? {
            let (Some(link), Some(inbox)) = (&mut self.link, &mut self.inbox) else { break };
            if frame.lane() == Lane::Control {
                at += frame.bytes().len();
                if let Some(request) = link.on_control(frame)? {
                    self.on_request(request)?;
                }
                continue;
            }
            let (delivery, run) = run_of_one_queue(bundle, at, frame)?;
            at = run.range.end;
            link.count_received(run.messages, 0);
            if delivery == Some(Delivery::Reliable) {
                link.on_reliable(run.range.len())?;
                self.received += run.range.len() as u64;
            }
            if let Some(delivery) = delivery {
                inbox.push(delivery, &run);
            }
        }
        if let Some(link) = &mut self.link {
            link.record_activity(now);
            link.count_received(0, at);
        }
        Ok(at)
    }

    fn on_request(&mut self, request: Request) -> Result<(), Closure> {
        match request {
            Request::Interest(delta) => self.squelch.on_interest(delta),
            Request::Watched(topic) => self.squelch.on_watched(topic),
            Request::Sync(SyncMode::Immediate, id) => {
                self.link.iter_mut().for_each(|link| link.answer_sync(SyncMode::Immediate, id));
            }
            Request::Sync(mode, id) => {
                self.queue_signal(&Signal::Synced(mode, id));
                return self.link.as_ref().map_or(Ok(()), Link::check_overflow);
            }
            Request::Synced(id) => self.syncs_answered = id.max(self.syncs_answered),
            Request::Watch(_) => {}
        }
        Ok(())
    }

    pub(super) fn has_input(&self) -> bool {
        self.unanswered_barrier.is_some()
            || self.squelch.has_changes()
            || self.inbox.as_ref().is_some_and(|inbox| !inbox.is_empty())
    }

    pub(super) fn next_item(&mut self) -> Option<InboxItem> {
        if let Some(topic) = self.squelch.pop_change() {
            return Some(InboxItem::WantedChanged(topic));
        }
        // With no link to ask, a barrier lies behind whatever the earlier ones brought.
        let is_due = !self.inbox.as_ref().is_some_and(Inbox::has_closed_links);
        if let Some(id) = self.unanswered_barrier.take_if(|_| is_due) {
            return Some(InboxItem::Barrier(id));
        }
        self.inbox.as_mut()?.pop()
    }

    pub(super) fn note_consumed(&mut self, consumed: u64) {
        let before = self.consumed;
        self.consumed = consumed.max(before);
        if let Some(link) = &mut self.link {
            let from_closed_links = self.received - link.received();
            link.consume(consumed.saturating_sub(before.max(from_closed_links)) as usize);
        }
    }

    pub(super) fn counters(&self) -> Counters {
        let mut counters = self.closed_link_counters;
        counters += self.link.as_ref().map(Link::counters).unwrap_or_default();
        if let Some(inbox) = &self.inbox {
            counters.dropped_queue_full += inbox.best_effort.dropped;
            counters.dropped_replaced += inbox.best_effort.replaced;
        }
        counters
    }
}
