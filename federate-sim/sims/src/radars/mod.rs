//! Ground radars, airliners and military aircraft all over the Earth, in logical time. Every scan
//! of every radar is checked by brute force.

mod world;

use std::collections::BTreeSet;
use std::iter::Sum;
use std::time::Duration;

use fedmesh_federate::{Event, Federate, ObjectId, Settings, Subscription, SubscriptionId, Time};
use fedmesh_pipes::blocking;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use self::world::{KM_PER_HOUR, Radar, World};
use crate::sensing::chance::blend;
use crate::sensing::{Leg, number_of};
use crate::worker::Fault;
use crate::{Seat, Simulator, Verdict};

const LOOKAHEAD: Duration = Duration::from_secs(100);
/// How far the fastest aircraft flies before its region is redrawn.
const FUZZ_KM: f64 = 100.0;

/// The settings of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Radars {
    /// How much logical time passes once the world exists. Each second is a step.
    pub seconds: u32,
    /// Decides every radar and every flight.
    pub seed: u64,
}

/// What one federate counted. Those of a run can be summed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The scans of its radars.
    pub scans: u64,
    /// The aircraft that those found.
    pub detections: u64,
    /// The wrapping sum of a hash of each detection's time, radar and aircraft.
    pub digest: u64,
    /// What brute force makes of the scans.
    pub verdict: Verdict,
    /// All that it received from other federates.
    pub messages: u64,
    /// The promises about time among those.
    pub time_messages: u64,
}

/// One federate's share of the world.
struct Share {
    stations: HashMap<SubscriptionId, Station>,
    /// The changes of course that are still to come, with the soonest last.
    turns: Vec<(ObjectId, Leg)>,
}

/// One of our radars, with the aircraft that have entered its range and not left.
struct Station {
    number: u32,
    radar: Radar,
    in_range: BTreeSet<u32>,
}

impl Simulator for Radars {
    const NAME: &str = "radars";

    type Outcome = Outcome;
    type Player = Federate;

    fn declarations(&self) -> String {
        r#"spaces: [Space(name: "sky", dimensions: [Theaters(name: "place", resolutions: [500])])],
        classes: [
            Class(name: "Aircraft", space: "sky", attributes: {"place": Position}),
            Class(name: "Airliner", parent: "Aircraft"),
            Class(name: "Military", parent: "Aircraft"),
        ]"#
        .to_owned()
    }

    fn join(&self, seat: Seat, pipe: blocking::Connection) -> Result<Federate, Fault> {
        let settings = Settings::default()
            .logical_time(LOOKAHEAD, seat.federates.into())
            .update_interval(Duration::from_secs_f64(3600.0 * FUZZ_KM / KM_PER_HOUR.end()));
        Ok(Federate::over(pipe, settings)?)
    }

    fn play(&self, seat: Seat, federate: &mut Federate) -> Result<Outcome, Fault> {
        // What is made at 0 exists a lookahead later.
        let time_of = |second: u32| Time::ZERO + LOOKAHEAD + Duration::from_secs(second.into());
        let world = World::new(self.seed, time_of(0)..time_of(self.seconds));
        let mut share = Share::create(&world, seat, federate)?;
        let mut outcome = Outcome::default();
        for second in 1..=self.seconds {
            let now = time_of(second);
            share.fly_until(now, federate)?;
            let truth = world.at(now);
            for station in share.stations.values().filter(|it| it.radar.scans_at(second)) {
                outcome.record_scan(second, station);
                outcome.verdict +=
                    truth.judge(station.number, station.radar.range, &station.in_range);
            }
            seat.report_step()?;
        }
        // Whatever the others had sent by the last scan has then arrived, and is counted.
        share.watch_until(time_of(self.seconds) + LOOKAHEAD, federate)?;
        let statistics = federate.statistics();
        outcome.messages = statistics.messages_received;
        outcome.time_messages = statistics.time_messages_received;
        Ok(outcome)
    }
}

impl Share {
    fn create(world: &World, seat: Seat, federate: &mut Federate) -> Result<Self, Fault> {
        let mut share = Self { stations: HashMap::default(), turns: Vec::new() };
        for entity in world.entities.iter().filter(|entity| seat.holds(entity.number)) {
            let (number, first) = (entity.number, entity.legs[0]);
            let mut aircraft = None;
            if let Some(class) = entity.class() {
                let place = [("place", first.script()?.into())];
                let id = federate.create(class, &number.to_string(), place)?;
                share.turns.extend(entity.legs[1..].iter().map(|&leg| (id, leg)));
                aircraft = Some(id);
            }
            if let Some(radar) = entity.radar {
                let id = federate.subscribe(match aircraft {
                    Some(id) => Subscription::to("Aircraft").around(id, radar.range),
                    None => Subscription::to("Aircraft").near(first.from, radar.range),
                })?;
                share.stations.insert(id, Station { number, radar, in_range: BTreeSet::new() });
            }
        }
        share.turns.sort_by_key(|(_, leg)| leg.start);
        share.turns.reverse();
        Ok(share)
    }

    /// Each new course is published just a lookahead before it is flown.
    fn fly_until(&mut self, time: Time, federate: &mut Federate) -> Result<(), Fault> {
        while let Some((id, leg)) = self.turns.pop_if(|(_, leg)| leg.start - LOOKAHEAD <= time) {
            self.watch_until(leg.start - LOOKAHEAD, federate)?;
            federate.set(id, "place", leg.script()?)?;
        }
        self.watch_until(time, federate)
    }

    fn watch_until(&mut self, time: Time, federate: &mut Federate) -> Result<(), Fault> {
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

    fn in_range_of(&mut self, id: SubscriptionId) -> Result<&mut BTreeSet<u32>, Fault> {
        Ok(&mut self.stations.get_mut(&id).ok_or("it got an event for no radar")?.in_range)
    }
}

impl Outcome {
    fn record_scan(&mut self, second: u32, station: &Station) {
        self.scans += 1;
        for &aircraft in &station.in_range {
            let hash = blend([second, station.number, aircraft].map(u64::from));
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
            verdict: [a.verdict, b.verdict].into_iter().sum(),
            messages: a.messages + b.messages,
            time_messages: a.time_messages + b.time_messages,
        })
    }
}
