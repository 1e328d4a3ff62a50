//! Delivery classes as numbers.

use fedmesh_pipes::{Delivery, Priority};

use crate::arguments::unfit;
use crate::status::Failure;

/// A delivery class, with its priority.
pub type fedmesh_delivery_t = i32;

/// Exactly once and in the sender's order, across topics. At a full queue the sender waits.
pub const FEDMESH_RELIABLE: fedmesh_delivery_t = 0;
/// At most once, and never damaged. A full queue drops its lowest priority and oldest first.
pub const FEDMESH_BEST_EFFORT_LOW: fedmesh_delivery_t = 16;
/// Best effort at priority 1.
pub const FEDMESH_BEST_EFFORT_NORMAL: fedmesh_delivery_t = 17;
/// Best effort at priority 2.
pub const FEDMESH_BEST_EFFORT_HIGH: fedmesh_delivery_t = 18;
/// Best effort at priority 3.
pub const FEDMESH_BEST_EFFORT_URGENT: fedmesh_delivery_t = 19;
/// As best effort, and never an older value after a newer. On a link that is backed up, a message
/// replaces the queued one with its sender, topic, priority and key.
pub const FEDMESH_LATEST_LOW: fedmesh_delivery_t = 32;
/// Latest at priority 1.
pub const FEDMESH_LATEST_NORMAL: fedmesh_delivery_t = 33;
/// Latest at priority 2.
pub const FEDMESH_LATEST_HIGH: fedmesh_delivery_t = 34;
/// Latest at priority 3.
pub const FEDMESH_LATEST_URGENT: fedmesh_delivery_t = 35;

#[inline]
pub(crate) fn class_of(delivery: fedmesh_delivery_t, key: u64) -> Result<Delivery, Failure> {
    let above = |low| Priority::ALL[(delivery - low) as usize];
    match delivery {
        FEDMESH_RELIABLE => Ok(Delivery::Reliable),
        FEDMESH_BEST_EFFORT_LOW..=FEDMESH_BEST_EFFORT_URGENT => {
            Ok(Delivery::BestEffort(above(FEDMESH_BEST_EFFORT_LOW)))
        }
        FEDMESH_LATEST_LOW..=FEDMESH_LATEST_URGENT => {
            Ok(Delivery::Latest(above(FEDMESH_LATEST_LOW), key))
        }
        _ => Err(unfit(format_args!("{delivery} is not a delivery class"))),
    }
}

#[inline]
pub(crate) fn number_and_key(delivery: Delivery) -> (fedmesh_delivery_t, u64) {
    match delivery {
        Delivery::Reliable => (FEDMESH_RELIABLE, 0),
        Delivery::BestEffort(priority) => (FEDMESH_BEST_EFFORT_LOW + priority as i32, 0),
        Delivery::Latest(priority, key) => (FEDMESH_LATEST_LOW + priority as i32, key),
        // A class with no number yet claims the weakest promise.
        _ => (FEDMESH_BEST_EFFORT_LOW, 0),
    }
}
