//! Advertises to each source the union of the interest of the sinks that its data may reach.

use std::collections::BTreeSet;

use fedmesh_interest::{Cells, Interest, Topic};
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::limits::interest_exceeded;
use fedmesh_proto::{Because, MAX_WATCHED_TOPICS};
use foldhash::HashMap;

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
}

impl AdvertisedTo {
    fn of(&self, topic: Topic) -> impl Iterator<Item = ClientId> {
        self.routers.iter().chain(self.watchers.get(&topic).into_iter().flatten()).copied()
    }

    fn has(&self, topic: Topic, source: ClientId) -> bool {
        self.routers.contains(&source)
            || self.watchers.get(&topic).is_some_and(|watchers| watchers.contains(&source))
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
        Ok(())
    }

    fn advertise_topic(&mut self, source: ClientId, topic: Topic) {
        let mut wanted = Cells::default();
        for (sink, cells) in self.index.subscribers(topic) {
            if self.clients.forwards(source, ClientId(sink)) {
                wanted.add(cells);
            }
        }
        advertise(&mut self.clients, source, topic, &wanted);
    }

    pub(super) fn on_interest(&mut self, sink: ClientId, delta: Interest) -> Result<(), Closure> {
        let is_empty = delta.is_empty();
        let bytes: usize = delta.iter().map(|(_, cells)| cells.weight()).sum();
        delta.into_iter().for_each(|(topic, flips)| self.flip(sink, topic, flips));

        // Measuring the whole set is expensive. Keep a generous estimate instead, and measure only
        // when that exceeds the limit. The factor of 4 is a safety margin, because a compressed set
        // can grow by more than the size of the delta.
        let client = &mut self.clients[sink];
        let limits = *client.link.limits();
        client.interest_bytes += 4 * bytes;
        if client.interest_bytes > limits.interest_bytes {
            client.interest_bytes = self.index.interest_of(sink.0).map(|(_, c)| c.weight()).sum();
        }
        if client.interest_bytes > limits.interest_bytes {
            return Err(interest_exceeded(&limits));
        }
        self.advance_stage(sink, is_empty);
        Ok(())
    }

    pub(super) fn remove_interest(&mut self, id: ClientId) {
        self.advertised_to.remove(id);
        let wanted: Vec<_> =
            self.index.interest_of(id.0).map(|(t, cells)| (t, cells.clone())).collect();
        wanted.into_iter().for_each(|(topic, cells)| self.flip(id, topic, cells));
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
        let mut others = self.index.overlaps(topic, flips);
        others.retain(|&(other, _)| other != sink.0);

        // A source with the `upper` flag reaches only the lower sinks, which lack that flag. A
        // lower source reaches all sinks except itself.
        let (mut for_uppers, mut for_lowers) = (flips.clone(), flips.clone());
        // The flipped cells that two or more of the other sinks want.
        let mut wanted_twice = Cells::default();
        for (other, cells) in &others {
            let mut again = cells.clone();
            again.remove(&for_lowers);
            wanted_twice.add(&again);
            for_lowers.remove(cells);
            if !self.clients[ClientId(*other)].flags.upper {
                for_uppers.remove(cells);
            }
        }
        // `for_lowers` is a subset of `for_uppers`, so this one test covers both.
        if !for_uppers.is_empty() {
            for source in self.advertised_to.of(topic) {
                if self.clients.forwards(source, sink) {
                    let is_upper = self.clients[source].flags.upper;
                    advertise(
                        &mut self.clients,
                        source,
                        topic,
                        if is_upper { &for_uppers } else { &for_lowers },
                    );
                }
            }
        }
        // A source never receives its own messages. So a cell also changes for a lower source if
        // that source is the only other sink that wants it.
        for (other, mut cells) in others.into_iter().map(|(other, cells)| (ClientId(other), cells))
        {
            if !self.clients[other].flags.upper
                && self.clients.forwards(other, sink)
                && self.advertised_to.has(topic, other)
            {
                cells.remove(&wanted_twice);
                advertise(&mut self.clients, other, topic, &cells);
            }
        }
    }
}

fn advertise(clients: &mut super::Clients, source: ClientId, topic: Topic, delta: &Cells) {
    if !delta.is_empty() {
        let source = clients.mark_dirty(source);
        source.link.advertise(topic, delta);
        source.syncs.note_advertised();
    }
}
