//! What a sender knows of the interest in its topics.

use std::collections::BTreeSet;

use fedmesh_interest::{Address, Audience, Cells, Index, Interest, Topic};
use foldhash::HashMap;

use crate::link::{Link, MOST_WATCHED};

/// The interest that the router has told, in the topics that this federate watches.
#[derive(Debug, Default)]
pub(super) struct Squelch {
    /// The rest of the federation is this index's one holder.
    index: Index,
    watches: HashMap<Topic, Watch>,
    /// The topics that the federate has asked about, and whose interest has changed since.
    changed: BTreeSet<Topic>,
    /// Where the interest has changed, in the topics that have update regions.
    stirred: Interest,
}

#[derive(Clone, Copy, Debug, Default)]
struct Watch {
    is_learnt: bool,
    reports_changes: bool,
    has_regions: bool,
}

impl Squelch {
    /// Whether anybody may want a message. Until the router has said otherwise, somebody may.
    #[inline]
    pub(super) fn passes(&mut self, address: Address<'_>, link: &mut Link) -> bool {
        self.index.trim();
        self.index.audience_of(address) != Audience::NOBODY
            || !self.watch(address.topic(), Some(link)).is_some_and(|watch| watch.is_learnt)
    }

    /// Whether anybody may want any of `cells`. From now on, changes to the topic are reported.
    pub(super) fn ask(&mut self, topic: Topic, cells: &Cells, link: Option<&mut Link>) -> bool {
        let Some(watch) = self.watch(topic, link) else { return true };
        watch.reports_changes = true;
        self.verdict(topic, cells).unwrap_or(true)
    }

    /// The cells that anybody wants, or `None` while the router has yet to tell.
    pub(super) fn wanted(&mut self, topic: Topic, link: &mut Link) -> Option<Cells> {
        self.watch(topic, Some(link)).filter(|watch| watch.is_learnt)?;
        let mut wanted = Cells::default();
        let held = [topic, Topic::EVERY].into_iter().flat_map(|topic| self.index.holders(topic));
        held.for_each(|(_, cells)| wanted.add(cells));
        Some(wanted)
    }

    /// From now on, changes to the topic are kept for [`take_stirred`](Self::take_stirred).
    pub(super) fn follow(&mut self, topic: Topic, link: Option<&mut Link>) {
        if let Some(watch) = self.watch(topic, link) {
            watch.has_regions = true;
        }
    }

    /// Whether anybody wants any of `cells`, or `None` while the router has yet to tell.
    pub(super) fn verdict(&self, topic: Topic, cells: &Cells) -> Option<bool> {
        let Some(watch) = self.watches.get(&topic) else { return Some(true) };
        let is_wanted = |&topic: &Topic| !self.index.overlaps(topic, cells).is_empty();
        watch.is_learnt.then(|| [topic, Topic::EVERY].iter().any(is_wanted))
    }

    /// Past the limit a topic is not watched, and so never squelched at this end.
    fn watch(&mut self, topic: Topic, link: Option<&mut Link>) -> Option<&mut Watch> {
        if self.watches.len() >= MOST_WATCHED {
            return self.watches.get_mut(&topic);
        }
        Some(self.watches.entry(topic).or_insert_with(|| {
            if let Some(link) = link {
                link.watch(topic)
            }
            Watch::default()
        }))
    }

    pub(super) fn on_interest(&mut self, delta: Interest) {
        for (topic, cells) in delta {
            let affected: Vec<_> = match topic {
                Topic::EVERY => self.watches.keys().copied().collect(),
                _ => vec![topic],
            };
            affected.into_iter().for_each(|topic| self.note_change(topic, &cells));
            self.index.flip(0, topic, cells);
        }
    }

    pub(super) fn on_watched(&mut self, topic: Topic) {
        if let Some(watch) = self.watches.get_mut(&topic) {
            watch.is_learnt = true;
            self.note_change(topic, &Cells::all());
        }
    }

    fn note_change(&mut self, topic: Topic, cells: &Cells) {
        let Watch { reports_changes, has_regions, .. } =
            self.watches.get(&topic).copied().unwrap_or_default();
        self.changed.extend(reports_changes.then_some(topic));
        if has_regions {
            self.stirred.add(topic, cells.clone());
        }
    }

    /// Forgets what the old link told, and watches the same topics on the new one.
    pub(super) fn restart(&mut self, link: &mut Link) {
        self.index = Index::default();
        for (&topic, watch) in &mut self.watches {
            watch.is_learnt = false;
            self.changed.extend(watch.reports_changes.then_some(topic));
        }
        // In an order that does not depend on the hasher, so that a simulated run can be repeated.
        self.watches
            .keys()
            .collect::<BTreeSet<_>>()
            .into_iter()
            .for_each(|&topic| link.watch(topic));
    }

    pub(super) fn has_changes(&self) -> bool {
        !self.changed.is_empty() || !self.stirred.is_empty()
    }

    pub(super) fn take_stirred(&mut self) -> Interest {
        std::mem::take(&mut self.stirred)
    }

    pub(super) fn pop_change(&mut self) -> Option<Topic> {
        self.changed.pop_first()
    }
}
