//! Random exercises, against a model that compares everything with everything.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use fedmesh_federate::{Event, Motion, Script, SubscriptionId, Time, Value};

use crate::exercise::*;
use crate::scenario::{self, ACTORS, Act, Cast};

/// A subscription's name, an aircraft's, and the bits of its fuel.
type Sightings = BTreeSet<(String, String, Option<u64>)>;

#[derive(Default)]
struct World {
    aircraft: BTreeMap<usize, (Script<Motion>, f64, Option<f64>)>,
    boxes: BTreeMap<usize, [f64; 4]>,
}

impl World {
    fn apply(&mut self, (actor, act): &(usize, Act)) {
        match act.clone() {
            Act::Fly { path, range } => {
                self.aircraft.entry(*actor).or_insert((path.clone(), range, None)).0 = path.clone()
            }
            Act::Refuel(fuel) => {
                _ = self.aircraft.entry(*actor).and_modify(|aircraft| aircraft.2 = Some(fuel))
            }
            Act::Land => drop(self.aircraft.remove(actor)),
            Act::Look(bounds) => _ = self.boxes.insert(*actor, bounds),
            Act::LookAway => _ = self.boxes.remove(actor),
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
            let seers = radars
                .map(|(actor, _)| format!("radar {actor}"))
                .chain(boxes.map(|(actor, _)| format!("box {actor}")));
            sightings.extend(seers.map(|seer| (seer, seen.to_string(), fuel.map(f64::to_bits))));
        }
        sightings
    }
}

/// What one federate has been told. It checks that each event may follow the last.
#[derive(Default)]
struct Picture {
    cast: Cast,
    /// For each discovered object: its name, its fuel, and whether it is in range.
    seen: BTreeMap<(SubscriptionId, u128), (String, Option<u64>, bool)>,
    log: Vec<(Time, String, String)>,
}

impl Picture {
    fn note(&mut self, event: &Event) {
        let (Event::Discover { subscription, object, .. }
        | Event::Reflect { subscription, object, .. }
        | Event::Remove { subscription, object, .. }
        | Event::Enter { subscription, object, .. }
        | Event::Exit { subscription, object, .. }) = event
        else {
            return;
        };
        assert!(self.log.last().is_none_or(|last| last.0 <= event.time()));
        self.log.push((event.time(), self.cast.names[subscription].clone(), words(event)));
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
        let named = self.seen.iter().map(|((id, _), seen)| (&self.cast.names[id], seen));
        let seen = named.filter(|(seer, seen)| seen.2 || seer.starts_with("box"));
        seen.map(|(seer, (name, fuel, _))| (seer.clone(), name.clone(), *fuel)).collect()
    }
}

/// Every federate's sightings at each second, and all their events.
fn play(
    acts: &[Vec<(usize, Act)>],
    federates: usize,
) -> (Vec<Sightings>, Vec<(Time, String, String)>) {
    let parts = Line::new().play(federates, |number, mut federate| {
        let (mut picture, mut sightings) = (Picture::default(), Vec::new());
        for (second, acts) in acts.iter().enumerate() {
            events_until(&mut federate, seconds(second as f64))
                .iter()
                .for_each(|event| picture.note(event));
            sightings.push(picture.sightings());
            for (actor, act) in acts.iter().filter(|(actor, _)| actor % federates == number) {
                picture.cast.perform(&mut federate, *actor, act);
            }
        }
        assert_eq!((federate.statistics().late, federate.statistics().unreadable), (0, 0));
        (sightings, picture.log)
    });
    let at = |second: usize| parts.iter().flat_map(|part| part.0[second].clone()).collect();
    let mut log: Vec<_> = parts.iter().flat_map(|part| part.1.clone()).collect();
    // A federate that only hears of an object's leaving cannot tell why.
    log.iter_mut()
        .for_each(|(.., what)| *what = what.replace(" Deleted", "").replace(" Unmatched", ""));
    log.sort();
    ((0..acts.len()).map(at).collect(), log)
}

fn seeds() -> impl Iterator<Item = u64> {
    let count = std::env::var("FEDMESH_SEEDS").map_or(3, |count| count.parse().unwrap());
    std::iter::repeat_with(|| fastrand::u64(..)).take(count).inspect(|seed| println!("seed {seed}"))
}

#[test]
fn in_logical_time_nothing_is_ever_missed_and_the_events_are_the_same_for_any_number_of_federates()
{
    for (seed, speed) in seeds().zip([3000.0, 0.0, 300.0].into_iter().cycle()) {
        let acts = scenario::random(seed, 150, LOOKAHEAD.as_secs_f64(), speed);
        let (sightings, log) = play(&acts, 4);
        let (mut world, mut total) = (World::default(), 0);
        for (second, (acts, mut told)) in acts.iter().zip(sightings.into_iter().skip(2)).enumerate()
        {
            acts.iter().for_each(|act| world.apply(act));
            let truth = world.sightings(seconds(second as f64) + LOOKAHEAD);
            // A box may be told of a mover that is only close.
            told.retain(|sighting| {
                speed == 0.0 || sighting.0.starts_with("radar") || truth.contains(sighting)
            });
            assert_eq!(told, truth, "at {second}");
            total += truth.len();
        }
        assert!(total > 1000);
        assert_eq!(play(&acts, 1).1, log);
    }
}

#[test]
fn in_real_time_every_picture_becomes_true_once_the_changes_stop() {
    for seed in seeds() {
        let (mut line, mut dice, mut world) =
            (Line::new(), fastrand::Rng::with_seed(seed), World::default());
        let mut federates = [0, 2, 2].map(|at| (line.join(at, "federate"), Picture::default()));
        let work = |(federate, picture): &mut (_, Picture)| {
            turn(federate).iter().for_each(|event| picture.note(event))
        };
        for (round, acts) in scenario::random(seed, 1000, 0.0, 0.0).chunks(100).enumerate() {
            for (count, act) in acts.iter().flatten().enumerate() {
                world.apply(act);
                let (federate, picture) = &mut federates[act.0 * 3 / ACTORS];
                picture.cast.perform(federate, act.0, &act.1);
                federates.get_mut(dice.usize(..6)).map(work);
                match (round, count) {
                    (5, 20) => line.stop(1),
                    (5, 90) => line.start(1),
                    _ => {}
                }
            }
            let (truth, deadline) = (world.sightings(Time::ZERO), Instant::now() + PATIENCE);
            loop {
                federates.iter_mut().for_each(work);
                let told: Sightings =
                    federates.iter().flat_map(|(_, picture)| picture.sightings()).collect();
                if told == truth {
                    break;
                }
                assert!(Instant::now() < deadline, "{:?}", told.symmetric_difference(&truth));
            }
        }
    }
}
