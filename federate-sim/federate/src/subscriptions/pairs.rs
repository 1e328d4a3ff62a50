//! The state of each pair of a replica and a subscription whose regions overlap. A change in that
//! state becomes an event.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::replicas::{Replica, ReplicaKey, Replicas};
use super::specification::{Sensor, Specification};
use super::table::SubscriptionTable;
use crate::script::{self, Search};
use crate::{Event, Object, Removal, SubscriptionId, Time};

/// The furthest that one search looks ahead for the time at which an object enters or leaves a
/// sensor's range (a *range crossing*), however long the update interval.
const MAX_SEARCH_SPAN: Duration = Duration::from_hours(24);

type PairKey = (ReplicaKey, SubscriptionId);

#[derive(Default)]
pub(super) struct Pairs {
    pairs: BTreeMap<PairKey, Pair>,
    /// The pairs to evaluate again in the current instant.
    dirty: Vec<PairKey>,
    /// For each sensor pair with movement, the time of the next range crossing, or the time at
    /// which the search for a crossing must continue.
    rechecks: BTreeSet<(Time, PairKey)>,
}

#[derive(Default)]
struct Pair {
    /// Overlaps begun minus overlaps ended. It is positive while the two regions overlap.
    overlaps: i8,
    is_discovered: bool,
    is_in_range: bool,
    recheck_at: Option<Time>,
}

impl Pairs {
    pub(super) fn record_overlap(&mut self, pair_key: PairKey, has_begun: bool) {
        self.pairs.entry(pair_key).or_default().overlaps += if has_begun { 1 } else { -1 };
        self.dirty.push(pair_key);
    }

    pub(super) fn mark_dirty(&mut self, pair_key: PairKey) {
        self.dirty.push(pair_key);
    }

    pub(super) fn mark_replica_dirty(
        &mut self,
        key: ReplicaKey,
        is_concerned: impl Fn(SubscriptionId) -> bool,
    ) {
        let all = self.pairs.range((key, SubscriptionId(0))..=(key, SubscriptionId(u64::MAX)));
        self.dirty.extend(all.map(|(&pair_key, _)| pair_key).filter(|&(_, id)| is_concerned(id)));
    }

    pub(super) fn next_recheck(&self) -> Option<Time> {
        self.rechecks.first().map(|&(time, _)| time)
    }

    /// Evaluates the dirty pairs and those whose recheck is due, and appends their events. Returns
    /// the keys of their replicas. The search for a range crossing looks `interval` ahead.
    pub(super) fn evaluate(
        &mut self,
        (time, interval): (Time, Duration),
        replicas: &mut Replicas,
        subscriptions: &SubscriptionTable,
        events: &mut VecDeque<Event>,
    ) -> Vec<ReplicaKey> {
        let mut dirty = std::mem::take(&mut self.dirty);
        dirty.extend(
            self.rechecks
                .iter()
                .take_while(|&&(due, _)| due <= time)
                .map(|&(_, pair_key)| pair_key),
        );
        // Sort by name first, so that the order of events is the same in every run. Object ids and
        // subscription ids may differ between runs, so they only break ties.
        let rank = |&(key, id): &PairKey| {
            let object = &replicas[key].object;
            (object.name(), object.owner().name(), object.record.serial, object.id(), id)
        };
        dirty.sort_unstable_by(
            |a, b| if a.0 == b.0 { a.1.cmp(&b.1) } else { rank(a).cmp(&rank(b)) },
        );
        dirty.dedup();

        let mut keys = Vec::new();
        for of_one_replica in dirty.chunk_by(|a, b| a.0 == b.0) {
            let key = of_one_replica[0].0;
            let changed = changed_attributes(&replicas[key]);
            for &pair_key in of_one_replica {
                let Entry::Occupied(mut entry) = self.pairs.entry(pair_key) else { continue };
                let (pair, spec) = (entry.get_mut(), subscriptions.get(pair_key.1).spec());
                let evaluation =
                    Evaluation { time, subscription: pair_key.1, spec, changed: changed.as_ref() };
                let sensor = pair.evaluate(&evaluation, &mut replicas[key], events);
                let recheck_at = sensor.and_then(|sensor| {
                    next_range_check(sensor, &replicas[key].object, time, interval)
                });
                if let Some(old) = std::mem::replace(&mut pair.recheck_at, recheck_at) {
                    self.rechecks.remove(&(old, pair_key));
                }
                self.rechecks.extend(recheck_at.map(|due| (due, pair_key)));
                if pair.overlaps == 0 {
                    entry.remove();
                }
            }
            keys.push(key);
        }
        keys
    }
}

struct Evaluation<'a> {
    time: Time,
    subscription: SubscriptionId,
    spec: Option<&'a Specification>,
    changed: Option<&'a Arc<[String]>>,
}

impl Pair {
    /// Updates the pair and appends its events. Returns the subscription's sensor, if it has one
    /// and the object matches, so that the caller can search for the next range crossing.
    fn evaluate<'a>(
        &mut self,
        evaluation: &Evaluation<'a>,
        replica: &mut Replica,
        events: &mut VecDeque<Event>,
    ) -> Option<&'a Sensor> {
        let Evaluation { time, subscription, spec, changed } = *evaluation;
        let spec = spec.filter(|spec| {
            self.overlaps > 0
                && spec.carrier() != Some(replica.object.id())
                && spec.filter.passes_object(&replica.object, time)
        });
        let sensor = spec.and_then(|spec| spec.sensor.as_ref());
        let is_in_range = sensor.zip(replica.object.path()).is_some_and(|(sensor, path)| {
            script::is_within(&sensor.path, &path, sensor.range, time)
        });
        let was_discovered = std::mem::replace(&mut self.is_discovered, spec.is_some());
        let was_in_range = std::mem::replace(&mut self.is_in_range, is_in_range);
        replica.discoveries =
            replica.discoveries + u32::from(self.is_discovered) - u32::from(was_discovered);

        let object = || replica.object.clone();
        match (was_discovered, self.is_discovered, changed.cloned()) {
            (false, true, _) => {
                events.push_back(Event::Discover { time, subscription, object: object() })
            }
            (true, true, Some(changed)) => {
                events.push_back(Event::Reflect { time, subscription, object: object(), changed });
            }
            _ => {}
        }
        match (was_in_range, is_in_range) {
            (false, true) => {
                events.push_back(Event::Enter { time, subscription, object: object() })
            }
            (true, false) => events.push_back(Event::Exit { time, subscription, object: object() }),
            _ => {}
        }
        if was_discovered && !self.is_discovered {
            let cause = replica.removal.unwrap_or(Removal::Unmatched);
            events.push_back(Event::Remove { time, subscription, object: object(), cause });
        }
        sensor
    }
}

fn changed_attributes(Replica { object, before, .. }: &Replica) -> Option<Arc<[String]>> {
    let changes = object.record.changes_since(before.as_ref()?);
    let names: Arc<[_]> =
        changes.map(|(attribute, _)| object.class.attributes()[attribute].0.clone()).collect();
    (!names.is_empty()).then_some(names)
}

/// Returns the time at which the object next enters or leaves the sensor's range, or the end of the
/// search if it found no such time. Returns `None` if the object has no position, or if neither the
/// sensor nor the object will move again.
fn next_range_check(
    sensor: &Sensor,
    object: &Object,
    now: Time,
    interval: Duration,
) -> Option<Time> {
    let (path, search_end) = (object.path()?, now + interval.min(MAX_SEARCH_SPAN));
    if search_end == now || sensor.path.is_still_from(now) && path.is_still_from(now) {
        return None;
    }
    let (Search::Crossing(time) | Search::NoneUntil(time)) =
        script::next_crossing(&sensor.path, &path, sensor.range, now, search_end);
    Some(time)
}
