//! Very many movers on great circles, each with a sensor that detects one other on average. A
//! sample of the sensors is checked by brute force.

mod population;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use fedmesh_federate::{Event, Federate, Settings, Subscription, SubscriptionId, Time};
use fedmesh_pipes::{Space, blocking};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use self::population::{Entity, Population, RANGE, TEAMS};
use crate::sensing::number_of;
use crate::worker::Fault;
use crate::{Seat, Simulator, Verdict};

const LOOKAHEAD: Duration = Duration::from_secs(10);
/// In this time two entities of average speed widen a range by 11 km, and so its area by 24%.
/// Redrawing regions is most of the work, so it is as long as the surplus of proxies allows.
const UPDATE_INTERVAL: Duration = Duration::from_secs(200);
/// The entities with lower numbers are audited. Numbers say nothing of an entity, so it is fair.
const SAMPLE: u32 = 1000;
const CREATION_STEPS: u32 = 10;
/// Proxies are counted after each of these.
const FLIGHT_STEPS: u32 = 60;
const STEPS_BETWEEN_AUDITS: u32 = 10;

/// The settings of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Globe {
    /// The movers of all federates together.
    pub entities: u32,
    /// How much logical time passes once the world exists.
    pub seconds: u32,
    /// Decides every entity.
    pub seed: u64,
}

/// What one federate counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The pairs of a sensor and an object that it has discovered, as a mean over the run.
    pub proxies_delivered: f64,
    /// The pairs that are in range, likewise.
    pub proxies_needed: f64,
    /// The objects that it holds at the end.
    pub copies: u64,
    /// What brute force makes of its part of the sample.
    pub verdict: Verdict,
    /// The wall time until its sensors had made their first discoveries.
    pub setup_seconds: f64,
}

/// What one federate's sensors have been told.
#[derive(Default)]
struct Sensors {
    discovered: i64,
    in_range: i64,
    /// Each sampled sensor's number, and the entities in its range.
    sample: HashMap<SubscriptionId, (u32, BTreeSet<u32>)>,
}

impl Globe {
    /// How often a run reports progress.
    pub const STEPS: u32 = CREATION_STEPS + FLIGHT_STEPS;

    /// The part of the Earth on which the entities start. Below 1, they are too few to detect one
    /// other each on the whole of it, and start in a cap round the north pole.
    pub fn share_of_earth(&self) -> f64 {
        self.population().share_of_earth
    }

    fn population(&self) -> Population {
        Population::new(self.seed, self.entities, self.time_after(0))
    }

    /// What is made at 0 exists a lookahead later.
    fn time_after(&self, steps: u32) -> Time {
        Time::ZERO + LOOKAHEAD + Duration::from_secs(self.seconds.into()) * steps / FLIGHT_STEPS
    }

    fn create(&self, seat: Seat, federate: &mut Federate) -> Result<Sensors, Fault> {
        let (population, space) = (self.population(), federate.space("globe")?);
        let (mut sensors, mut numbers) = (Sensors::default(), 0..self.entities);
        for _ in 0..CREATION_STEPS {
            let batch = numbers.by_ref().take(self.entities.div_ceil(CREATION_STEPS) as usize);
            for number in batch.filter(|&number| seat.holds(number)) {
                let sensor = launch(population.entity(number), &space, federate)?;
                if number < SAMPLE {
                    sensors.sample.insert(sensor, (number, BTreeSet::new()));
                }
            }
            seat.report_step()?;
        }
        Ok(sensors)
    }
}

impl Simulator for Globe {
    const NAME: &str = "globe";

    type Outcome = Outcome;
    type Player = Federate;

    /// Every federate has sensors everywhere, so fine routing would save nothing. The grid's cells
    /// are the size of a subscription, so that each holds the same few entities at any count.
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

    fn join(&self, seat: Seat, pipe: blocking::Connection) -> Result<Federate, Fault> {
        let settings = Settings::default().logical_time(LOOKAHEAD, seat.federates.into());
        Ok(Federate::over(pipe, settings.update_interval(UPDATE_INTERVAL))?)
    }

    fn play(&self, seat: Seat, federate: &mut Federate) -> Result<Outcome, Fault> {
        let (began, population) = (Instant::now(), self.population());
        let mut sensors = self.create(seat, federate)?;
        sensors.watch_until(self.time_after(0), federate)?;
        let setup_seconds = began.elapsed().as_secs_f64();

        let (mut discovered, mut in_range, mut verdict) = (0, 0, Verdict::default());
        for step in 1..=FLIGHT_STEPS {
            let now = self.time_after(step);
            sensors.watch_until(now, federate)?;
            discovered += sensors.discovered;
            in_range += sensors.in_range;
            if step % STEPS_BETWEEN_AUDITS == 0 {
                let sample = sensors.sample.values().map(|(number, seen)| (*number, seen));
                verdict += population.judge(now, sample);
            }
            seat.report_step()?;
        }
        Ok(Outcome {
            proxies_delivered: discovered as f64 / f64::from(FLIGHT_STEPS),
            proxies_needed: in_range as f64 / f64::from(FLIGHT_STEPS),
            copies: federate.statistics().copies as u64,
            verdict,
            setup_seconds,
        })
    }
}

/// Makes an entity's object, and gives its sensor.
fn launch(entity: Entity, space: &Space, federate: &mut Federate) -> Result<SubscriptionId, Fault> {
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
    fn watch_until(&mut self, time: Time, federate: &mut Federate) -> Result<(), Fault> {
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
