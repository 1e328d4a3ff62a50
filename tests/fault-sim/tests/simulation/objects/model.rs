//! A record of what every simulator has done. The view that a subscription should have follows
//! from it by testing every car, with no cells, queries or messages.

use std::collections::BTreeMap;

use fedmesh_federate::{FederateId, Object, ObjectId, SubscriptionId, Time, Value};

pub(super) const ROAD_KM: u32 = 100;

/// The part of the topology file that declares the road, its cars and the `Horn` interaction.
pub(super) const DECLARATIONS: &str = r#"
    spaces: [Space(name: "road", dimensions: [Numeric(name: "km", range: (0, 100), resolutions: [10])])],
    classes: [
        Class(name: "Car", space: "road", attributes: {"km": Float, "version": Integer}),
        Class(name: "Truck", parent: "Car"),
    ],
    interactions: [Class(name: "Horn", attributes: {"number": Integer})],"#;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Car {
    pub(super) is_truck: bool,
    /// The car's position is `km + 0.5`, so that it is never on the edge of a region.
    pub(super) km: u32,
    /// Counts the changes to the car.
    pub(super) version: u32,
}

impl Car {
    pub(super) fn of(object: &Object) -> Self {
        let number = |name| object.get(name).and_then(Value::as_f64).unwrap() as u32;
        Self { is_truck: object.is_a("Truck"), km: number("km"), version: number("version") }
    }

    pub(super) fn attributes(self) -> [(&'static str, Value); 2] {
        [("km", (f64::from(self.km) + 0.5).into()), ("version", self.version.into())]
    }
}

/// The cars that a subscription asks for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Selection {
    pub(super) only_trucks: bool,
    /// The start and the exclusive end of a stretch of road, or `None` for no region.
    pub(super) km: Option<(u32, u32)>,
}

impl Selection {
    fn includes(self, car: Car) -> bool {
        (car.is_truck || !self.only_trucks)
            && self.km.is_none_or(|(from, to)| (from..to).contains(&car.km))
    }
}

/// The cars that each of one federate's subscriptions sees.
pub(super) type View = BTreeMap<(SubscriptionId, ObjectId), Car>;

/// A `Horn` interaction: the time at which it takes effect, its sender, and its number.
pub(super) type Horn = (Time, FederateId, u32);

/// Successive values, each with the time at which it takes effect. `None` is a deletion.
type History<T> = Vec<(Time, Option<T>)>;

#[derive(Default)]
pub(super) struct Model {
    cars: BTreeMap<(FederateId, ObjectId), History<Car>>,
    subscriptions: BTreeMap<(FederateId, SubscriptionId), History<Selection>>,
    horns: Vec<Horn>,
}

impl Model {
    pub(super) fn set_car(&mut self, owner: FederateId, id: ObjectId, at: Time, car: Option<Car>) {
        self.cars.entry((owner, id)).or_default().push((at, car));
    }

    pub(super) fn set_subscription(
        &mut self,
        subscriber: FederateId,
        id: SubscriptionId,
        at: Time,
        selection: Option<Selection>,
    ) {
        self.subscriptions.entry((subscriber, id)).or_default().push((at, selection));
    }

    pub(super) fn add_horn(&mut self, horn: Horn) {
        self.horns.push(horn);
    }

    /// Returns true if the owner ever gave the object this state. `None` stands for its deletion.
    pub(super) fn has_had(&self, object: &Object, car: Option<Car>) -> bool {
        self.cars[&(object.owner().id(), object.id())].iter().any(|&(_, state)| state == car)
    }

    /// Returns the cars that each of `subscriber`'s subscriptions should show at `time`. A car is
    /// left out if `is_present` returns false for its owner.
    pub(super) fn view(
        &self,
        subscriber: FederateId,
        time: Time,
        is_present: impl Fn(FederateId) -> bool,
    ) -> View {
        let mut view = View::new();
        for (&(holder, subscription), history) in &self.subscriptions {
            let Some(selection) = value_at(history, time).filter(|_| holder == subscriber) else {
                continue;
            };
            for (&(owner, id), history) in &self.cars {
                let car = value_at(history, time).filter(|&car| selection.includes(car));
                view.extend(car.filter(|_| is_present(owner)).map(|car| ((subscription, id), car)));
            }
        }
        view
    }

    /// Returns the horns that take effect by `time`, sorted.
    pub(super) fn horns_until(&self, time: Time) -> Vec<Horn> {
        let mut horns: Vec<_> = self.horns.iter().copied().filter(|horn| horn.0 <= time).collect();
        horns.sort_unstable();
        horns
    }
}

fn value_at<T: Copy>(history: &History<T>, time: Time) -> Option<T> {
    history.iter().rfind(|(effect, _)| *effect <= time)?.1
}
