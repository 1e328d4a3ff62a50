//! The held frames of one source, and the throttles on its senders.
//!
//! A sender is throttled when its first frame is held. From then on the source router may send only
//! an *allowance* of its messages, which is renewed as they are forwarded. So the sender keeps
//! moving at the pace of the slow sink, and its `send` does not time out, as it would in a long
//! pause. The throttle is lifted once nothing has been held for a whole tick.
//!
//! A flow can also wait long for a sink that is busy with other flows. Its source then gets a *sign
//! of progress*, which stops the sender from timing out: an allowance of no bytes for a router, and
//! one byte of credit in advance for a federate.

use std::collections::BTreeMap;
use std::time::Instant;

use fedmesh_pipes::FederateId;
use fedmesh_proto::{BUNDLE_BYTES, Bundle, Fifo, Link, Meter, Run, Signal, frames};

use super::Wait;

/// The smallest first allowance, however many senders are throttled.
const MIN_ALLOWANCE_BYTES: usize = 64 * 1024;

/// The backlogs of one source, keyed by the `sender` of their [flows](super::FlowId).
#[derive(Debug, Default)]
pub(crate) struct Backlogs {
    flows: BTreeMap<Option<FederateId>, Backlog>,
    /// The bytes that the source has had no credit for, because memory had run out.
    withheld_credit: usize,
}

#[derive(Debug)]
struct Backlog {
    held: Fifo,
    wait: Option<Wait>,
    /// True if the flow has held frames since the last tick.
    was_used: bool,
    /// The allowance that the sender got when it was throttled.
    first_allowance: usize,
    /// The bytes that have been forwarded since the allowance was last renewed.
    forwarded: usize,
    /// True if the sink that the flow waits for has moved since the last sign of progress.
    has_sink_moved: bool,
    /// The held bytes that have had credit in advance, and when the last of them did.
    advance_credit: usize,
    advanced_at: Option<Instant>,
}

impl Backlog {
    /// Gives one byte of credit for held frames, at most once in the `stall` limit. The credit never
    /// covers a whole frame, which would confirm a message that has not been forwarded.
    fn give_advance_credit(&mut self, link: &mut Link, now: Instant) {
        let first = self.held.front().and_then(|front| frames(&front.bytes).next());
        if first.is_some_and(|frame| self.advance_credit + 1 < frame.bytes().len())
            && self.advanced_at.is_none_or(|at| now - at >= link.limits().stall)
        {
            (self.advance_credit, self.advanced_at) = (self.advance_credit + 1, Some(now));
            self.has_sink_moved = false;
            link.consume(1);
        }
    }

    fn send_allowance(&mut self, sender: FederateId, link: &mut Link) {
        let forwarded = std::mem::take(&mut self.forwarded);
        self.has_sink_moved = false;
        // Much may have been under way when the sender was throttled. Work that off by renewing
        // less than was forwarded. Held frames count as up to twice their length.
        let has_excess = self.held.charged_bytes() > 2 * (self.first_allowance + BUNDLE_BYTES);
        link.throttle(sender, if has_excess { forwarded - forwarded / 8 } else { forwarded });
    }
}

impl Backlogs {
    /// Returns true if no flow has a backlog, not even an empty one.
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.flows.is_empty()
    }

    pub(in crate::object) fn is_holding(&self, sender: Option<FederateId>) -> bool {
        self.flows.get(&sender).is_some_and(|backlog| !backlog.held.is_empty())
    }

    /// Returns the senders that have frames held in flows of their own.
    pub(in crate::object) fn held_senders(&self) -> impl Iterator<Item = FederateId> {
        self.flows.keys().filter(|&&sender| self.is_holding(sender)).flatten().copied()
    }

    /// Returns the memory that all held frames keep alive.
    pub(crate) fn held_bytes(&self) -> usize {
        self.flows.values().map(|backlog| backlog.held.charged_bytes()).sum()
    }

    pub(super) fn held_bytes_of(&self, sender: Option<FederateId>) -> usize {
        self.flows.get(&sender).map_or(0, |backlog| backlog.held.charged_bytes())
    }

    pub(super) fn wait(&self, sender: Option<FederateId>) -> Option<Wait> {
        self.flows.get(&sender)?.wait
    }

    pub(super) fn set_wait(&mut self, sender: Option<FederateId>, wait: Option<Wait>) {
        if let Some(backlog) = self.flows.get_mut(&sender) {
            backlog.wait = wait;
        }
    }

    /// Records that the sink which a flow waits for is making progress.
    pub(super) fn note_sink_moved(&mut self, sender: Option<FederateId>) {
        if let Some(backlog) = self.flows.get_mut(&sender) {
            backlog.has_sink_moved = true;
        }
    }

    /// Gives a flow a backlog and throttles its sender. Returns false if it had one already. The
    /// sender shares one credit window with the `others` that have a backlog in this router object.
    pub(super) fn open(
        &mut self,
        sender: Option<FederateId>,
        others: usize,
        link: &mut Link,
        meter: &Meter,
    ) -> bool {
        if self.flows.contains_key(&sender) {
            return false;
        }
        let first_allowance = (link.window() / (others + 1)).max(MIN_ALLOWANCE_BYTES);
        if let Some(sender) = sender {
            link.throttle(sender, first_allowance);
        }
        let held = Fifo::new(meter);
        let backlog = Backlog {
            held,
            wait: None,
            was_used: true,
            first_allowance,
            forwarded: 0,
            has_sink_moved: false,
            advance_credit: 0,
            advanced_at: None,
        };
        self.flows.insert(sender, backlog);
        true
    }

    /// Appends a run to a flow's backlog, which must be open. If the flow is one sender's, the link
    /// gets credit for the run.
    pub(super) fn hold(
        &mut self,
        sender: Option<FederateId>,
        run: &Run<'_>,
        link: &mut Link,
        meter: &Meter,
    ) {
        let backlog = self.flows.get_mut(&sender).expect("the flow has a backlog");
        backlog.held.push(run);
        backlog.was_used = true;
        if sender.is_some() {
            self.withheld_credit += run.range.len();
            self.give_withheld_credit(link, meter);
        }
    }

    /// Gives credit for held frames, unless memory is a quarter over its limit. A link between
    /// routers is never cut, so withholding its credit is the last way to bound what it brings.
    fn give_withheld_credit(&mut self, link: &mut Link, meter: &Meter) {
        let limit = link.limits().memory_bytes;
        if meter.used() <= limit.saturating_add(limit / 4) {
            link.consume(std::mem::take(&mut self.withheld_credit));
        }
    }

    /// Appends a signal of the router object's own behind a sender's held frames.
    pub(in crate::object) fn hold_signal(&mut self, sender: FederateId, signal: &Signal<'_>) {
        if let Some(backlog) = self.flows.get_mut(&Some(sender)) {
            backlog.held.push_signal(&signal.encode());
        }
    }

    pub(super) fn front(&mut self, sender: Option<FederateId>) -> Option<Bundle> {
        self.flows.get_mut(&sender)?.held.front().cloned()
    }

    /// Removes a run that has been forwarded from the [`front`](Self::front) of a backlog.
    pub(super) fn release(
        &mut self,
        sender: Option<FederateId>,
        run: &Run<'_>,
        has_messages: bool,
        link: &mut Link,
    ) {
        let backlog = self.flows.get_mut(&sender).expect("the flow has a backlog");
        backlog.held.consume(run.range.len(), run.messages);
        match sender {
            None => link.consume(run.range.len() - std::mem::take(&mut backlog.advance_credit)),
            Some(_) if has_messages => self.renew_allowance(sender, run.range.len(), link),
            Some(_) => {}
        }
    }

    /// Counts forwarded bytes of a sender's messages, and renews its allowance if it is throttled
    /// and enough has been forwarded to be worth a frame.
    pub(super) fn renew_allowance(
        &mut self,
        sender: Option<FederateId>,
        bytes: usize,
        link: &mut Link,
    ) {
        if let (Some(backlog), Some(sender)) = (self.flows.get_mut(&sender), sender) {
            backlog.forwarded += bytes;
            if backlog.forwarded >= backlog.first_allowance / 4 {
                backlog.send_allowance(sender, link);
            }
        }
    }

    /// Renews the allowances, gives signs of progress, and closes the backlogs that have been idle
    /// since the last tick. Returns how many it closed.
    pub(super) fn tick(&mut self, link: &mut Link, meter: &Meter, now: Instant) -> usize {
        self.give_withheld_credit(link, meter);
        let before = self.flows.len();
        self.flows.retain(|&sender, backlog| {
            let was_used = std::mem::replace(&mut backlog.was_used, !backlog.held.is_empty());
            backlog.held.trim();
            match sender {
                Some(sender) if !was_used => link.unthrottle(sender),
                Some(sender) if backlog.forwarded > 0 || backlog.has_sink_moved => {
                    backlog.send_allowance(sender, link)
                }
                None if backlog.has_sink_moved => backlog.give_advance_credit(link, now),
                _ => {}
            }
            was_used
        });
        before - self.flows.len()
    }

    pub(super) fn free_spare(&mut self) {
        self.flows.values_mut().for_each(|backlog| backlog.held.free_spare());
    }

    /// Returns each flow's sender, what it waits for, and how many messages it holds.
    pub(super) fn into_parts(
        self,
    ) -> impl Iterator<Item = (Option<FederateId>, Option<Wait>, u64)> {
        self.flows.into_iter().map(|(sender, it)| (sender, it.wait, it.held.messages()))
    }
}
