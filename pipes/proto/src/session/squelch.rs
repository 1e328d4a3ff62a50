//! Squelching: a federate does not send a message that nobody wants. For that, it *watches* each
//! topic that it sends to, and its router advertises the interest in the watched topics.

use std::collections::BTreeSet;

use fedmesh_interest::{Address, Audience, Cells, Index, Interest, Topic};
use foldhash::HashMap;

use crate::link::{Link, MAX_WATCHED_TOPICS};

/// The interest that the router has advertised, in the topics that this federate watches.
#[derive(Debug, Default)]
pub(super) struct Squelch {
    /// The advertised interest. The index has a single entry, number 0, which stands for all other
    /// federates.
    index: Index,
    watches: HashMap<Topic, Watch>,
    /// The topics that need an `Event::WantedChanged`.
    changed: BTreeSet<Topic>,
    /// The cells whose interest has changed, in the topics that have update regions.
    invalidated: Interest,
}

#[derive(Clone, Copy, Debug, Default)]
struct Watch {
    /// True once the router has sent all the current interest in the topic.
    is_confirmed: bool,
    /// True if the simulator has called `is_wanted` for the topic.
    reports_changes: bool,
    /// True if the simulator has created an update region in the topic.
    has_regions: bool,
}

impl Squelch {
    /// Returns true if another federate may want a message to this address. If no subscriber is
    /// known, this starts watching the topic, and returns true until the router has advertised the
    /// topic's interest. It always returns true for a topic that the limit on watches leaves
    /// unwatched.
    #[inline]
    pub(super) fn may_be_wanted(&mut self, address: Address<'_>, link: &mut Link) -> bool {
        // Bound the index's cache of lookups before this lookup adds to it.
        self.index.trim();
        self.index.audience_of(address) != Audience::NOBODY
            || !self.watch(address.topic(), Some(link)).is_some_and(|watch| watch.is_confirmed)
    }

    /// Returns true if another federate may want any of `cells`, and turns on
    /// `Event::WantedChanged` for the topic.
    pub(super) fn query(&mut self, topic: Topic, cells: &Cells, link: Option<&mut Link>) -> bool {
        let Some(watch) = self.watch(topic, link) else { return true };
        watch.reports_changes = true;
        self.known_interest(topic, cells).unwrap_or(true)
    }

    /// Returns the cells that other federates want, or `None` until the router has advertised the
    /// topic. It always returns `None` for a topic that the limit on watches leaves unwatched.
    pub(super) fn wanted(&mut self, topic: Topic, link: &mut Link) -> Option<Cells> {
        self.watch(topic, Some(link)).filter(|watch| watch.is_confirmed)?;
        let mut wanted = Cells::default();
        let held =
            [topic, Topic::EVERY].into_iter().flat_map(|topic| self.index.subscribers(topic));
        held.for_each(|(_, cells)| wanted.add(cells));
        Some(wanted)
    }

    /// Starts collecting the topic's changes for [`take_invalidated`](Self::take_invalidated).
    pub(super) fn track_for_regions(&mut self, topic: Topic, link: Option<&mut Link>) {
        if let Some(watch) = self.watch(topic, link) {
            watch.has_regions = true;
        }
    }

    /// Returns whether another federate wants any of `cells`, or `None` until the router has
    /// advertised the topic. A topic that is not watched counts as wanted.
    pub(super) fn known_interest(&self, topic: Topic, cells: &Cells) -> Option<bool> {
        let Some(watch) = self.watches.get(&topic) else { return Some(true) };
        let is_wanted = |&topic: &Topic| !self.index.overlaps(topic, cells).is_empty();
        watch.is_confirmed.then(|| [topic, Topic::EVERY].iter().any(is_wanted))
    }

    /// Returns a topic's watch, and starts the watch if it is new. It returns `None` for a new
    /// topic once [`MAX_WATCHED_TOPICS`] are watched. The router then squelches that topic's
    /// messages instead of the federate.
    fn watch(&mut self, topic: Topic, link: Option<&mut Link>) -> Option<&mut Watch> {
        if self.watches.len() >= MAX_WATCHED_TOPICS {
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
            watch.is_confirmed = true;
            self.note_change(topic, &Cells::all());
        }
    }

    fn note_change(&mut self, topic: Topic, cells: &Cells) {
        let Watch { reports_changes, has_regions, .. } =
            self.watches.get(&topic).copied().unwrap_or_default();
        self.changed.extend(reports_changes.then_some(topic));
        if has_regions {
            self.invalidated.add(topic, cells.clone());
        }
    }

    /// Forgets the interest that the old link advertised, and watches the same topics on the new
    /// link.
    pub(super) fn restart(&mut self, link: &mut Link) {
        self.index = Index::default();
        for (&topic, watch) in &mut self.watches {
            watch.is_confirmed = false;
            self.changed.extend(watch.reports_changes.then_some(topic));
        }
        // Sort the topics, so that a run of the fault simulator does not depend on the hash seed.
        self.watches
            .keys()
            .collect::<BTreeSet<_>>()
            .into_iter()
            .for_each(|&topic| link.watch(topic));
    }

    pub(super) fn has_changes(&self) -> bool {
        !self.changed.is_empty() || !self.invalidated.is_empty()
    }

    pub(super) fn take_invalidated(&mut self) -> Interest {
        std::mem::take(&mut self.invalidated)
    }

    pub(super) fn pop_change(&mut self) -> Option<Topic> {
        self.changed.pop_first()
    }
}
