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
}

#[derive(Clone, Copy, Debug, Default)]
struct Watch {
    is_learnt: bool,
    reports_changes: bool,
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
        !watch.is_learnt
            || [topic, Topic::EVERY].iter().any(|&t| !self.index.overlaps(t, cells).is_empty())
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
            self.index.flip(0, topic, cells);
            if topic == Topic::EVERY {
                let reported = self.watches.iter().filter(|(_, watch)| watch.reports_changes);
                self.changed.extend(reported.map(|(&topic, _)| topic));
            } else if self.watches.get(&topic).is_some_and(|watch| watch.reports_changes) {
                self.changed.insert(topic);
            }
        }
    }

    pub(super) fn on_watched(&mut self, topic: Topic) {
        if let Some(watch) = self.watches.get_mut(&topic) {
            watch.is_learnt = true;
            self.changed.extend(watch.reports_changes.then_some(topic));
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
        !self.changed.is_empty()
    }

    pub(super) fn pop_change(&mut self) -> Option<Topic> {
        self.changed.pop_first()
    }
}
