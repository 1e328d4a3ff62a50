//! The stretches of time for which a mover's or sensor's region is drawn.
//!
//! They follow from a name and an interval alone. So a subscriber draws the same region as the
//! owner without being told, and no result depends on which federate holds what.

use std::time::Duration;

use fedmesh_interest::Topic;

use crate::Time;
use crate::time::nanos;

/// Objects are dealt into this many groups, so that their regions are not all redrawn at once.
const PHASES: u64 = 8;
pub(crate) const SHORTEST_INTERVAL: Duration = Duration::from_micros(1);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slots {
    length: i64,
    offset: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub(crate) start: Time,
    pub(crate) end: Time,
}

impl Slots {
    pub(crate) fn new(interval: Duration, name: &str) -> Self {
        let length = nanos(interval.max(SHORTEST_INTERVAL));
        let phase = Topic::new(name).to_bits() % PHASES;
        Self { length, offset: length / PHASES as i64 * phase as i64 }
    }

    pub(crate) fn around(self, time: Time) -> Slot {
        let past = time.as_nanos().saturating_sub(self.offset).rem_euclid(self.length);
        let start = time.as_nanos().saturating_sub(past);
        Slot {
            start: Time::from_nanos(start),
            end: Time::from_nanos(start.saturating_add(self.length)),
        }
    }
}
