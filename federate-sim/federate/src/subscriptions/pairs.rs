//! Each subscription with each copy that may match it, and what it has been told of that.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::replicas::{Copies, Key, Replica};
use super::specification::{Sensor, Terms};
use super::table::Lookouts;
use crate::{Event, Object, Removal, SubscriptionId, Time, script};

/// However long the update interval, the search for a crossing looks no further ahead at once.
const LONGEST_SEARCH: Duration = Duration::from_hours(24);

type Both = (Key, SubscriptionId);

#[derive(Default)]
pub(super) struct Pairs {
    pairs: BTreeMap<Both, Pair>,
    /// Those to be judged again in this instant.
    stirred: Vec<Both>,
    /// When a range is next crossed, or the search for that time goes on.
    alarms: BTreeSet<(Time, Both)>,
}

#[derive(Default)]
struct Pair {
    /// Above 0 while their regions overlap.
    overlaps: i8,
    is_discovered: bool,
    is_in_range: bool,
    alarm: Option<Time>,
}

impl Pairs {
    pub(super) fn note_overlap(&mut self, both: Both, has_begun: bool) {
        self.pairs.entry(both).or_default().overlaps += if has_begun { 1 } else { -1 };
        self.stirred.push(both);
    }

    pub(super) fn stir(&mut self, both: Both) {
        self.stirred.push(both);
    }

    pub(super) fn stir_copy(&mut self, key: Key, is_concerned: impl Fn(SubscriptionId) -> bool) {
        let all = self.pairs.range((key, SubscriptionId(0))..=(key, SubscriptionId(u64::MAX)));
        self.stirred.extend(all.map(|(&both, _)| both).filter(|&(_, id)| is_concerned(id)));
    }

    pub(super) fn next_alarm(&self) -> Option<Time> {
        self.alarms.first().map(|&(time, _)| time)
    }

    /// Judges the stirred pairs and those whose alarm is due, and gives the keys of their copies.
    /// The search for a crossing looks `interval` ahead.
    pub(super) fn judge(
        &mut self,
        (time, interval): (Time, Duration),
        copies: &mut Copies,
        lookouts: &Lookouts,
        events: &mut VecDeque<Event>,
    ) -> Vec<Key> {
        let mut stirred = std::mem::take(&mut self.stirred);
        stirred
            .extend(self.alarms.iter().take_while(|&&(due, _)| due <= time).map(|&(_, both)| both));
        // Only the last two of these differ between one run and the next.
        let rank = |&(key, id): &Both| {
            let object = &copies[key].object;
            (object.name(), object.owner().name(), object.record.serial, object.id(), id)
        };
        stirred.sort_unstable_by(
            |a, b| if a.0 == b.0 { a.1.cmp(&b.1) } else { rank(a).cmp(&rank(b)) },
        );
        stirred.dedup();

        let mut keys = Vec::new();
        for of_one_copy in stirred.chunk_by(|a, b| a.0 == b.0) {
            let key = of_one_copy[0].0;
            let changed = changed_attributes(&copies[key]);
            for &both in of_one_copy {
                let Entry::Occupied(mut entry) = self.pairs.entry(both) else { continue };
                let (pair, terms) = (entry.get_mut(), lookouts.get(both.1).terms());
                let case = Case { time, subscription: both.1, terms, changed: changed.as_ref() };
                let sensor = pair.judge(&case, &mut copies[key], events);
                let alarm = sensor
                    .and_then(|sensor| next_alarm(sensor, &copies[key].object, time, interval));
                if let Some(old) = std::mem::replace(&mut pair.alarm, alarm) {
                    self.alarms.remove(&(old, both));
                }
                self.alarms.extend(alarm.map(|due| (due, both)));
                if pair.overlaps == 0 {
                    entry.remove();
                }
            }
            keys.push(key);
        }
        keys
    }
}

struct Case<'a> {
    time: Time,
    subscription: SubscriptionId,
    terms: Option<&'a Terms>,
    changed: Option<&'a Arc<[String]>>,
}

impl Pair {
    /// Tells the subscription what is new, and gives its sensor if that now follows the object.
    fn judge<'a>(
        &mut self,
        case: &Case<'a>,
        copy: &mut Replica,
        events: &mut VecDeque<Event>,
    ) -> Option<&'a Sensor> {
        let Case { time, subscription, terms, changed } = *case;
        let terms = terms.filter(|terms| {
            self.overlaps > 0
                && terms.carrier() != Some(copy.object.id())
                && terms.filter.passes_object(&copy.object, time)
        });
        let sensor = terms.and_then(|terms| terms.sensor.as_ref());
        let is_in_range = sensor.zip(copy.object.path()).is_some_and(|(sensor, path)| {
            script::is_within(&sensor.path, &path, sensor.range, time)
        });
        let was_discovered = std::mem::replace(&mut self.is_discovered, terms.is_some());
        let was_in_range = std::mem::replace(&mut self.is_in_range, is_in_range);
        copy.watchers = copy.watchers + u32::from(self.is_discovered) - u32::from(was_discovered);

        let object = || copy.object.clone();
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
            let cause = copy.fate.unwrap_or(Removal::Unmatched);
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

fn next_alarm(sensor: &Sensor, object: &Object, now: Time, interval: Duration) -> Option<Time> {
    let (path, horizon) = (object.path()?, now + interval.min(LONGEST_SEARCH));
    if horizon == now || sensor.path.is_still_from(now) && path.is_still_from(now) {
        return None;
    }
    script::next_crossing(&sensor.path, &path, sensor.range, now, horizon).or(Some(horizon))
}
