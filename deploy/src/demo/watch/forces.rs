//! The demo's forces. Each is a federate whose groups of ships or aircraft circle the ocean. A
//! group's leader may carry a sensor.

use std::f64::consts::TAU;
use std::time::Duration;

use anyhow::Result;
use fastrand::Rng;
use fedmesh_federate::{
    Event, Federate, Kilometers, Motion, ObjectId, Position, Script, Settings, Speed, Subscription,
    Turn,
};
use fedmesh_pipes::blocking::{Connection, Sender};
use fedmesh_pipes::{Delivery, Priority, Topic};

use super::{CONTACTS, TICK, WORLD};
use crate::stop;

/// Everything moves at this multiple of its speed in `knots`, so that the motion is visible.
const SPEED_FACTOR: f64 = 250.0;
/// How often the regions of moving objects and sensors are recomputed. A sensor's region grows by
/// the distance that it can travel between updates, so at these speeds the interval must be short.
const UPDATE_INTERVAL: Duration = Duration::from_secs(2);
const KM_PER_DEGREE: f64 = 111.2;

pub(super) struct Force {
    pub(super) name: &'static str,
    pub(super) router: &'static str,
    class: &'static str,
    /// The class that each group's leader detects, and the sensor's range.
    sensor: Option<(&'static str, Kilometers)>,
    /// The centre of the circle that the groups' leaders follow. Each other member follows a circle
    /// of the same `radius` around a nearby centre.
    centre: Position,
    radius: Kilometers,
    turn: Turn,
    knots: f64,
    groups: u32,
    /// The number of objects in each group, including the leader.
    members: u32,
    /// The standard deviation of a member's offset from its leader, northwards and eastwards alike.
    spread: Kilometers,
}

const FLEET: Force = Force {
    name: "fleet",
    router: "harbour1",
    class: "Ship",
    sensor: Some(("Aircraft", Kilometers(620.0))),
    centre: Position::new(29.0, 142.0),
    radius: Kilometers(1250.0),
    turn: Turn::Right,
    knots: 190.0,
    groups: 2,
    members: 110,
    spread: Kilometers(160.0),
};

const PATROL: Force = Force {
    name: "air-patrol",
    router: "airfield1",
    class: "Aircraft",
    sensor: Some(("Entity", Kilometers(520.0))),
    centre: Position::new(33.0, -142.0),
    radius: Kilometers(1200.0),
    turn: Turn::Left,
    knots: 420.0,
    groups: 2,
    members: 40,
    spread: Kilometers(90.0),
};

pub(super) const FORCES: [Force; 6] = [
    FLEET,
    Force {
        name: "convoys",
        router: "harbour2",
        sensor: None,
        centre: Position::new(30.0, -130.0),
        radius: Kilometers(1400.0),
        members: 150,
        spread: Kilometers(220.0),
        ..FLEET
    },
    Force {
        name: "submarines",
        router: "outpost1",
        sensor: Some(("Entity", Kilometers(380.0))),
        centre: Position::new(25.0, -174.0),
        radius: Kilometers(900.0),
        turn: Turn::Left,
        members: 20,
        spread: Kilometers(90.0),
        ..FLEET
    },
    PATROL,
    Force {
        name: "airlift",
        router: "airfield2",
        sensor: None,
        centre: Position::new(30.0, 178.0),
        radius: Kilometers(1650.0),
        turn: Turn::Right,
        groups: 4,
        ..PATROL
    },
    Force {
        name: "raiders",
        router: "outpost2",
        sensor: Some(("Ship", Kilometers(520.0))),
        centre: Position::new(30.0, 134.0),
        radius: Kilometers(1400.0),
        groups: 1,
        members: 60,
        ..PATROL
    },
];

impl Force {
    /// Creates the force's objects and sensors, and runs until the process is asked to stop. When a
    /// sensor detects an object of another federate, publishes the object's name on the contacts
    /// topic, addressed to the object's position.
    pub(super) fn run(&self, pipe: Connection, random: &mut Rng) -> Result<()> {
        let (reporter, world) = (Sender::clone(&pipe), pipe.space(WORLD)?);
        let mut federate =
            Federate::over(pipe, Settings::default().update_interval(UPDATE_INTERVAL))?;
        let first_bearing = 360.0 * random.f64();
        for group in 0..self.groups {
            let bearing = first_bearing + 360.0 * f64::from(group) / f64::from(self.groups);
            let leader =
                self.create_entity(&mut federate, &format!("{group}"), self.centre, bearing)?;
            if let Some((target_class, range)) = self.sensor {
                federate.subscribe(Subscription::to(target_class).around(leader, range))?;
            }
            for member in 1..self.members {
                let centre = scattered(self.centre, self.spread, random);
                self.create_entity(&mut federate, &format!("{group}-{member}"), centre, bearing)?;
            }
        }
        while !stop::is_requested() {
            let until = federate.now() + TICK;
            while let Some(event) = federate.next(until)? {
                let Event::Enter { time, object, .. } = event else { continue };
                let place =
                    object.position_at(time).filter(|_| object.owner().id() != federate.id());
                let Some(place) = place else { continue };
                let there = world.region().with("place", place)?;
                if let Ok(to) = there.destination(Topic::new(CONTACTS)) {
                    let class = Delivery::BestEffort(Priority::High);
                    reporter.send_as(class, &to, object.name().as_bytes())?;
                }
            }
        }
        Ok(())
    }

    fn create_entity(
        &self,
        federate: &mut Federate,
        number: &str,
        centre: Position,
        bearing: f64,
    ) -> Result<ObjectId> {
        let speed = Speed::knots(self.knots * SPEED_FACTOR);
        let circuit = Motion::loiter(centre, self.radius, bearing % 360.0, speed, self.turn);
        let place = Script::new(federate.now(), circuit)?.into();
        Ok(federate.create(self.class, &format!("{}-{number}", self.name), [("place", place)])?)
    }
}

/// Returns a random position, normally distributed around `centre`.
fn scattered(centre: Position, spread: Kilometers, random: &mut Rng) -> Position {
    // Box-Muller transform: a Rayleigh-distributed distance in a uniformly random direction.
    let degrees = spread.0 / KM_PER_DEGREE * (-2.0 * (1.0 - random.f64()).ln()).sqrt();
    let (north, east) = (TAU * random.f64()).sin_cos();
    let longitude = centre.longitude + degrees * east / centre.latitude.to_radians().cos();
    Position::new(centre.latitude + degrees * north, (longitude + 180.0).rem_euclid(360.0) - 180.0)
}
