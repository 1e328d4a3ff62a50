//! What a federate has subscribed to.

use fedmesh_interest::{Cells, Interest, Topic};
use foldhash::HashMap;

use crate::link::Link;

/// The most single cells that wait to be merged.
const MOST_BATCHED: usize = 1 << 18;

/// A federate's own interest. It outlasts any one link.
#[derive(Debug, Default)]
pub(super) struct Subscriptions {
    interest: Interest,
    /// Single cells, not yet in `interest`. Merging many costs little more than merging one.
    batch: Vec<(Topic, u32)>,
    /// The topics that have subscription regions.
    shares: HashMap<Topic, Shares>,
}

/// Why cells are wanted. A cell goes only when neither reason is left.
#[derive(Debug)]
struct Shares {
    by_number: Cells,
    by_region: Cells,
}

impl Subscriptions {
    pub(super) fn add(&mut self, topic: Topic, cells: Cells, link: Option<&mut Link>) {
        if let Some(shares) = self.shares.get_mut(&topic) {
            shares.by_number.add(&cells);
        }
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

    pub(super) fn remove(&mut self, topic: Topic, mut cells: Cells, mut link: Option<&mut Link>) {
        self.settle(link.as_deref_mut());
        if let Some(Shares { by_number, by_region }) = self.shares.get_mut(&topic) {
            by_number.remove(&cells);
            cells.remove(by_region);
        }
        tell(link, topic, self.interest.remove(topic, cells));
    }

    /// Applies a change in what the topic's regions cover.
    pub(super) fn cover(
        &mut self,
        topic: Topic,
        gained: &Cells,
        lost: &Cells,
        mut link: Option<&mut Link>,
    ) {
        self.settle(link.as_deref_mut());
        let Shares { by_number, by_region } = self.shares.entry(topic).or_insert_with(|| Shares {
            by_number: self.interest.get(topic).cloned().unwrap_or_default(),
            by_region: Cells::default(),
        });
        let mut delta = gained.clone();
        delta.add(lost);
        by_region.flip(&delta);
        delta.remove(by_number);
        if by_region.is_empty() {
            self.shares.remove(&topic);
        }
        self.interest.flip(topic, &delta);
        tell(link, topic, delta);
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
