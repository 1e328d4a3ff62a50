//! A random exercise, whose every step is known in advance.

use std::collections::BTreeMap;

use fedmesh_federate::{
    Federate, Kilometers, Motion, ObjectId, Position, Script, Speed, Subscription, SubscriptionId,
    Time,
};

pub(crate) const ACTORS: usize = 24;

/// What an actor does. It has at most one aircraft, with a radar, and one subscription to a box.
#[derive(Clone, Debug)]
pub(crate) enum Act {
    /// Takes a new course, or takes off.
    Fly {
        path: Script<Motion>,
        range: f64,
    },
    Refuel(f64),
    Land,
    /// South, north, west and east.
    Look([f64; 4]),
    LookAway,
}

/// The acts of each whole second. With no `speed`, aircraft only jump.
pub(crate) fn random(
    seed: u64,
    seconds: u32,
    lookahead: f64,
    speed: f64,
) -> Vec<Vec<(usize, Act)>> {
    let mut dice = fastrand::Rng::with_seed(seed);
    let mut act = |second: u32| {
        let (actor, choice) = (dice.usize(..ACTORS), dice.u8(..10));
        let [a, b, c, d] = [(); 4].map(|()| dice.f64());
        // The date line runs through the middle of a square of some 500 km.
        let (latitude, longitude) = (60.0 + 4.0 * a, (176.0 + 8.0 * b + 180.0) % 360.0 - 180.0);
        let from = Position::new(latitude, longitude);
        let motion = match speed {
            0.0 => Motion::fixed(from),
            _ => Motion::great_circle(from, 360.0 * c, Speed::meters_per_second(speed * d)),
        };
        let path = Script::new(Time::from_secs_f64(f64::from(second) + lookahead), motion).unwrap();
        let act = match choice {
            0..4 => Act::Fly { path, range: 30.0 + 6.0 * actor as f64 },
            4 => Act::Refuel(a),
            5 => Act::Land,
            6..9 => Act::Look([
                latitude,
                latitude + 2.0 * c,
                longitude,
                (longitude + 4.0 * d + 180.0) % 360.0 - 180.0,
            ]),
            _ => Act::LookAway,
        };
        (actor, act)
    };
    (0..seconds)
        .map(|second| (0..if second == 0 { 60 } else { second % 4 }).map(|_| act(second)).collect())
        .collect()
}

/// The actors of one federate.
#[derive(Default)]
pub(crate) struct Cast {
    aircraft: BTreeMap<usize, ObjectId>,
    boxes: BTreeMap<usize, SubscriptionId>,
    /// Each subscription's name, such as `radar 3`.
    pub(crate) names: BTreeMap<SubscriptionId, String>,
}

impl Cast {
    pub(crate) fn perform(&mut self, federate: &mut Federate, actor: usize, act: &Act) {
        match (act.clone(), self.aircraft.get(&actor).copied()) {
            (Act::Fly { path, .. }, Some(id)) => federate.set(id, "place", path).unwrap(),
            (Act::Fly { path, range }, None) => {
                let id = federate
                    .create("Fighter", &actor.to_string(), [("place", path.into())])
                    .unwrap();
                let radar =
                    federate.subscribe(Subscription::to("Aircraft").around(id, Kilometers(range)));
                self.names.insert(radar.unwrap(), format!("radar {actor}"));
                self.aircraft.insert(actor, id);
            }
            (Act::Refuel(fuel), Some(id)) => federate.set(id, "fuel", fuel).unwrap(),
            (Act::Land, Some(_)) => federate.delete(self.aircraft.remove(&actor).unwrap()).unwrap(),
            (Act::Refuel(_) | Act::Land, None) => {}
            (Act::Look([south, north, west, east]), _) => {
                let area = fedmesh_federate::Area::rectangle(south..=north, west..=east);
                let region = federate.space("world").unwrap().region().with("place", area).unwrap();
                let subscription = Subscription::to("Entity").within(region);
                match self.boxes.get(&actor) {
                    Some(&id) => federate.resubscribe(id, subscription).unwrap(),
                    None => {
                        let id = federate.subscribe(subscription).unwrap();
                        self.names.insert(id, format!("box {actor}"));
                        self.boxes.insert(actor, id);
                    }
                }
            }
            (Act::LookAway, _) => self
                .boxes
                .remove(&actor)
                .into_iter()
                .for_each(|id| federate.unsubscribe(id).unwrap()),
        }
    }
}
