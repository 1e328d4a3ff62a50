//! Ground radars, airliners and military aircraft all over the Earth, in logical time. Every scan
//! of every radar is checked by brute force.

mod results;
mod world;

use std::collections::BTreeSet;
use std::iter::Sum;
use std::time::Duration;

use fedmesh_federate::{Event, Federate, ObjectId, Settings, Subscription, SubscriptionId, Time};
use fedmesh_pipes::blocking;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

pub use self::results::RadarsResults;
use self::world::{KM_PER_HOUR, Radar, World};
use crate::process::WorkerError;
use crate::sensing::random::hash_words;
use crate::sensing::{DetectionCounts, Leg, number_of};
use crate::simulator::{Rank, Simulator};

const LOOKAHEAD: Duration = Duration::from_secs(100);
/// How far the fastest aircraft flies between two recomputations of its routing region. This sets
/// the federate's update interval.
const REGION_MARGIN_KM: f64 = 100.0;

/// The settings of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Radars {
    /// The logical time to simulate after the entities are created. Each second is one step.
    pub seconds: u32,
    /// The seed from which every radar and flight is generated.
    pub seed: u64,
}

/// The results of one federate. The outcomes of a run can be summed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// The number of scans that the federate's radars made.
    pub(crate) scans: u64,
    /// The number of aircraft detected, summed over the scans.
    pub(crate) detections: u64,
    /// The wrapping sum of a hash of each detection's time, radar and aircraft. A sum does not
    /// depend on order, so runs with different numbers of federates can be compared.
    pub(crate) digest: u64,
    /// The brute-force check of the scans.
    pub(crate) detection_counts: DetectionCounts,
    /// The number of messages received from other federates.
    pub(crate) messages: u64,
    /// How many of `messages` were null messages, which only advance logical time.
    pub(crate) time_messages: u64,
}

/// The radars and aircraft that one federate simulates.
struct LocalEntities {
    radars: HashMap<SubscriptionId, RadarState>,
    /// The pending course changes, sorted with the earliest last so that it can be popped.
    turns: Vec<(ObjectId, Leg)>,
}

/// A local radar, with the aircraft that are currently in its range.
struct RadarState {
    number: u32,
    radar: Radar,
    in_range: BTreeSet<u32>,
}

impl Simulator for Radars {
    const NAME: &str = "radars";

    type Outcome = Outcome;
    type Connection = Federate;

    fn declarations(&self) -> String {
        r#"spaces: [Space(name: "sky", dimensions: [Theaters(name: "place", resolutions: [500])])],
        classes: [
            Class(name: "Aircraft", space: "sky", attributes: {"place": Position}),
            Class(name: "Airliner", parent: "Aircraft"),
            Class(name: "Military", parent: "Aircraft"),
        ]"#
        .to_owned()
    }

    fn join(&self, rank: Rank, pipe: blocking::Connection) -> Result<Federate, WorkerError> {
        let settings =
            Settings::default().logical_time(LOOKAHEAD, rank.federates.into()).update_interval(
                Duration::from_secs_f64(3600.0 * REGION_MARGIN_KM / KM_PER_HOUR.end()),
            );
        Ok(Federate::over(pipe, settings)?)
    }

    fn run(&self, rank: Rank, federate: &mut Federate) -> Result<Outcome, WorkerError> {
        // The run starts at the lookahead, when the objects created at time 0 begin to exist.
        let time_of = |second: u32| Time::ZERO + LOOKAHEAD + Duration::from_secs(second.into());
        let world = World::new(self.seed, time_of(0)..time_of(self.seconds));
        let mut local = LocalEntities::create(&world, rank, federate)?;
        let mut outcome = Outcome::default();
        for second in 1..=self.seconds {
            let now = time_of(second);
            local.fly_until(now, federate)?;
            let truth = world.at(now);
            for radar_state in local.radars.values().filter(|it| it.radar.scans_at(second)) {
                outcome.record_scan(second, radar_state);
                outcome.detection_counts += truth.audit_scan(
                    radar_state.number,
                    radar_state.radar.range,
                    &radar_state.in_range,
                );
            }
            rank.report_step()?;
        }
        // Advance by one more lookahead, so that every message sent up to the last scan has arrived
        // and is counted.
        local.advance_to(time_of(self.seconds) + LOOKAHEAD, federate)?;
        let statistics = federate.statistics();
        outcome.messages = statistics.messages_received;
        outcome.time_messages = statistics.time_messages_received;
        Ok(outcome)
    }
}

impl LocalEntities {
    fn create(world: &World, rank: Rank, federate: &mut Federate) -> Result<Self, WorkerError> {
        let mut local = Self { radars: HashMap::default(), turns: Vec::new() };
        for entity in world.entities.iter().filter(|entity| rank.owns(entity.number)) {
            let (number, first) = (entity.number, entity.legs[0]);
            let mut aircraft = None;
            if let Some(class) = entity.class() {
                let place = [("place", first.script()?.into())];
                let id = federate.create(class, &number.to_string(), place)?;
                local.turns.extend(entity.legs[1..].iter().map(|&leg| (id, leg)));
                aircraft = Some(id);
            }
            if let Some(radar) = entity.radar {
                let id = federate.subscribe(match aircraft {
                    Some(id) => Subscription::to("Aircraft").around(id, radar.range),
                    None => Subscription::to("Aircraft").near(first.from, radar.range),
                })?;
                local.radars.insert(id, RadarState { number, radar, in_range: BTreeSet::new() });
            }
        }
        local.turns.sort_by_key(|(_, leg)| leg.start);
        local.turns.reverse();
        Ok(local)
    }

    /// Advances to `time`, publishing each course change exactly one lookahead before it takes
    /// effect.
    fn fly_until(&mut self, time: Time, federate: &mut Federate) -> Result<(), WorkerError> {
        while let Some((id, leg)) = self.turns.pop_if(|(_, leg)| leg.start - LOOKAHEAD <= time) {
            self.advance_to(leg.start - LOOKAHEAD, federate)?;
            federate.set(id, "place", leg.script()?)?;
        }
        self.advance_to(time, federate)
    }

    fn advance_to(&mut self, time: Time, federate: &mut Federate) -> Result<(), WorkerError> {
        while let Some(event) = federate.next(time)? {
            match event {
                Event::Enter { subscription, object, .. } => {
                    self.in_range_of(subscription)?.insert(number_of(&object)?);
                }
                Event::Exit { subscription, object, .. } => {
                    self.in_range_of(subscription)?.remove(&number_of(&object)?);
                }
                Event::Left { federate, reason, .. } => {
                    return Err(format!("{federate} left mid-run: {reason}").into());
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn in_range_of(&mut self, id: SubscriptionId) -> Result<&mut BTreeSet<u32>, WorkerError> {
        Ok(&mut self.radars.get_mut(&id).ok_or("it got an event for no radar")?.in_range)
    }
}

impl Outcome {
    fn record_scan(&mut self, second: u32, radar_state: &RadarState) {
        self.scans += 1;
        for &aircraft in &radar_state.in_range {
            let hash = hash_words([second, radar_state.number, aircraft].map(u64::from));
            self.digest = self.digest.wrapping_add(hash);
            self.detections += 1;
        }
    }
}

impl Sum for Outcome {
    fn sum<I: Iterator<Item = Self>>(outcomes: I) -> Self {
        outcomes.fold(Self::default(), |a, b| Self {
            scans: a.scans + b.scans,
            detections: a.detections + b.detections,
            digest: a.digest.wrapping_add(b.digest),
            detection_counts: [a.detection_counts, b.detection_counts].into_iter().sum(),
            messages: a.messages + b.messages,
            time_messages: a.time_messages + b.time_messages,
        })
    }
}
