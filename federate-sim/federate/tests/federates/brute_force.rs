//! Runs random scenarios, and compares the results with a model that tests every subscription
//! against every object.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use fedmesh_federate::{Event, Motion, Script, SubscriptionId, Time, Value};

use crate::scenario::{self, ACTORS, Action, Actors};
use crate::support::*;

/// What the subscriptions see. Each entry holds a subscription's name, the name of an aircraft that
/// it sees, and that aircraft's fuel as the bits of an `f64`.
type Sightings = BTreeSet<(String, String, Option<u64>)>;

#[derive(Default)]
struct Model {
    /// Each actor's path, radar range in kilometers, and fuel.
    aircraft: BTreeMap<usize, (Script<Motion>, f64, Option<f64>)>,
    boxes: BTreeMap<usize, [f64; 4]>,
}

impl Model {
    fn apply(&mut self, (actor, action): &(usize, Action)) {
        match action.clone() {
            Action::Fly { path, range } => {
                self.aircraft.entry(*actor).or_insert((path.clone(), range, None)).0 = path.clone()
            }
            Action::Refuel(fuel) => {
                _ = self.aircraft.entry(*actor).and_modify(|aircraft| aircraft.2 = Some(fuel))
            }
            Action::Land => drop(self.aircraft.remove(actor)),
            Action::SubscribeToBox(bounds) => _ = self.boxes.insert(*actor, bounds),
            Action::Unsubscribe => _ = self.boxes.remove(actor),
        }
    }

    fn sightings(&self, time: Time) -> Sightings {
        let mut sightings = Sightings::new();
        for (seen, (path, _, fuel)) in &self.aircraft {
            let at = path.at(time);
            let radars = self.aircraft.iter().filter(|&(actor, (path, range, _))| {
                actor != seen && path.at(time).distance(at).0 <= *range
            });
            let boxes = self.boxes.iter().filter(|&(_, &[south, north, west, east])| {
                (south..=north).contains(&at.latitude)
                    && (at.longitude - west).rem_euclid(360.0) <= (east - west).rem_euclid(360.0)
            });
            let subscriptions = radars
                .map(|(actor, _)| format!("radar {actor}"))
                .chain(boxes.map(|(actor, _)| format!("box {actor}")));
            sightings.extend(
                subscriptions
                    .map(|subscription| (subscription, seen.to_string(), fuel.map(f64::to_bits))),
            );
        }
        sightings
    }
}

/// The state that one federate's events describe. Recording an event checks that it may follow the
/// previous one.
#[derive(Default)]
struct Observer {
    actors: Actors,
    /// For each discovered object: its name, its fuel, and whether it is in range.
    seen: BTreeMap<(SubscriptionId, u128), (String, Option<u64>, bool)>,
    log: Vec<(Time, String, String)>,
}

impl Observer {
    fn record(&mut self, event: &Event) {
        let (Event::Discover { subscription, object, .. }
        | Event::Reflect { subscription, object, .. }
        | Event::Remove { subscription, object, .. }
        | Event::Enter { subscription, object, .. }
        | Event::Exit { subscription, object, .. }) = event
        else {
            return;
        };
        assert!(self.log.last().is_none_or(|last| last.0 <= event.time()));
        self.log.push((event.time(), self.actors.names[subscription].clone(), describe(event)));
        let key = (*subscription, object.id().to_bits());
        let is_in_range = match (event, self.seen.remove(&key).map(|seen| seen.2)) {
            (Event::Discover { .. }, None) | (Event::Exit { .. }, Some(true)) => false,
            (Event::Enter { .. }, Some(false)) => true,
            (Event::Reflect { .. }, Some(is_in_range)) => is_in_range,
            (Event::Remove { .. }, Some(false)) => return,
            unexpected => panic!("{unexpected:?}"),
        };
        let fuel = object.get("fuel").and_then(Value::as_f64).map(f64::to_bits);
        self.seen.insert(key, (object.name().to_owned(), fuel, is_in_range));
    }

    fn sightings(&self) -> Sightings {
        let named = self.seen.iter().map(|((id, _), seen)| (&self.actors.names[id], seen));
        let seen = named.filter(|(subscription, seen)| seen.2 || subscription.starts_with("box"));
        seen.map(|(subscription, (name, fuel, _))| (subscription.clone(), name.clone(), *fuel))
            .collect()
    }
}

/// Runs the actions on logical time, with the actors divided among this many federates. Returns the
/// combined sightings at each second, and all the federates' events, sorted.
fn run_scenario(
    actions: &[Vec<(usize, Action)>],
    federates: usize,
) -> (Vec<Sightings>, Vec<(Time, String, String)>) {
    let results = Network::new().run_federates(federates, |number, mut federate| {
        let (mut observer, mut sightings) = (Observer::default(), Vec::new());
        for (second, actions) in actions.iter().enumerate() {
            events_until(&mut federate, seconds(second as f64))
                .iter()
                .for_each(|event| observer.record(event));
            sightings.push(observer.sightings());
            for (actor, action) in actions.iter().filter(|(actor, _)| actor % federates == number) {
                observer.actors.perform(&mut federate, *actor, action);
            }
        }
        assert_eq!((federate.statistics().late, federate.statistics().unreadable), (0, 0));
        (sightings, observer.log)
    });
    let at = |second: usize| results.iter().flat_map(|result| result.0[second].clone()).collect();
    let mut log: Vec<_> = results.iter().flat_map(|result| result.1.clone()).collect();
    // The cause of a removal may depend on which federate owns the object, so ignore it.
    log.iter_mut()
        .for_each(|(.., what)| *what = what.replace(" Deleted", "").replace(" Unmatched", ""));
    log.sort();
    ((0..actions.len()).map(at).collect(), log)
}

fn seeds() -> impl Iterator<Item = u64> {
    let count = std::env::var("FEDMESH_SEEDS").map_or(3, |count| count.parse().unwrap());
    std::iter::repeat_with(|| fastrand::u64(..)).take(count).inspect(|seed| println!("seed {seed}"))
}

#[test]
fn in_logical_time_nothing_is_ever_missed_and_the_events_are_the_same_for_any_number_of_federates()
{
    for (seed, speed) in seeds().zip([3000.0, 0.0, 300.0].into_iter().cycle()) {
        let actions = scenario::random(seed, 150, LOOKAHEAD.as_secs_f64(), speed);
        let (sightings, log) = run_scenario(&actions, 4);
        let (mut model, mut total) = (Model::default(), 0);
        // Actions take effect one lookahead later, so skip the first 2 seconds of sightings.
        for (second, (actions, mut observed)) in
            actions.iter().zip(sightings.into_iter().skip(2)).enumerate()
        {
            actions.iter().for_each(|action| model.apply(action));
            let expected = model.sightings(seconds(second as f64) + LOOKAHEAD);
            // A subscription to a box of latitude and longitude may also discover a moving aircraft
            // that is only close to the box, so ignore such extra sightings.
            observed.retain(|sighting| {
                speed == 0.0 || sighting.0.starts_with("radar") || expected.contains(sighting)
            });
            assert_eq!(observed, expected, "at {second}");
            total += expected.len();
        }
        assert!(total > 1000);
        assert_eq!(run_scenario(&actions, 1).1, log);
    }
}

#[test]
fn in_real_time_every_view_converges_once_the_changes_stop() {
    for seed in seeds() {
        let (mut network, mut random, mut model) =
            (Network::new(), fastrand::Rng::with_seed(seed), Model::default());
        let mut federates = [0, 2, 2].map(|at| (network.join(at, "federate"), Observer::default()));
        let run = |(federate, observer): &mut (_, Observer)| {
            run_briefly(federate).iter().for_each(|event| observer.record(event))
        };
        for (round, actions) in scenario::random(seed, 1000, 0.0, 0.0).chunks(100).enumerate() {
            for (count, action) in actions.iter().flatten().enumerate() {
                model.apply(action);
                let (federate, observer) = &mut federates[action.0 * 3 / ACTORS];
                observer.actors.perform(federate, action.0, &action.1);
                federates.get_mut(random.usize(..6)).map(run);
                match (round, count) {
                    (5, 20) => network.stop(1),
                    (5, 90) => network.start(1),
                    _ => {}
                }
            }
            let (expected, deadline) = (model.sightings(Time::ZERO), Instant::now() + TIMEOUT);
            loop {
                federates.iter_mut().for_each(run);
                let observed: Sightings =
                    federates.iter().flat_map(|(_, observer)| observer.sightings()).collect();
                if observed == expected {
                    break;
                }
                assert!(
                    Instant::now() < deadline,
                    "{:?}",
                    observed.symmetric_difference(&expected)
                );
            }
        }
    }
}
