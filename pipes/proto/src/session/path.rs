//! A federate's attachment to one network. A path outlasts its links.

use std::time::Instant;

use fedmesh_interest::{Address, Cells, Topic};

use super::inbox::{Inbox, InboxItem};
use super::runs::run_of_one_queue;
use super::squelch::Squelch;
use super::subscriptions::Subscriptions;
use crate::link::{ControlEvent, Counters, Link, LinkSettings, PingPolicy};
use crate::queue::{Bundle, Meter};
use crate::wire::{Envelope, Features, Frame, Lane, Role, Signal, SyncMode};
use crate::{Because, Closure, Declarations, Delivery, Limits, Reason};

#[derive(Debug, Default)]
pub(super) struct Path {
    /// The federation's name. Once one router has answered, every later router must give the same
    /// name.
    pub(super) federation: Option<String>,
    /// The router's limits, from the latest link.
    pub(super) limits: Option<Limits>,
    /// The features of the latest link.
    pub(super) features: Features,
    pub(super) declarations: Declarations,
    pub(super) link: Option<Link>,
    pub(super) subscriptions: Subscriptions,
    pub(super) squelch: Squelch,
    inbox: Option<Inbox>,
    /// The id of the latest immediate sync that the router has answered. A new link starts from the
    /// session's latest completed sync.
    pub(super) syncs_answered: u64,
    /// The latest barrier that the reader requested. A barrier is an in-order sync.
    barrier: u64,
    /// A barrier that no router will answer, because the path had no link or its link ended. The
    /// reader gets it after all input from the closed links. No earlier message can arrive on this
    /// path after that, so the barrier then counts as answered.
    unanswered_barrier: Option<u64>,
    /// The reliable bytes that have arrived, summed over all links.
    received: u64,
    /// How many of the `received` bytes the reader has consumed.
    consumed: u64,
    /// The outgoing reliable bytes queued so far, summed over all links. The next four fields are
    /// positions in this count.
    queued: u64,
    /// Where the current link began.
    link_start: u64,
    /// The end of the last reliable message.
    pub(super) last_message_end: u64,
    /// The end of the last message that a `Flush` frame has been queued behind.
    flush_requested_to: u64,
    /// The end of the last reliable message of which this path holds the only copy. In a session
    /// with one path, that is every reliable message. With two, it is a message that was not queued
    /// on the other path, or that was queued before a link ended.
    last_sole_copy_end: u64,
    /// The counts of closed links, and of the messages that the session itself squelched or
    /// dropped.
    pub(super) base_counters: Counters,
    /// The counts that `Dropped` frames have reported so far.
    drops_reported: [u64; 2],
}

impl Path {
    // ---- Attaching and detaching links ----

    /// Starts a link to a router with these limits, and sends the subscriptions and watches again.
    pub(super) fn attach(&mut self, limits: Limits, features: Features, now: Instant) -> &mut Link {
        let settings = LinkSettings {
            limits,
            peer: &Role::Router { limits, link: None },
            features,
            answer: None,
            pings: PingPolicy::WhenQuiet,
            meter: &Meter::default(),
        };
        let mut link = Link::new(settings, now);
        self.subscriptions.restore(&mut link);
        self.squelch.restart(&mut link);
        self.inbox.get_or_insert_with(|| Inbox::new(limits.queue_bytes));
        (self.limits, self.features, self.link_start) = (Some(limits), features, self.queued);
        self.link.insert(link)
    }

    /// Records that this path holds the only copy of the last reliable message queued on it.
    #[inline]
    pub(super) fn mark_sole_copy(&mut self) {
        self.last_sole_copy_end = self.last_message_end;
    }

    /// Returns true if the link holds the only copy of a reliable message that the router has not
    /// confirmed.
    pub(super) fn holds_sole_unconfirmed_copy(&self) -> bool {
        self.confirmed() < self.last_sole_copy_end
    }

    /// Ends the link. `disconnection` is set if this was the federate's last link, and becomes an
    /// event. Fails if the unread input from closed links exceeds twice the queue limit. Each new
    /// link brings a new credit window, so that input would otherwise grow without bound.
    pub(super) fn detach(&mut self, disconnection: Option<Closure>) -> Result<(), Closure> {
        // Messages that are still queued do not count as dropped if the other link is up and has a
        // copy of every unconfirmed reliable one.
        let is_duplicated = disconnection.is_none() && !self.holds_sole_unconfirmed_copy();
        let (Some(link), Some(inbox)) = (self.link.take(), &mut self.inbox) else { return Ok(()) };
        self.base_counters += if is_duplicated { link.counters() } else { link.final_counters() };
        // The router may have answered this barrier already, but a second answer does no harm.
        self.unanswered_barrier = (self.barrier > 0).then_some(self.barrier);
        if inbox.end_link(disconnection) > 2 * link.limits().queue_bytes {
            return Err(Reason::Stalled.because("several links have come and gone unread"));
        }
        Ok(())
    }

    /// Returns the link, after queuing any pending subscriptions on it.
    #[inline]
    pub(super) fn link_with_subscriptions(&mut self) -> Option<&mut Link> {
        self.subscriptions.merge_pending(self.link.as_mut());
        self.link.as_mut()
    }

    pub(super) fn tick(&mut self, now: Instant) -> Result<(), Closure> {
        self.inbox.iter_mut().for_each(Inbox::trim);
        self.report_drops();
        self.link.as_mut().map_or(Ok(()), |link| link.tick(now))
    }

    /// Tells the router of the messages that this process has dropped from its own queues.
    fn report_drops(&mut self) {
        let Counters { dropped_queue_full, dropped_replaced, .. } = self.counters();
        let (now, before) = ([dropped_queue_full, dropped_replaced], self.drops_reported);
        if let Some(link) = &mut self.link
            && now != before
            && self.features.contains(Features::REPORTS)
        {
            link.report_dropped([0, 1].map(|kind| now[kind].saturating_sub(before[kind])));
            self.drops_reported = now;
        }
    }

    // ---- Interest ----

    pub(super) fn subscribe(&mut self, topic: Topic, cells: Cells) {
        self.subscriptions.add(topic, cells, self.link.as_mut());
    }

    pub(super) fn unsubscribe(&mut self, topic: Topic, cells: Cells) {
        self.subscriptions.remove(topic, cells, self.link.as_mut());
    }

    /// Returns the subscribed topics, in order of hash.
    pub(super) fn subscribed_topics(&mut self) -> impl Iterator<Item = Topic> {
        self.subscriptions.merge_pending(self.link.as_mut());
        self.subscriptions.topics()
    }

    pub(super) fn is_wanted(&mut self, topic: Topic, cells: &Cells) -> bool {
        self.squelch.query(topic, cells, self.link.as_mut())
    }

    pub(super) fn track_for_regions(&mut self, topic: Topic) {
        self.squelch.track_for_regions(topic, self.link.as_mut());
    }

    /// Requests the barrier `id`, unless it was already requested. The router's answer arrives
    /// behind the reliable messages that each sender with an `a+b` URL has queued so far. Only
    /// those senders matter, because only their messages arrive on both paths. With no link, the
    /// path answers the barrier itself.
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

    /// Returns true if the path has a link, and its network may have a subscriber for this address.
    #[inline(always)]
    pub(super) fn wants(&mut self, address: Address<'_>) -> bool {
        self.link.as_mut().is_some_and(|link| self.squelch.may_be_wanted(address, link))
    }

    /// Returns true if the link's reliable queue is full.
    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.link.as_ref().is_some_and(|link| !link.has_room())
    }

    /// Queues a message on the link, and returns how many bytes that added.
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
        if self.confirmed() < self.last_message_end
            && self.flush_requested_to < self.last_message_end
        {
            self.flush_requested_to = self.last_message_end;
            self.queue_signal(&Signal::Flush);
        }
    }

    /// Queues a signal in the reliable lane. The router's credit covers signals too, so `queued`
    /// must count them, or later messages would seem confirmed too early.
    fn queue_signal(&mut self, signal: &Signal<'_>) {
        if let Some(link) = &mut self.link {
            self.queued += signal.encode().len() as u64;
            link.send_in_order(signal);
        }
    }

    /// Returns the position up to which the router has confirmed the reliable bytes. A router
    /// confirms bytes by giving credit for them, so there is no separate acknowledgement frame.
    /// With no link, nothing is left to wait for.
    fn confirmed(&self) -> u64 {
        self.link.as_ref().map_or(self.queued, |link| self.link_start + link.credited())
    }

    pub(super) fn is_flushed_to(&self, end: u64) -> bool {
        self.confirmed() >= end
            && !self.link.as_ref().is_some_and(Link::has_best_effort_or_partial_frame)
    }

    // ---- Receiving ----

    /// Handles the complete frames at the start of `bundle`, and returns their total length.
    /// Control frames take effect at once, best-effort frames of an unknown kind are skipped, and
    /// all others go to the inbox.
    pub(super) fn receive(&mut self, bundle: &Bundle, now: Instant) -> Result<usize, Closure> {
        let mut at = 0;
        while let Some(frame) = Frame::first(&bundle.bytes[at..])? {
            let (Some(link), Some(inbox)) = (&mut self.link, &mut self.inbox) else { break };
            if frame.lane() == Lane::Control {
                at += frame.bytes().len();
                if let Some(event) = link.on_control(frame)? {
                    self.on_control_event(event)?;
                }
                continue;
            }
            let (delivery, run) = run_of_one_queue(bundle, at, frame)?;
            at = run.range.end;
            // Messages are counted for each run, and the bytes once at the end.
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

    fn on_control_event(&mut self, event: ControlEvent) -> Result<(), Closure> {
        match event {
            ControlEvent::Interest(delta) => self.squelch.on_interest(delta),
            ControlEvent::Watched(topic) => self.squelch.on_watched(topic),
            ControlEvent::Sync(SyncMode::Immediate, id) => {
                self.link.iter_mut().for_each(|link| link.answer_sync(SyncMode::Immediate, id));
            }
            ControlEvent::Sync(mode, id) => {
                self.queue_signal(&Signal::Synced(mode, id));
                return self.link.as_ref().map_or(Ok(()), Link::check_overflow);
            }
            ControlEvent::Synced(id) => self.syncs_answered = id.max(self.syncs_answered),
            ControlEvent::Watch(_) | ControlEvent::Allowed(_) | ControlEvent::Overloaded(_) => {}
        }
        Ok(())
    }

    pub(super) fn has_input(&self) -> bool {
        self.unanswered_barrier.is_some()
            || self.squelch.has_changes()
            || self.inbox.as_ref().is_some_and(|inbox| !inbox.is_empty())
    }

    pub(super) fn next_item(&mut self, is_interleaved: bool) -> Option<InboxItem> {
        if let Some(topic) = self.squelch.pop_change() {
            return Some(InboxItem::WantedChanged(topic));
        }
        // A barrier that no link will answer is delivered after all input from the closed links.
        let is_due = !self.inbox.as_ref().is_some_and(Inbox::has_closed_links);
        if let Some(id) = self.unanswered_barrier.take_if(|_| is_due) {
            return Some(InboxItem::Barrier(id));
        }
        self.inbox.as_mut()?.pop(is_interleaved)
    }

    /// Records the reader's total of consumed bytes. Only the bytes that came on the current link
    /// earn credit on it.
    pub(super) fn note_consumed(&mut self, consumed: u64) {
        let before = self.consumed;
        self.consumed = consumed.max(before);
        if let Some(link) = &mut self.link {
            let from_closed_links = self.received - link.received();
            link.consume(consumed.saturating_sub(before.max(from_closed_links)) as usize);
        }
    }

    pub(super) fn counters(&self) -> Counters {
        let mut counters = self.base_counters;
        counters += self.link.as_ref().map(Link::counters).unwrap_or_default();
        if let Some(inbox) = &self.inbox {
            inbox.add_drops_to(&mut counters);
        }
        counters
    }
}
