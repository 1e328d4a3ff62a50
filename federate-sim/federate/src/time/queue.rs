//! Things to do, by the time at which they are due.

use std::collections::BTreeMap;

use crate::Time;

#[derive(Debug)]
pub(crate) struct Agenda<T>(BTreeMap<Time, Vec<T>>);

impl<T> Default for Agenda<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> Agenda<T> {
    pub(crate) fn add(&mut self, time: Time, item: T) {
        self.0.entry(time).or_default().push(item);
    }

    pub(crate) fn next(&self) -> Option<Time> {
        self.0.first_key_value().map(|(&time, _)| time)
    }

    /// The items of one time, in the order that they were added.
    pub(crate) fn take(&mut self, time: Time) -> Vec<T> {
        self.0.remove(&time).unwrap_or_default()
    }
}
