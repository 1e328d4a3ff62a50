//! Conversion between [`Delivery`] and the C constants for delivery classes.

use fedmesh_pipes::{Delivery, Priority};

use crate::arguments::invalid_argument;
use crate::status::Failure;

/// A delivery class combined with a priority. It decides how a message is delivered, and what
/// happens to the message when a queue is full.
pub type fedmesh_delivery_t = i32;

/// Reliable delivery. The message arrives exactly once, and in its sender's order across all
/// topics. If a queue is full, the sender waits. Messages can be lost if a link breaks, and the
/// subscriber then gets `FEDMESH_EVENT_LEFT` for the sender.
pub const FEDMESH_RELIABLE: fedmesh_delivery_t = 0;
/// Best-effort delivery at priority 0, the lowest. The message arrives at most once, and never
/// damaged. A full queue drops its oldest messages of the lowest priority first.
pub const FEDMESH_BEST_EFFORT_LOW: fedmesh_delivery_t = 16;
/// Best-effort delivery at priority 1. See `FEDMESH_BEST_EFFORT_LOW`.
pub const FEDMESH_BEST_EFFORT_NORMAL: fedmesh_delivery_t = 17;
/// Best-effort delivery at priority 2. See `FEDMESH_BEST_EFFORT_LOW`.
pub const FEDMESH_BEST_EFFORT_HIGH: fedmesh_delivery_t = 18;
/// Best-effort delivery at priority 3, the highest. See `FEDMESH_BEST_EFFORT_LOW`.
pub const FEDMESH_BEST_EFFORT_URGENT: fedmesh_delivery_t = 19;
/// Latest-value delivery at priority 0, the lowest. It is like best effort, but for values that
/// supersede each other. Among messages with the same sender, topic, key and priority, an older one
/// never arrives after a newer one, and on a congested link a newer one replaces a queued one.
/// Payloads over 16 KiB neither replace nor are replaced.
pub const FEDMESH_LATEST_LOW: fedmesh_delivery_t = 32;
/// Latest-value delivery at priority 1. See `FEDMESH_LATEST_LOW`.
pub const FEDMESH_LATEST_NORMAL: fedmesh_delivery_t = 33;
/// Latest-value delivery at priority 2. See `FEDMESH_LATEST_LOW`.
pub const FEDMESH_LATEST_HIGH: fedmesh_delivery_t = 34;
/// Latest-value delivery at priority 3, the highest. See `FEDMESH_LATEST_LOW`.
pub const FEDMESH_LATEST_URGENT: fedmesh_delivery_t = 35;

#[inline]
pub(crate) fn decode_delivery(delivery: fedmesh_delivery_t, key: u64) -> Result<Delivery, Failure> {
    let priority_from = |low| Priority::ALL[(delivery - low) as usize];
    match delivery {
        FEDMESH_RELIABLE => Ok(Delivery::Reliable),
        FEDMESH_BEST_EFFORT_LOW..=FEDMESH_BEST_EFFORT_URGENT => {
            Ok(Delivery::BestEffort(priority_from(FEDMESH_BEST_EFFORT_LOW)))
        }
        FEDMESH_LATEST_LOW..=FEDMESH_LATEST_URGENT => {
            Ok(Delivery::Latest(priority_from(FEDMESH_LATEST_LOW), key))
        }
        _ => Err(invalid_argument(format_args!("{delivery} is not a delivery class"))),
    }
}

/// Returns the C constant for `delivery`, and its key. The key is 0 unless the class is `Latest`.
#[inline]
pub(crate) fn encode_delivery(delivery: Delivery) -> (fedmesh_delivery_t, u64) {
    match delivery {
        Delivery::Reliable => (FEDMESH_RELIABLE, 0),
        Delivery::BestEffort(priority) => (FEDMESH_BEST_EFFORT_LOW + priority as i32, 0),
        Delivery::Latest(priority, key) => (FEDMESH_LATEST_LOW + priority as i32, key),
        // A class that has no C constant is reported as the class with the weakest guarantee.
        _ => (FEDMESH_BEST_EFFORT_LOW, 0),
    }
}
