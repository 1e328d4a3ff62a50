//! A random scenario whose actions are all generated in advance.

use std::collections::BTreeMap;

use fedmesh_federate::{
    Federate, Kilometers, Motion, ObjectId, Position, Script, Speed, Subscription, SubscriptionId,
    Time,
};

pub(crate) const ACTORS: usize = 24;

/// One action of an actor. An actor has at most one aircraft, which carries a radar, and at most
/// one subscription to a box of latitude and longitude.
#[derive(Clone, Debug)]
pub(crate) enum Action {
    /// Sets the aircraft's path, and creates the aircraft if the actor has none. `range` is the
    /// range of the aircraft's radar, in kilometers.
    Fly {
        path: Script<Motion>,
        range: f64,
    },
    Refuel(f64),
    Land,
    /// Subscribes to, or moves the subscription to, these bounds in degrees: south, north, west and
    /// east.
    SubscribeToBox([f64; 4]),
    Unsubscribe,
}

/// Returns the actions of each whole second, each with its actor. A path starts `lookahead` seconds
/// after its action. `speed` is the top speed in meters per second. If it is 0, aircraft stand
/// still between jumps.
pub(crate) fn random(
    seed: u64,
    seconds: u32,
    lookahead: f64,
    speed: f64,
) -> Vec<Vec<(usize, Action)>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut action = |second: u32| {
        let (actor, choice) = (random.usize(..ACTORS), random.u8(..10));
        let [a, b, c, d] = [(); 4].map(|()| random.f64());
        // The area is a little over 400 km on each side, and the date line runs through its middle.
        let (latitude, longitude) = (60.0 + 4.0 * a, (176.0 + 8.0 * b + 180.0) % 360.0 - 180.0);
        let from = Position::new(latitude, longitude);
        let motion = match speed {
            0.0 => Motion::fixed(from),
            _ => Motion::great_circle(from, 360.0 * c, Speed::meters_per_second(speed * d)),
        };
        let path = Script::new(Time::from_secs_f64(f64::from(second) + lookahead), motion).unwrap();
        let action = match choice {
            0..4 => Action::Fly { path, range: 30.0 + 6.0 * actor as f64 },
            4 => Action::Refuel(a),
            5 => Action::Land,
            6..9 => Action::SubscribeToBox([
                latitude,
                latitude + 2.0 * c,
                longitude,
                (longitude + 4.0 * d + 180.0) % 360.0 - 180.0,
            ]),
            _ => Action::Unsubscribe,
        };
        (actor, action)
    };
    (0..seconds)
        .map(|second| {
            (0..if second == 0 { 60 } else { second % 4 }).map(|_| action(second)).collect()
        })
        .collect()
}

/// The actors of one federate.
#[derive(Default)]
pub(crate) struct Actors {
    aircraft: BTreeMap<usize, ObjectId>,
    boxes: BTreeMap<usize, SubscriptionId>,
    /// Each subscription's name, such as `radar 3`.
    pub(crate) names: BTreeMap<SubscriptionId, String>,
}

impl Actors {
    pub(crate) fn perform(&mut self, federate: &mut Federate, actor: usize, action: &Action) {
        match (action.clone(), self.aircraft.get(&actor).copied()) {
            (Action::Fly { path, .. }, Some(id)) => federate.set(id, "place", path).unwrap(),
            (Action::Fly { path, range }, None) => {
                let id = federate
                    .create("Fighter", &actor.to_string(), [("place", path.into())])
                    .unwrap();
                let radar =
                    federate.subscribe(Subscription::to("Aircraft").around(id, Kilometers(range)));
                self.names.insert(radar.unwrap(), format!("radar {actor}"));
                self.aircraft.insert(actor, id);
            }
            (Action::Refuel(fuel), Some(id)) => federate.set(id, "fuel", fuel).unwrap(),
            (Action::Land, Some(_)) => {
                federate.delete(self.aircraft.remove(&actor).unwrap()).unwrap()
            }
            (Action::Refuel(_) | Action::Land, None) => {}
            (Action::SubscribeToBox([south, north, west, east]), _) => {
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
            (Action::Unsubscribe, _) => self
                .boxes
                .remove(&actor)
                .into_iter()
                .for_each(|id| federate.unsubscribe(id).unwrap()),
        }
    }
}
