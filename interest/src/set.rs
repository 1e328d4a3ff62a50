//! One client's interest, and changes to it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use crate::{Address, Cells, Topic};

/// The cells that a client wants, by topic.
///
/// An *interest delta* is also an `Interest`: it lists the cells that flip between wanted and
/// unwanted. Deltas merge by symmetric difference, so a change that is undone before it is sent
/// costs nothing. An *interest snapshot* is the delta from the empty set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interest {
    /// Never contains an empty set of cells.
    topics: BTreeMap<Topic, Cells>,
}

impl Interest {
    /// Returns true if no cell is wanted.
    pub fn is_empty(&self) -> bool {
        self.topics.is_empty()
    }

    /// Returns true if a message sent to `address` is wanted.
    pub fn matches(&self, address: Address<'_>) -> bool {
        [address.topic(), Topic::EVERY]
            .iter()
            .filter_map(|topic| self.topics.get(topic))
            .any(|wanted| address.cells().any(|cell| wanted.contains(cell)))
    }

    /// Returns the wanted cells of `topic`, or `None` if there are none.
    pub fn get(&self, topic: Topic) -> Option<&Cells> {
        self.topics.get(&topic)
    }

    /// Returns each topic with its cells, in order of topic hash.
    pub fn iter(&self) -> impl Iterator<Item = (Topic, &Cells)> {
        self.topics.iter().map(|(&topic, cells)| (topic, cells))
    }

    /// Adds `cells` to `topic`, and returns the cells that were newly added.
    pub fn add(&mut self, topic: Topic, mut cells: Cells) -> Cells {
        if let Some(current) = self.topics.get(&topic) {
            cells.remove(current);
        }
        self.flip(topic, &cells);
        cells
    }

    /// Removes `cells` from `topic`, and returns the cells that were actually removed.
    pub fn remove(&mut self, topic: Topic, mut cells: Cells) -> Cells {
        let Some(current) = self.topics.get(&topic) else { return Cells::default() };
        cells.keep(current);
        self.flip(topic, &cells);
        cells
    }

    /// Switches each cell of `delta` between wanted and unwanted in `topic`.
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

    /// Like [`flip`](Self::flip), but avoids copying `delta` when the topic is new.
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
