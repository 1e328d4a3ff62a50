//! Stopping a whole network without losing what is under way in it.
//!
//! A router that drains cannot know what others still hold for it. So first every router stops
//! taking from federates, and they are released only once nothing more moves between them.

use std::thread;
use std::time::Instant;

use fedmesh_pipes::Limits;
use fedmesh_proto::limits::drain_has_timed_out;

use super::hosts::{Hosts, POLL};
use crate::supervise::protocol::{Flow, Request};

/// Returns once every reliable message that a router has taken is in its subscriber's own queue.
pub(super) fn wait_for_quiet(hosts: &mut Hosts, limits: Limits) {
    _ = hosts.tell(|_, _| Request::ShutOut);
    let began = Instant::now();
    let (mut earlier, mut moved_at) = (None, began);
    while !drain_has_timed_out(&limits, began.elapsed(), moved_at.elapsed()) {
        thread::sleep(POLL);
        let flows: Vec<Flow> =
            hosts.ask_each(|_, _| Request::Measure).into_iter().flatten().collect();
        // It takes two equal looks to show that nothing was between two routers.
        if earlier.replace(flows.clone()).as_ref() != Some(&flows) {
            moved_at = Instant::now();
        } else if flows.iter().all(|flow| !flow.is_busy && flow.waiting_bytes == 0) {
            return;
        }
    }
    tracing::warn!("stopping with messages still under way between the routers");
}
