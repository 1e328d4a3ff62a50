//! Keeps the interest that is advertised to a source within the source's `interest` limit.
//!
//! Each sink's interest is within the limit, but their union need not be. A union that comes near
//! the limit is *widened*: the source is asked for every topic instead. Too much then arrives, and
//! is discarded here. The exact union returns once it has shrunk.

use fedmesh_interest::{Cells, Topic};

use super::{Client, ClientId, RouterObject};

/// A compressed set can grow by more than the size of a delta. An estimate of its size allows for
/// this many times that size.
pub(super) const GROWTH_FACTOR: usize = 4;

/// Tracks the size of the exact union for one source. Measuring that is expensive, so it is done
/// only after enough has changed.
#[derive(Debug, Default)]
pub(crate) struct AdvertisedSize {
    measured_bytes: usize,
    /// The total size of the deltas since the last measurement.
    changed_bytes: usize,
    is_widened: bool,
}

impl AdvertisedSize {
    pub(crate) fn is_widened(&self) -> bool {
        self.is_widened
    }

    /// Counts a delta. Returns true if the union must be measured again.
    pub(super) fn note_change(&mut self, delta: &Cells, max_bytes: usize) -> bool {
        self.changed_bytes += delta.weight();
        if self.is_widened {
            self.changed_bytes > max_bytes / 16
        } else {
            self.measured_bytes + GROWTH_FACTOR * self.changed_bytes > max_bytes
        }
    }
}

impl Client {
    /// Returns the size of advertised interest above which this client may close its link.
    pub(super) fn max_advertised_bytes(&self) -> usize {
        // A federate checks only each delta, which may be twice the limit.
        self.link.peer_interest_bytes() * if self.federate.is_some() { 2 } else { 1 }
    }
}

impl RouterObject {
    /// Measures the unions that have changed enough, and widens or narrows them. Call it after each
    /// change of interest, before any link is written.
    pub(super) fn check_advertised_sizes(&mut self) {
        while let Some(source) = self.advertised_to.to_measure.pop_first() {
            let client = &self.clients[source];
            let (max_bytes, was_widened) =
                (client.max_advertised_bytes(), client.advertised.is_widened);
            // The gap between the two thresholds keeps a union from changing to and fro.
            let threshold = if was_widened { max_bytes / 2 } else { max_bytes / 4 * 3 };
            let mut measured_bytes = 0;
            let is_widened = self.union_for(source).any(|(_, cells)| {
                measured_bytes += cells.weight();
                measured_bytes > threshold
            });
            self.clients[source].advertised =
                AdvertisedSize { measured_bytes, changed_bytes: 0, is_widened };
            if is_widened != was_widened {
                self.swap_union_and_everything(source);
                self.log_widening(source, is_widened);
            }
        }
    }

    fn union_for(&self, source: ClientId) -> impl Iterator<Item = (Topic, Cells)> {
        let topics = self.topics_for(source).into_iter();
        let wanted = topics.map(move |topic| (topic, self.wanted_from(source, topic)));
        wanted.filter(|(_, cells)| !cells.is_empty())
    }

    /// Deltas are flips, so one and the same delta turns the exact union into every topic, and back.
    fn swap_union_and_everything(&mut self, source: ClientId) {
        let everything = [(Topic::EVERY, Cells::all())];
        for (topic, cells) in self.union_for(source).chain(everything).collect::<Vec<_>>() {
            self.clients.mark_dirty(source).link.advertise(topic, &cells);
        }
        self.note_advertised(source);
    }

    fn log_widening(&self, source: ClientId, is_widened: bool) {
        let name = &self.clients[source].name;
        if !is_widened {
            return tracing::info!("{name} is again asked only for what is subscribed to");
        }
        let sinks = self.clients.iter().filter(|&(sink, _)| self.clients.forwards(source, sink));
        let largest = sinks.max_by_key(|(_, sink)| sink.interest_bytes);
        tracing::warn!(
            "the subscriptions together come near the `interest` limit, so {name} is now asked \
             for every topic, and more may arrive than is wanted. The largest are those of {}",
            largest.map_or("", |(_, sink)| &sink.name)
        );
    }
}
