//! What a federate has subscribed to.

use fedmesh_interest::{Cells, Interest, Topic};
use foldhash::HashMap;

use crate::link::Link;

/// The most single-cell subscriptions that wait to be merged into the interest set.
const MAX_PENDING_CELLS: usize = 1 << 18;

/// A federate's own interest. It is kept across reconnections.
#[derive(Debug, Default)]
pub(super) struct Subscriptions {
    interest: Interest,
    /// Single-cell subscriptions that are not in `interest` yet. Merging many at once costs little
    /// more than merging one.
    pending: Vec<(Topic, u32)>,
    /// For each topic that has subscription regions, how its cells were subscribed.
    by_origin: HashMap<Topic, CellsByOrigin>,
}

/// The cells of a topic that were subscribed by number, and those that regions cover. A cell is
/// unsubscribed only when it is in neither set.
#[derive(Debug)]
struct CellsByOrigin {
    by_number: Cells,
    by_region: Cells,
}

impl Subscriptions {
    pub(super) fn add(&mut self, topic: Topic, cells: Cells, link: Option<&mut Link>) {
        if let Some(by_origin) = self.by_origin.get_mut(&topic) {
            by_origin.by_number.add(&cells);
        }
        match cells.single() {
            Some(cell) => {
                self.pending.push((topic, cell));
                if self.pending.len() >= MAX_PENDING_CELLS {
                    self.merge_pending(link);
                }
            }
            None => advertise(link, topic, self.interest.add(topic, cells)),
        }
    }

    pub(super) fn remove(&mut self, topic: Topic, mut cells: Cells, mut link: Option<&mut Link>) {
        self.merge_pending(link.as_deref_mut());
        if let Some(CellsByOrigin { by_number, by_region }) = self.by_origin.get_mut(&topic) {
            by_number.remove(&cells);
            cells.remove(by_region);
        }
        advertise(link, topic, self.interest.remove(topic, cells));
    }

    /// Applies a change in the cells that the topic's subscription regions cover.
    pub(super) fn apply_region_changes(
        &mut self,
        topic: Topic,
        gained: &Cells,
        lost: &Cells,
        mut link: Option<&mut Link>,
    ) {
        self.merge_pending(link.as_deref_mut());
        let CellsByOrigin { by_number, by_region } =
            self.by_origin.entry(topic).or_insert_with(|| CellsByOrigin {
                by_number: self.interest.get(topic).cloned().unwrap_or_default(),
                by_region: Cells::default(),
            });
        let mut delta = gained.clone();
        delta.add(lost);
        by_region.flip(&delta);
        // A cell that was also subscribed by number stays subscribed, whatever the regions do.
        delta.remove(by_number);
        if by_region.is_empty() {
            self.by_origin.remove(&topic);
        }
        self.interest.flip(topic, &delta);
        advertise(link, topic, delta);
    }

    /// Returns the subscribed topics in order of hash, without those that have only pending cells.
    pub(super) fn topics(&self) -> impl Iterator<Item = Topic> {
        self.interest.iter().map(|(topic, _)| topic)
    }

    pub(super) fn pending_subscriptions(&self) -> usize {
        self.pending.len()
    }

    /// Merges the pending subscriptions into the interest set, and advertises the change on the
    /// link.
    #[inline]
    pub(super) fn merge_pending(&mut self, mut link: Option<&mut Link>) {
        if self.pending.is_empty() {
            return;
        }
        let mut pending = std::mem::take(&mut self.pending);
        pending.sort_by_key(|&(topic, _)| topic);
        for of_one_topic in pending.chunk_by(|a, b| a.0 == b.0) {
            let (topic, cells) = (of_one_topic[0].0, of_one_topic.iter().map(|&(_, cell)| cell));
            advertise(link.as_deref_mut(), topic, self.interest.add(topic, cells.collect()));
        }
    }

    /// Advertises the whole interest set on a new link.
    pub(super) fn restore(&mut self, link: &mut Link) {
        link.advertise_snapshot();
        self.interest.iter().for_each(|(topic, cells)| link.advertise(topic, cells));
    }
}

fn advertise(link: Option<&mut Link>, topic: Topic, delta: Cells) {
    if let Some(link) = link.filter(|_| !delta.is_empty()) {
        link.advertise_owned(topic, delta);
    }
}
