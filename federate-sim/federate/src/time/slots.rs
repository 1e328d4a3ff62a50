//! Time slots. The region of a moving object or sensor is computed once per slot, and covers all
//! its movement in that slot. A slot is one update interval long.
//!
//! The slots depend only on the object's name and update interval. A subscriber therefore computes
//! the same slots as the owner without any further message. Among federates with the same update
//! interval, an object's slots do not depend on which federate owns it.

use std::time::Duration;

use fedmesh_interest::Topic;

use crate::Time;
use crate::time::nanos;

/// Objects are divided by name into this many groups with staggered slots, so that their regions
/// are not all recomputed at once.
const PHASES: u64 = 8;
pub(crate) const MIN_INTERVAL: Duration = Duration::from_micros(1);

/// The sequence of slots of one object or sensor.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slots {
    length_nanos: i64,
    offset_nanos: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub(crate) start: Time,
    pub(crate) end: Time,
}

impl Slots {
    pub(crate) fn new(interval: Duration, name: &str) -> Self {
        let length_nanos = nanos(interval.max(MIN_INTERVAL));
        let phase = Topic::new(name).to_bits() % PHASES;
        Self { length_nanos, offset_nanos: length_nanos / PHASES as i64 * phase as i64 }
    }

    /// Returns the slot that contains `time`.
    pub(crate) fn containing(self, time: Time) -> Slot {
        let past = time.as_nanos().saturating_sub(self.offset_nanos).rem_euclid(self.length_nanos);
        let start = time.as_nanos().saturating_sub(past);
        Slot {
            start: Time::from_nanos(start),
            end: Time::from_nanos(start.saturating_add(self.length_nanos)),
        }
    }
}
