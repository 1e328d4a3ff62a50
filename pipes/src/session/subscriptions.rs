//! What a federate has subscribed to.

use fedmesh_interest::{Cells, Interest, Topic};

use crate::link::Link;

/// The most single cells that wait to be merged.
const MOST_BATCHED: usize = 1 << 18;

/// A federate's own interest. It outlasts any one link.
#[derive(Debug, Default)]
pub(super) struct Subscriptions {
    interest: Interest,
    /// Single cells, not yet in `interest`. Merging many costs little more than merging one.
    batch: Vec<(Topic, u32)>,
}

impl Subscriptions {
    pub(super) fn add(&mut self, topic: Topic, cells: Cells, link: Option<&mut Link>) {
        match cells.single() {
            Some(cell) => {
                self.batch.push((topic, cell));
                if self.batch.len() >= MOST_BATCHED {
                    self.settle(link);
                }
            }
            None => tell(link, topic, self.interest.add(topic, cells)),
        }
    }

    pub(super) fn remove(&mut self, topic: Topic, cells: Cells, mut link: Option<&mut Link>) {
        self.settle(link.as_deref_mut());
        tell(link, topic, self.interest.remove(topic, cells));
    }

    pub(super) fn batched(&self) -> usize {
        self.batch.len()
    }

    /// Merges the batch, and tells the link what that changed.
    #[inline]
    pub(super) fn settle(&mut self, mut link: Option<&mut Link>) {
        if self.batch.is_empty() {
            return;
        }
        let mut batch = std::mem::take(&mut self.batch);
        batch.sort_by_key(|&(topic, _)| topic);
        for of_one_topic in batch.chunk_by(|a, b| a.0 == b.0) {
            let (topic, cells) = (of_one_topic[0].0, of_one_topic.iter().map(|&(_, cell)| cell));
            tell(link.as_deref_mut(), topic, self.interest.add(topic, cells.collect()));
        }
    }

    /// Tells a new link everything.
    pub(super) fn restore(&mut self, link: &mut Link) {
        link.tell_snapshot();
        self.interest.iter().for_each(|(topic, cells)| link.tell(topic, cells));
    }
}

fn tell(link: Option<&mut Link>, topic: Topic, delta: Cells) {
    if let Some(link) = link.filter(|_| !delta.is_empty()) {
        link.tell_owned(topic, delta);
    }
}
