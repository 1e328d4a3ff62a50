//! Stopping a whole network without losing what is under way in it.
//!
//! A router that drains cannot know what others still hold for it. So first every router stops
//! taking from federates, and they are released only once nothing more moves between them.

use std::thread;
use std::time::{Duration, Instant};

use fedmesh_router::Status;

use super::network::{Network, POLL};
use super::tether::Order;

/// However steadily a slow subscriber takes its messages, this is the end.
const LONGEST: Duration = Duration::from_secs(30);

/// Sums over all the routers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Flow {
    /// The reliable messages that have yet to reach a subscriber's own queue.
    waiting_bytes: u64,
    messages_moved: u64,
}

impl Flow {
    fn add(&mut self, status: &Status) {
        for (peer, traffic) in &status.totals {
            self.waiting_bytes += traffic.held_bytes;
            self.messages_moved += traffic.messages_sent;
            if peer != Status::FEDERATES {
                self.waiting_bytes += traffic.reliable_queue_bytes;
                self.messages_moved += traffic.messages_received;
            }
        }
    }
}

impl Network {
    /// Hands on every reliable message that a router has taken, and stops them all.
    pub(crate) fn drain(mut self) {
        self.routers.iter_mut().for_each(|router| router.order(&Order::ShutOutFederates));
        // Behind a stalled subscriber, nothing moves until its router cuts it off.
        let stuck_after = self.topology.limits().stall * 3 / 2;
        let began = Instant::now();
        let (mut earlier, mut moved_at) = (None, began);
        let mut answering: Vec<_> = self.routers.iter_mut().collect();
        while began.elapsed() < LONGEST && moved_at.elapsed() < stuck_after {
            thread::sleep(POLL);
            let (mut flow, mut are_shut) = (Flow::default(), true);
            answering.retain_mut(|router| {
                are_shut &= !router.is_busy();
                router.status().map(|status| flow.add(&status)).is_ok()
            });
            // It takes two equal looks to show that nothing was between two routers.
            if earlier.replace((flow, are_shut)) != Some((flow, are_shut)) {
                moved_at = Instant::now();
            } else if are_shut && flow.waiting_bytes == 0 {
                return;
            }
        }
        tracing::warn!("stopping with messages still under way between the routers");
    }
}
