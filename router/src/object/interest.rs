//! Advertises to each source the union of the interest of the sinks that its data may reach.

use std::collections::BTreeSet;

use fedmesh_interest::{Cells, Interest, Topic};
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::limits::interest_exceeded;
use fedmesh_proto::{Because, MAX_WATCHED_TOPICS};
use foldhash::HashMap;
use smallvec::SmallVec;

use super::widening::GROWTH_FACTOR;
use super::{ClientId, RouterObject};

/// Records which sources receive the interest in which topics.
#[derive(Debug, Default)]
pub(super) struct AdvertisedTo {
    /// The sources that are routers. They receive the interest in all topics.
    routers: BTreeSet<ClientId>,
    /// For each topic, the federates that watch it. A federate receives the interest in those
    /// topics only.
    watchers: HashMap<Topic, BTreeSet<ClientId>>,
    /// For each federate, the topics that it watches.
    watched: HashMap<ClientId, Vec<Topic>>,
    /// The sources whose advertised interest has changed enough to need measuring.
    pub(super) to_measure: BTreeSet<ClientId>,
}

impl AdvertisedTo {
    fn of(&self, topic: Topic) -> impl Iterator<Item = ClientId> {
        self.routers.iter().chain(self.watchers.get(&topic).into_iter().flatten()).copied()
    }

    fn has(&self, topic: Topic, source: ClientId) -> bool {
        self.routers.contains(&source)
            || self.watchers.get(&topic).is_some_and(|watchers| watchers.contains(&source))
    }

    pub(super) fn is_watcher(&self, source: ClientId) -> bool {
        self.watched.contains_key(&source)
    }

    fn remove(&mut self, source: ClientId) {
        self.routers.remove(&source);
        for topic in self.watched.remove(&source).unwrap_or_default() {
            if let Some(watchers) = self.watchers.get_mut(&topic)
                && watchers.remove(&source)
                && watchers.is_empty()
            {
                self.watchers.remove(&topic);
            }
        }
    }
}

impl RouterObject {
    /// Sends a source router the interest snapshot, and registers it for all later changes.
    pub(super) fn advertise_everything(&mut self, source: ClientId) {
        self.advertised_to.routers.insert(source);
        self.clients.mark_dirty(source).link.advertise_snapshot();
        for topic in self.index.topics().collect::<Vec<_>>() {
            self.advertise_topic(source, topic);
        }
        self.check_advertised_sizes();
    }

    pub(super) fn on_watch(&mut self, source: ClientId, topic: Topic) -> Result<(), Closure> {
        // Also watch `Topic::EVERY`, because a subscriber to every topic wants this topic too.
        for watched in [Topic::EVERY, topic] {
            if self.advertised_to.watchers.entry(watched).or_default().insert(source) {
                self.advertised_to.watched.entry(source).or_default().push(watched);
                self.advertise_topic(source, watched);
            }
        }
        // The extra one is `Topic::EVERY`.
        if self.advertised_to.watched[&source].len() > MAX_WATCHED_TOPICS + 1 {
            return Err(Reason::Limit.because(format!("over {MAX_WATCHED_TOPICS} watched topics")));
        }
        self.clients.mark_dirty(source).link.confirm_watch(topic);
        self.check_advertised_sizes();
        Ok(())
    }

    fn advertise_topic(&mut self, source: ClientId, topic: Topic) {
        let wanted = self.wanted_from(source, topic);
        self.advertise(source, topic, &wanted);
    }

    /// Returns the cells of a topic that are wanted by the sinks which a source's data may reach.
    pub(super) fn wanted_from(&self, source: ClientId, topic: Topic) -> Cells {
        if !self.clients[source].flags.upper {
            return self.index.union_without(topic, source.0);
        }
        let mut wanted = Cells::default();
        for (sink, cells) in self.index.subscribers(topic) {
            if self.clients.forwards(source, ClientId(sink)) {
                wanted.add(cells);
            }
        }
        wanted
    }

    /// Returns the topics whose interest a source receives.
    pub(super) fn topics_for(&self, source: ClientId) -> Vec<Topic> {
        match self.advertised_to.watched.get(&source) {
            Some(watched) => watched.clone(),
            None => self.index.topics().collect(),
        }
    }

    pub(super) fn on_interest(&mut self, sink: ClientId, delta: Interest) -> Result<(), Closure> {
        let is_empty = delta.is_empty();
        let bytes: usize = delta.iter().map(|(_, cells)| cells.weight()).sum();
        delta.into_iter().for_each(|(topic, flips)| self.flip(sink, topic, flips));
        self.check_advertised_sizes();
        self.clients[sink].waiters.are_outdated = true;

        // Measuring the whole set is expensive. Keep a generous estimate instead, and measure only
        // when that exceeds the limit.
        let client = &mut self.clients[sink];
        let limits = *client.link.limits();
        // A router keeps the union that it advertises within the limit, but it may store the sets
        // differently and measure a little less. Leave a wide margin rather than cut its link.
        let max_bytes = limits.interest_bytes * if client.federate.is_some() { 1 } else { 2 };
        client.interest_cells.take();
        client.interest_bytes += GROWTH_FACTOR * bytes;
        if client.interest_bytes > max_bytes {
            client.interest_bytes = self.index.interest_of(sink.0).map(|(_, c)| c.weight()).sum();
        }
        if client.interest_bytes > max_bytes {
            return Err(interest_exceeded(&limits));
        }
        self.advance_new_sink(sink, is_empty);
        Ok(())
    }

    pub(super) fn remove_interest(&mut self, id: ClientId) {
        self.advertised_to.remove(id);
        let wanted: Vec<_> =
            self.index.interest_of(id.0).map(|(t, cells)| (t, cells.clone())).collect();
        wanted.into_iter().for_each(|(topic, cells)| self.flip(id, topic, cells));
        self.check_advertised_sizes();
    }

    /// Returns how many cells a client wants, summed over all topics.
    pub(crate) fn interest_cells(&self, id: ClientId) -> u64 {
        let count = || self.interest_of(id).map(|(_, it)| it.len()).fold(0, u64::saturating_add);
        *self.clients[id].interest_cells.get_or_init(count)
    }

    /// Toggles cells in a sink's interest, and advertises the resulting changes to the sources.
    fn flip(&mut self, sink: ClientId, topic: Topic, flips: Cells) {
        if self.advertised_to.of(topic).any(|source| self.clients.forwards(source, sink)) {
            self.advertise_change(sink, topic, &flips);
        }
        self.index.flip(sink.0, topic, flips);
    }

    /// Advertises the effect of toggling `flips` at one sink. A cell changes for a source only if
    /// no other sink that the source reaches wants the cell. So a source hears only of a cell's
    /// first and last subscriber among the sinks that it reaches.
    fn advertise_change(&mut self, sink: ClientId, topic: Topic, flips: &Cells) {
        // A source with the `upper` flag reaches only the lower sinks, which lack that flag. A
        // lower source reaches all sinks except itself.
        let (mut for_uppers, mut for_lowers) = (flips.clone(), flips.clone());
        // The flipped cells that two or more of the other sinks want.
        let mut wanted_twice = Cells::default();
        let mut lower_others = Vec::new();
        self.index.visit_overlaps(topic, flips, |other, cells, settled| {
            let other = ClientId(other);
            if other == sink {
                return;
            }
            let mut again = cells.clone();
            again.remove(&for_lowers);
            wanted_twice.add(&again);
            for_lowers.remove(&cells);
            if !self.clients[other].flags.upper {
                for_uppers.remove(&cells);
                lower_others.push((other, cells));
            }
            // A cell that two other sinks want, one of them lower, changes for no source. Skipping
            // its further subscribers keeps a join cheap when thousands want the same cells.
            again.remove(&for_uppers);
            settled.add(&again);
        });
        // `for_lowers` is a subset of `for_uppers`, so this one test covers both.
        if !for_uppers.is_empty() {
            for source in self.advertised_to.of(topic).collect::<SmallVec<_, 16>>() {
                if self.clients.forwards(source, sink) {
                    let is_upper = self.clients[source].flags.upper;
                    self.advertise(source, topic, if is_upper { &for_uppers } else { &for_lowers });
                }
            }
        }
        // A source never receives its own messages. So a cell also changes for a lower source if
        // that source is the only other sink that wants it.
        for (other, mut cells) in lower_others {
            if self.clients.forwards(other, sink) && self.advertised_to.has(topic, other) {
                cells.remove(&wanted_twice);
                self.advertise(other, topic, &cells);
            }
        }
    }

    fn advertise(&mut self, source: ClientId, topic: Topic, delta: &Cells) {
        if delta.is_empty() {
            return;
        }
        let client = self.clients.mark_dirty(source);
        let max_bytes = client.max_advertised_bytes();
        if client.advertised.note_change(delta, max_bytes) {
            self.advertised_to.to_measure.insert(source);
        }
        if !client.advertised.is_widened() {
            client.link.advertise(topic, delta);
            self.note_advertised(source);
        }
    }
}
