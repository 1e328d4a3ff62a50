//! A queue of items, ordered by the time at which they are due.

use std::collections::BTreeMap;

use crate::Time;

#[derive(Debug)]
pub(crate) struct TimeQueue<T>(BTreeMap<Time, Vec<T>>);

impl<T> Default for TimeQueue<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> TimeQueue<T> {
    pub(crate) fn add(&mut self, time: Time, item: T) {
        // Many times have only one item, and an empty `Vec` would grow to four at once.
        self.0.entry(time).or_insert_with(|| Vec::with_capacity(1)).push(item);
    }

    pub(crate) fn next_time(&self) -> Option<Time> {
        self.0.first_key_value().map(|(&time, _)| time)
    }

    /// Removes and returns the items that are due at exactly `time`, in the order they were added.
    pub(crate) fn take(&mut self, time: Time) -> Vec<T> {
        self.0.remove(&time).unwrap_or_default()
    }
}
