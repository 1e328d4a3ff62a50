//! Runs the links' timers, which send heartbeats and find dead or stalled peers.
//!
//! Every link needs a tick once per [`tick_interval`]. The federates get theirs in slices that are
//! spread over that interval, because pinging thousands at once would hold up routing.

use std::time::Instant;

use fedmesh_proto::limits::tick_interval;

use super::Node;
use crate::Plan;
use crate::object::ClientId;

/// How many federates get their tick at once.
const FEDERATES_PER_SLICE: usize = 64;

#[derive(Debug)]
pub(super) struct Timers {
    /// When the routers get their next tick, and the first slice of federates gets its.
    next_round: Instant,
    /// When the next slice of federates is due, and the federate that it starts with.
    next_slice: Option<(Instant, ClientId)>,
}

impl Timers {
    pub(super) fn new(now: Instant) -> Self {
        Self { next_round: now, next_slice: None }
    }
}

impl Node {
    /// Returns when the node next has work that no input causes.
    pub fn next_deadline(&self) -> Instant {
        let of_objects = self.objects.iter().filter_map(|slot| slot.inner.next_deadline());
        let next_slice = self.timers.next_slice.map(|(due, _)| due);
        of_objects.chain(next_slice).fold(self.timers.next_round, Instant::min)
    }

    /// Runs the timers that are due. Returns true if a new round of ticks began.
    pub fn tick(&mut self, now: Instant) -> bool {
        let interval = tick_interval(&self.plan.limits);
        let is_new_round = now >= self.timers.next_round;
        if is_new_round {
            self.timers.next_round = now + interval;
            // If federates have joined meanwhile, the last round's slices may still be running.
            self.timers.next_slice.get_or_insert((now, ClientId(0)));
            self.objects.iter_mut().for_each(|slot| slot.inner.tick(now));
            self.budget.tick();
        }
        if let Some((due, first)) = self.timers.next_slice.filter(|&(due, _)| due <= now) {
            let main = &mut self.objects[Plan::MAIN].inner;
            let next = main.tick_federates(first, FEDERATES_PER_SLICE, now);
            let slices = self.federates.div_ceil(FEDERATES_PER_SLICE).max(1);
            self.timers.next_slice = next.map(|first| (due + interval / slices as u32, first));
        }
        is_new_round
    }
}
