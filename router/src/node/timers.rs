//! Runs the links' timers, which send heartbeats and find dead or stalled peers.
//!
//! Every link needs a tick once per [`tick_interval`]. The federates get theirs in slices that are
//! spread over that interval, because pinging thousands at once would hold up routing.

use std::time::{Duration, Instant};

use fedmesh_proto::limits::tick_interval;

use super::Node;
use crate::Plan;
use crate::object::ClientId;

/// How many federates get their tick at once.
const FEDERATES_PER_SLICE: usize = 64;

#[derive(Debug)]
pub(super) struct Timers {
    next_round: Instant,
    /// When the next slice of this round is due, and the federate that it starts with.
    next_slice: Option<(Instant, ClientId)>,
    slice_interval: Duration,
}

impl Timers {
    pub(super) fn new(now: Instant) -> Self {
        Self { next_round: now, next_slice: None, slice_interval: Duration::ZERO }
    }

    /// A new round never starts before the last has ended.
    fn next_due(&self) -> Instant {
        self.next_slice.map_or(self.next_round, |(due, _)| due)
    }
}

impl Node {
    /// Returns when the node next has work that no input causes.
    pub fn next_deadline(&self) -> Instant {
        let of_objects = self.objects.iter().filter_map(|slot| slot.inner.next_deadline());
        of_objects.fold(self.timers.next_due(), Instant::min)
    }

    /// Runs the timers that are due. Returns true if a new round of ticks began.
    pub fn tick(&mut self, now: Instant) -> bool {
        if now < self.timers.next_due() {
            return false;
        }
        let is_new_round = self.timers.next_slice.is_none();
        let (due, first) = self.timers.next_slice.unwrap_or((now, ClientId(0)));
        if is_new_round {
            let interval = tick_interval(&self.plan.limits);
            let slices = self.federates.div_ceil(FEDERATES_PER_SLICE).max(1);
            self.timers.next_round = now + interval;
            self.timers.slice_interval = interval / slices as u32;
            self.objects.iter_mut().for_each(|slot| slot.inner.tick(now));
            self.budget.tick();
        }
        let next = self.objects[Plan::MAIN].inner.tick_federates(first, FEDERATES_PER_SLICE, now);
        self.timers.next_slice = next.map(|first| (due + self.timers.slice_interval, first));
        is_new_round
    }
}
