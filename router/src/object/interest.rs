//! Telling each source what is wanted of it: the union over the sinks that its data may reach.

use std::collections::BTreeSet;

use fedmesh_interest::{Cells, Interest, Topic};
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::limits::interest_exceeded;
use fedmesh_proto::{Because, MAX_WATCHED_TOPICS};
use foldhash::HashMap;

use super::{ClientId, RouterObject};

/// Which sources are told of which topics.
#[derive(Debug, Default)]
pub(super) struct AdvertisedTo {
    /// Routers are told of all topics.
    routers: BTreeSet<ClientId>,
    /// A federate is told only of those that it watches.
    watchers: HashMap<Topic, BTreeSet<ClientId>>,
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
    /// Gives a router its snapshot, and from then on every change.
    pub(super) fn advertise_everything(&mut self, source: ClientId) {
        self.advertised_to.routers.insert(source);
        self.clients.mark_dirty(source).link.advertise_snapshot();
        for topic in self.index.topics().collect::<Vec<_>>() {
            self.advertise_topic(source, topic);
        }
    }

    pub(super) fn on_watch(&mut self, source: ClientId, topic: Topic) -> Result<(), Closure> {
        // Whoever subscribes to every topic wants this one too.
        for watched in [Topic::EVERY, topic] {
            if self.advertised_to.watchers.entry(watched).or_default().insert(source) {
                self.advertised_to.watched.entry(source).or_default().push(watched);
                self.advertise_topic(source, watched);
            }
        }
        if self.advertised_to.watched[&source].len() > MAX_WATCHED_TOPICS + 1 {
            return Err(Reason::Limit.because(format!("over {MAX_WATCHED_TOPICS} watched topics")));
        }
        self.clients.mark_dirty(source).link.confirm_watch(topic);
        Ok(())
    }

    fn advertise_topic(&mut self, source: ClientId, topic: Topic) {
        let mut wanted = Cells::default();
        for (sink, cells) in self.index.holders(topic) {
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

        // A set grows by about its delta at most, so it is measured only when near the limit.
        let client = &mut self.clients[sink];
        let limits = *client.link.limits();
        client.interest_bytes += 4 * bytes;
        if client.interest_bytes > limits.interest_bytes {
            client.interest_bytes = self.index.held_by(sink.0).map(|(_, c)| c.weight()).sum();
        }
        if client.interest_bytes > limits.interest_bytes {
            return Err(interest_exceeded(&limits));
        }
        self.advance_stage(sink, is_empty);
        Ok(())
    }

    pub(super) fn remove_interest(&mut self, id: ClientId) {
        self.advertised_to.remove(id);
        let held: Vec<_> = self.index.held_by(id.0).map(|(t, cells)| (t, cells.clone())).collect();
        held.into_iter().for_each(|(topic, cells)| self.flip(id, topic, cells));
    }

    fn flip(&mut self, sink: ClientId, topic: Topic, flips: Cells) {
        if self.advertised_to.of(topic).any(|source| self.clients.forwards(source, sink)) {
            self.advertise_change(sink, topic, &flips);
        }
        self.index.flip(sink.0, topic, flips);
    }

    /// A cell that flips at one sink flips for a source unless another of that source's sinks
    /// holds it. So only the first and the last subscriber change anything.
    fn advertise_change(&mut self, sink: ClientId, topic: Topic, flips: &Cells) {
        let mut others = self.index.overlaps(topic, flips);
        others.retain(|&(other, _)| other != sink.0);

        // An upper source reaches the lower sinks. A lower one reaches all but itself.
        let (mut for_uppers, mut for_lowers) = (flips.clone(), flips.clone());
        let mut held_twice = Cells::default();
        for (other, cells) in &others {
            let mut again = cells.clone();
            again.remove(&for_lowers);
            held_twice.add(&again);
            for_lowers.remove(cells);
            if !self.clients[ClientId(*other)].flags.upper {
                for_uppers.remove(cells);
            }
        }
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
        // What only the source itself holds besides, flips for it as well.
        for (other, mut cells) in others.into_iter().map(|(other, cells)| (ClientId(other), cells))
        {
            if !self.clients[other].flags.upper
                && self.clients.forwards(other, sink)
                && self.advertised_to.has(topic, other)
            {
                cells.remove(&held_twice);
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
