//! Enforces the `memory` limit on all the queues of a process.
//!
//! When the limit is reached, the node frees spare buffers, then drops best-effort messages, and
//! then cuts off the federates that cause the most to be held. It never closes a link to a router.

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{BUNDLE_BYTES, Because, BufferPool, Meter};

use super::Node;
use crate::object::{Burden, CutOff};

/// How long other routers get to disconnect a slow federate, before they are asked again.
const REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// If memory stays over the limit for this long with no subscriber here to blame, the links are too
/// slow for the senders. The federates that have the most held are then cut off.
const SENDERS_BLAMED_AFTER: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Budget {
    pub(super) meter: Meter,
    limit: usize,
    /// The memory above which the node next tries to free some. After a try that has failed it is
    /// above the limit, because each try takes time for every client.
    next_try_above: usize,
    exceeded_since: Option<Instant>,
    /// When other routers were last asked to disconnect a slow federate.
    reported_at: Option<Instant>,
}

impl Budget {
    pub(super) fn new(limit: usize) -> Self {
        let meter = Meter::start(limit);
        Self { meter, limit, next_try_above: limit, exceeded_since: None, reported_at: None }
    }

    pub(super) fn tick(&mut self) {
        self.next_try_above = self.limit;
        self.exceeded_since.take_if(|_| self.meter.used() <= self.limit);
    }
}

impl Node {
    /// Frees memory if the queues use more than the limit. `read_buffers` is the owner's pool. Call
    /// it when every link has been written. Returns true if links may now need a write or a close.
    #[inline]
    pub fn enforce_memory_limit(&mut self, read_buffers: &mut BufferPool, now: Instant) -> bool {
        let is_due = self.budget.meter.used() > self.budget.next_try_above;
        if is_due {
            read_buffers.free_spare();
            self.free_memory(now);
        }
        is_due
    }

    #[cold]
    fn free_memory(&mut self, now: Instant) {
        let limit = self.budget.limit;
        // Free more than is needed, so that the next try is not due at once. Clients that are still
        // reading lose only a little more than they must.
        let target = limit - limit / 8;
        self.drop_best_effort(target, true);
        self.drop_best_effort(limit - limit / 32, false);
        let used = self.budget.meter.used();
        if used <= limit {
            (self.budget.next_try_above, self.budget.exceeded_since) = (limit, None);
            return;
        }
        let exceeded_for = now - *self.budget.exceeded_since.get_or_insert(now);
        let has_cut_off = self.blame_sinks(used - limit + limit / 32, now)
            || (exceeded_for >= SENDERS_BLAMED_AFTER && self.blame_senders(used - limit));
        // A federate's buffers may be shared with others, so look again once it has gone.
        self.budget.next_try_above = if has_cut_off { limit } else { used + limit / 16 };
    }

    /// Frees spare buffers, and then halves the longest best-effort queues until memory is down to
    /// `target` or they are empty.
    fn drop_best_effort(&mut self, target: usize, spares_readers: bool) {
        let longest = self.objects.iter().map(|slot| slot.inner.longest_best_effort_queue()).max();
        let halve =
            |&bytes: &usize| (bytes > 0).then_some(if bytes > 4096 { bytes / 2 } else { 0 });
        for bytes in std::iter::successors(longest, halve) {
            if self.budget.meter.used() <= target {
                return;
            }
            self.objects.iter_mut().for_each(|slot| slot.inner.shed(bytes, spares_readers));
        }
    }

    /// Returns every client's burden, with the index of its router object.
    fn burdens(&self) -> Vec<(usize, Burden)> {
        let objects = self.objects.iter().enumerate();
        objects.flat_map(|(at, slot)| slot.inner.burdens().map(move |it| (at, it))).collect()
    }

    /// Acts against the sinks that cause the most to be held, until they account for `excess`
    /// bytes. Returns true if it cut off a federate.
    fn blame_sinks(&mut self, mut excess: usize, now: Instant) -> bool {
        let mut sinks = self.burdens();
        sinks.retain(|(_, sink)| sink.as_sink > 0);
        // Many federates that read nothing may each hold less than one that reads a flood. Spare
        // the reader, if the others hold enough.
        let is_stuck = |(_, sink): &(usize, Burden)| sink.is_federate && sink.is_stuck;
        if sinks.iter().filter(|it| is_stuck(it)).map(|(_, it)| it.as_sink).sum::<usize>() >= excess
        {
            sinks.retain(is_stuck);
        }
        sinks.sort_by_key(|(_, sink)| Reverse(sink.as_sink));
        let may_report = self.budget.reported_at.is_none_or(|at| now - at >= REPORT_INTERVAL);
        let mut has_cut_off = false;
        for (object, sink) in sinks {
            if sink.is_federate {
                let closure = self.out_of_memory("had not read yet");
                self.objects[object].inner.cut_off_with_other_blockers(sink.client, &closure);
                has_cut_off = true;
            } else if may_report {
                self.objects[object].inner.report_overload(sink.client, excess);
                self.budget.reported_at = Some(now);
            }
            excess = excess.saturating_sub(sink.as_sink);
            if excess == 0 {
                break;
            }
        }
        has_cut_off
    }

    /// Cuts off the federates that have the most of their own messages held, until they account for
    /// `excess` bytes. Returns false, and cuts off none, if the floods from this router's federates
    /// are too small to be the cause.
    fn blame_senders(&mut self, mut excess: usize) -> bool {
        let mut senders = self.burdens();
        senders.retain(|(_, sender)| sender.is_federate && sender.as_source >= BUNDLE_BYTES);
        if senders.iter().map(|(_, sender)| sender.as_source).sum::<usize>() < excess {
            return false;
        }
        senders.sort_by_key(|(_, sender)| sender.as_source);
        while excess > 0
            && let Some((object, sender)) = senders.pop()
        {
            let closure = self.out_of_memory("sent too fast for the network");
            self.objects[object].inner.cut_off(sender.client, CutOff::Memory, closure);
            excess = excess.saturating_sub(sender.as_source);
        }
        true
    }

    fn out_of_memory(&self, what_it_did: &str) -> Closure {
        Reason::Limit.because(format!(
            "router {} reached its limit of {} on queue memory (memory), holding messages that \
             this federate {what_it_did}",
            self.plan.name,
            ByteSize(self.budget.limit as u64)
        ))
    }
}
