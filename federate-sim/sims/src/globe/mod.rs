//! A scalability test with up to millions of entities that move on great circles. Each entity has a
//! sensor that detects one other entity on average. A sample of the sensors is checked by brute
//! force.

mod population;
mod results;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use fedmesh_federate::{Event, Federate, Settings, Subscription, SubscriptionId, Time};
use fedmesh_pipes::{Space, blocking};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use self::population::{Entity, Population, RANGE, TEAMS};
pub use self::results::GlobeResults;
use crate::process::WorkerError;
use crate::sensing::{DetectionCounts, number_of};
use crate::simulator::{Rank, Simulator};

const LOOKAHEAD: Duration = Duration::from_secs(10);
/// How often subscription regions are recomputed. Recomputing is most of the work, but a longer
/// interval makes sensors discover more objects that are out of range. An entity of average speed
/// moves 11 km in this time, and adding that distance to a sensor's 100 km range adds 24% to the
/// area that it covers.
const UPDATE_INTERVAL: Duration = Duration::from_secs(200);
/// The sensors of entities numbered below this are checked by brute force. An entity's properties
/// are independent of its number, so the sample is unbiased.
const AUDITED_ENTITIES: u32 = 1000;
const CREATION_STEPS: u32 = 10;
/// The flight is divided into this many steps, and the sensors' discovered and in-range objects are
/// counted after each step.
const FLIGHT_STEPS: u32 = 60;
const STEPS_BETWEEN_AUDITS: u32 = 10;

/// The settings of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Globe {
    /// The number of moving entities, over all federates.
    pub entities: u32,
    /// The logical time to simulate after the entities are created.
    pub seconds: u32,
    /// The seed from which every entity is generated.
    pub seed: u64,
}

/// The results of one federate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// The number of discovered objects, summed over this federate's sensors and averaged over the
    /// flight steps. Each (sensor, object) pair is called a proxy.
    pub(crate) proxies_delivered: f64,
    /// The number of objects in range, summed over this federate's sensors and averaged over the
    /// flight steps.
    pub(crate) proxies_needed: f64,
    /// The number of objects of which the federate holds a local copy at the end.
    pub(crate) copies: u64,
    /// The brute-force check of this federate's sampled sensors.
    pub(crate) detection_counts: DetectionCounts,
    /// The wall-clock time that the federate took to create its entities and advance to the start
    /// of the flight, when its sensors make their first discoveries.
    pub(crate) setup_seconds: f64,
}

/// The state of one federate's sensors, built from the events that they have received.
#[derive(Default)]
struct Sensors {
    discovered: i64,
    in_range: i64,
    /// For each audited sensor, its entity's number and the entities in its range.
    sample: HashMap<SubscriptionId, (u32, BTreeSet<u32>)>,
}

impl Globe {
    /// How many times a run reports progress.
    const STEPS: u32 = CREATION_STEPS + FLIGHT_STEPS;

    /// Returns the fraction of the Earth's surface on which the entities start. It is below 1 if
    /// the entities are too few for each to detect one other on the whole Earth. They then start in
    /// a cap around the north pole.
    fn share_of_earth(&self) -> f64 {
        self.population().share_of_earth
    }

    fn population(&self) -> Population {
        Population::new(self.seed, self.entities, self.time_after(0))
    }

    /// Returns the logical time after `steps` flight steps. The flight starts at the lookahead,
    /// when the objects created at time 0 begin to exist.
    fn time_after(&self, steps: u32) -> Time {
        Time::ZERO + LOOKAHEAD + Duration::from_secs(self.seconds.into()) * steps / FLIGHT_STEPS
    }

    fn create(&self, rank: Rank, federate: &mut Federate) -> Result<Sensors, WorkerError> {
        let (population, space) = (self.population(), federate.space("globe")?);
        let (mut sensors, mut numbers) = (Sensors::default(), 0..self.entities);
        for _ in 0..CREATION_STEPS {
            let batch = numbers.by_ref().take(self.entities.div_ceil(CREATION_STEPS) as usize);
            for number in batch.filter(|&number| rank.owns(number)) {
                let sensor = create_entity(population.entity(number), &space, federate)?;
                if number < AUDITED_ENTITIES {
                    sensors.sample.insert(sensor, (number, BTreeSet::new()));
                }
            }
            rank.report_step()?;
        }
        Ok(sensors)
    }
}

impl Simulator for Globe {
    const NAME: &str = "globe";

    type Outcome = Outcome;
    type Connection = Federate;

    /// Routers use only the coarse 2,000 km cells: every federate has sensors all over the globe,
    /// so finer routing would save no traffic. The fine cells used for matching within a federate,
    /// 220 km by one `band_width`, are about the size of a subscription. Each therefore holds about
    /// the same small number of entities whatever the population.
    fn declarations(&self) -> String {
        let band_width = self.population().band_width;
        format!(
            r#"spaces: [Space(name: "globe", dimensions: [
                Enumerated(name: "team", values: {TEAMS:?}, distribute: false),
                Theaters(name: "place", resolutions: [2000, 220]),
                Numeric(name: "signal", range: (0, 1), resolutions: [{band_width}], distribute: false),
            ])],
            classes: [Class(name: "Entity", space: "globe",
                attributes: {{"place": Position, "team": String, "signal": Float}})]"#
        )
    }

    fn join(&self, rank: Rank, pipe: blocking::Connection) -> Result<Federate, WorkerError> {
        let settings = Settings::default().logical_time(LOOKAHEAD, rank.federates.into());
        Ok(Federate::over(pipe, settings.update_interval(UPDATE_INTERVAL))?)
    }

    fn run(&self, rank: Rank, federate: &mut Federate) -> Result<Outcome, WorkerError> {
        let (began, population) = (Instant::now(), self.population());
        let mut sensors = self.create(rank, federate)?;
        sensors.advance_to(self.time_after(0), federate)?;
        let setup_seconds = began.elapsed().as_secs_f64();

        let (mut discovered, mut in_range, mut detection_counts) =
            (0, 0, DetectionCounts::default());
        for step in 1..=FLIGHT_STEPS {
            let now = self.time_after(step);
            sensors.advance_to(now, federate)?;
            discovered += sensors.discovered;
            in_range += sensors.in_range;
            if step % STEPS_BETWEEN_AUDITS == 0 {
                let sample = sensors.sample.values().map(|(number, seen)| (*number, seen));
                detection_counts += population.audit_scans(now, sample);
            }
            rank.report_step()?;
        }
        Ok(Outcome {
            proxies_delivered: discovered as f64 / f64::from(FLIGHT_STEPS),
            proxies_needed: in_range as f64 / f64::from(FLIGHT_STEPS),
            copies: federate.statistics().copies as u64,
            detection_counts,
            setup_seconds,
        })
    }
}

/// Creates an entity's object, and returns the subscription that acts as its sensor.
fn create_entity(
    entity: Entity,
    space: &Space,
    federate: &mut Federate,
) -> Result<SubscriptionId, WorkerError> {
    let attributes = [
        ("place", entity.leg.script()?.into()),
        ("team", TEAMS[entity.team].into()),
        ("signal", entity.signal.into()),
    ];
    let object = federate.create("Entity", &entity.number.to_string(), attributes)?;
    let wanted = space.region().with("team", TEAMS[entity.wanted_team])?;
    let wanted = wanted.with("signal", entity.wanted_signals)?;
    Ok(federate.subscribe(Subscription::to("Entity").within(wanted).around(object, RANGE))?)
}

impl Sensors {
    fn advance_to(&mut self, time: Time, federate: &mut Federate) -> Result<(), WorkerError> {
        while let Some(event) = federate.next(time)? {
            match event {
                Event::Discover { .. } => self.discovered += 1,
                Event::Remove { .. } => self.discovered -= 1,
                Event::Enter { subscription, object, .. } => {
                    self.in_range += 1;
                    if let Some((_, seen)) = self.sample.get_mut(&subscription) {
                        seen.insert(number_of(&object)?);
                    }
                }
                Event::Exit { subscription, object, .. } => {
                    self.in_range -= 1;
                    if let Some((_, seen)) = self.sample.get_mut(&subscription) {
                        seen.remove(&number_of(&object)?);
                    }
                }
                Event::Left { federate, reason, .. } => {
                    return Err(format!("{federate} left mid-run: {reason}").into());
                }
                _ => {}
            }
        }
        Ok(())
    }
}
