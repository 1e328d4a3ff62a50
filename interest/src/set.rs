//! One client's interest, and changes to it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use crate::{Address, Cells, Topic};

/// A set of cells for each of some topics.
///
/// A *delta* is an `Interest` too: the cells that flip, from wanted to unwanted or back. Deltas
/// merge by flipping one with the other, so a change that is undone before it is sent costs nothing.
/// A *snapshot* is the delta from no interest at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interest {
    /// No topic is listed with no cells.
    topics: BTreeMap<Topic, Cells>,
}

impl Interest {
    /// Whether nothing is wanted.
    pub fn is_empty(&self) -> bool {
        self.topics.is_empty()
    }

    /// Whether a message with this address is wanted.
    pub fn matches(&self, address: Address<'_>) -> bool {
        [address.topic(), Topic::EVERY]
            .iter()
            .filter_map(|topic| self.topics.get(topic))
            .any(|wanted| address.cells().any(|cell| wanted.contains(cell)))
    }

    /// The cells of one topic, if it has any.
    pub fn get(&self, topic: Topic) -> Option<&Cells> {
        self.topics.get(&topic)
    }

    /// Each topic with its cells, in the order of the topics' hashes.
    pub fn iter(&self) -> impl Iterator<Item = (Topic, &Cells)> {
        self.topics.iter().map(|(&topic, cells)| (topic, cells))
    }

    /// Adds `cells` to `topic`, and returns those that were not there yet.
    pub fn add(&mut self, topic: Topic, mut cells: Cells) -> Cells {
        if let Some(held) = self.topics.get(&topic) {
            cells.remove(held);
        }
        self.flip(topic, &cells);
        cells
    }

    /// Removes `cells` from `topic`, and returns those that were there.
    pub fn remove(&mut self, topic: Topic, mut cells: Cells) -> Cells {
        let Some(held) = self.topics.get(&topic) else { return Cells::default() };
        cells.keep(held);
        self.flip(topic, &cells);
        cells
    }

    /// Applies a delta to one topic.
    pub fn flip(&mut self, topic: Topic, delta: &Cells) {
        match self.topics.entry(topic) {
            _ if delta.is_empty() => {}
            Entry::Vacant(entry) => drop(entry.insert(delta.clone())),
            Entry::Occupied(mut entry) => {
                entry.get_mut().flip(delta);
                if entry.get().is_empty() {
                    entry.remove();
                }
            }
        }
    }

    /// Like [`flip`](Self::flip), without a copy if the topic is new.
    pub fn flip_owned(&mut self, topic: Topic, delta: Cells) {
        if delta.is_empty() || self.topics.contains_key(&topic) {
            self.flip(topic, &delta);
        } else {
            self.topics.insert(topic, delta);
        }
    }
}

impl IntoIterator for Interest {
    type Item = (Topic, Cells);
    type IntoIter = std::collections::btree_map::IntoIter<Topic, Cells>;

    fn into_iter(self) -> Self::IntoIter {
        self.topics.into_iter()
    }
}
