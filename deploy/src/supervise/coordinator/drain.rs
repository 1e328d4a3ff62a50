//! Waits for messages in transit, so that a whole network can stop without losing them.
//!
//! A single draining router cannot know what other routers still have queued for it. So all routers
//! first stop accepting messages from federates, and they are stopped once no more messages move
//! between them, or the wait times out.

use std::thread;
use std::time::Instant;

use fedmesh_pipes::Limits;
use fedmesh_proto::limits::drain_has_timed_out;

use super::hosts::{Hosts, POLL_INTERVAL};
use crate::supervise::protocol::{DrainProgress, SupervisorRequest};

/// Makes the routers stop accepting messages from federates, and waits until every reliable message
/// that a router has accepted is in the queue for its subscriber. Ignores hosts and routers that do
/// not answer. Gives up with a warning if the drain takes too long or stalls, as judged by
/// [`drain_has_timed_out`].
pub(super) fn wait_until_drained(hosts: &mut Hosts, limits: Limits) {
    _ = hosts.send_to_all(|_, _| SupervisorRequest::ShutOutFederates);
    let began = Instant::now();
    let (mut earlier, mut moved_at) = (None, began);
    while !drain_has_timed_out(&limits, began.elapsed(), moved_at.elapsed()) {
        thread::sleep(POLL_INTERVAL);
        let samples: Vec<DrainProgress> = hosts
            .request_each(|_, _| SupervisorRequest::DrainProgress)
            .into_iter()
            .flatten()
            .collect();
        // A message in transit between two routers is in no queue, so one sample with empty queues
        // proves nothing. Its arrival would change the message counts, so the drain is complete
        // only when two samples in a row are equal as well.
        if earlier.replace(samples.clone()).as_ref() != Some(&samples) {
            moved_at = Instant::now();
        } else if samples.iter().all(|progress| !progress.is_busy && progress.waiting_bytes == 0) {
            return;
        }
    }
    tracing::warn!("stopping with messages still under way between the routers");
}
