//! One federate's application. It advances frame by frame, and after each frame changes its cars
//! and subscriptions at random. Its choices depend only on its own seed, never on the network.

use std::time::Duration;

use fastrand::Rng;
use fedmesh_federate::machine::Task;
use fedmesh_federate::{
    FederateId, Interaction, ObjectId, Settings, Space, Subscription, SubscriptionId, Time,
};

use super::driver::{self, Driver};
use super::model::{Car, Model, ROAD_KM, Selection, View};
use super::observer::Observer;
use crate::federate::{Federate, Lifecycle};

const REAL_FRAME: Duration = Duration::from_millis(35);
pub(super) const LOGICAL_FRAME: Duration = Duration::from_millis(500);
const MAX_CARS: usize = 6;
const MAX_SUBSCRIPTIONS: usize = 3;

/// How a simulator behaves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub(super) seed: u64,
    /// `None` in real time.
    pub(super) lookahead: Option<Duration>,
    /// How many federates on logical time the simulator waits for before it starts, itself
    /// included.
    pub(super) federates: usize,
    /// The time at which the simulator stops calling its engine.
    pub(super) stop_at: Time,
    /// The time at which the simulator leaves the federation.
    pub(super) leave_at: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Joining,
    Advancing { frame_end: Time },
    Leaving,
    Stopped,
}

pub(super) struct Simulator {
    pub(super) id: FederateId,
    plan: Plan,
    phase: Phase,
    /// `None` until the federate's first link is up.
    driver: Option<Driver>,
    random: Rng,
    cars: Vec<(ObjectId, Car)>,
    cars_created: u32,
    /// Each subscription, and whether it is only to trucks.
    subscriptions: Vec<(SubscriptionId, bool)>,
    horns_sent: u32,
    observer: Observer,
    /// The view at the end of each frame, for as long as the simulator was acting.
    snapshots: Vec<(Time, View)>,
}

impl Simulator {
    pub(super) fn new(id: FederateId, plan: Plan) -> Self {
        Self {
            id,
            plan,
            phase: Phase::Joining,
            driver: None,
            random: Rng::with_seed(plan.seed),
            cars: Vec::new(),
            cars_created: 0,
            subscriptions: Vec::new(),
            horns_sent: 0,
            observer: Observer::default(),
            snapshots: Vec::new(),
        }
    }

    pub(super) fn observer(&self) -> &Observer {
        &self.observer
    }

    pub(super) fn snapshots(&self) -> &[(Time, View)] {
        &self.snapshots
    }

    pub(super) fn has_stopped(&self) -> bool {
        self.phase == Phase::Stopped
    }

    /// Returns the time that the engine has reached, or `None` while the federate is joining.
    pub(super) fn reached(&self) -> Option<Time> {
        Some(self.driver.as_ref().filter(|_| self.phase != Phase::Joining)?.engine.reached())
    }

    /// Returns how many object protocol messages arrived after their logical time had passed.
    pub(super) fn late_notices(&self) -> u64 {
        self.driver.as_ref().map_or(0, |driver| driver.engine.statistics().late)
    }

    pub(super) fn describe_wait(&self) -> String {
        self.driver.as_ref().map_or("its first link".to_owned(), Driver::describe_wait)
    }

    /// Makes the simulator leave the federation at the end of its current frame.
    pub(super) fn leave_soon(&mut self) {
        self.plan.leave_at = Time::ZERO;
    }

    /// Runs until the engine has to wait, or one frame has ended. `now` is the wall-clock time.
    pub(super) fn step(
        &mut self,
        federate: &mut Federate,
        now: Time,
        model: &mut Model,
        may_act: bool,
    ) {
        if self.driver.is_none() && federate.session().is_attached() {
            let join = |lookahead| Settings::default().logical_time(lookahead, self.plan.federates);
            let settings = self.plan.lookahead.map(join).unwrap_or_default();
            self.driver = Some(Driver::new(federate, settings));
        }
        let Some(driver) = &mut self.driver else { return };
        let time = loop {
            if !driver.run(federate, now) {
                return;
            }
            match self.phase {
                Phase::Joining => {
                    driver.engine.subscribe(Subscription::to("Horn")).unwrap();
                    break if self.plan.lookahead.is_some() {
                        driver.engine.reached()
                    } else {
                        now
                    };
                }
                Phase::Advancing { frame_end } => {
                    let Some(event) = driver.engine.pop_event() else { break frame_end };
                    trace!("{} gets {event:?}", federate.session().federate().name());
                    self.observer.check(&event, frame_end, model);
                    driver.start(Task::advance(frame_end));
                }
                Phase::Leaving => {
                    (federate.lifecycle, self.phase) = (Lifecycle::Closing, Phase::Stopped);
                    return;
                }
                Phase::Stopped => return,
            }
        };
        assert_eq!(driver.engine.statistics().unreadable, 0);
        self.observer.end_frame(time);
        if may_act {
            self.snapshots.push((time, self.observer.view().clone()));
            let effect = self.plan.lookahead.map_or(now, |lookahead| time + lookahead);
            for _ in 0..self.random.u8(..4) {
                self.act(federate, effect, model);
            }
        }
        self.start_next_frame(time, now);
    }

    fn start_next_frame(&mut self, time: Time, now: Time) {
        let driver = self.driver.as_mut().unwrap();
        self.phase = if time >= self.plan.leave_at {
            driver.engine.leave();
            driver.start(Task::empty_outbox());
            Phase::Leaving
        } else if time >= self.plan.stop_at {
            Phase::Stopped
        } else {
            let frame_end = self.plan.lookahead.map_or(now + REAL_FRAME, |_| time + LOGICAL_FRAME);
            driver.start(Task::advance(frame_end));
            Phase::Advancing { frame_end }
        };
    }

    /// Does one random thing, and records in the model that it takes effect at `effect`.
    fn act(&mut self, federate: &Federate, effect: Time, model: &mut Model) {
        let name = federate.session().federate().name().to_owned();
        match self.random.u8(..10) {
            0..6 => {
                let (id, car) = self.change_a_car();
                trace!("{name} makes car {id} {car:?} at {effect}");
                model.set_car(self.id, id, effect, car);
            }
            6..9 => {
                let (id, selection) = self.change_a_subscription(&driver::space(federate, "road"));
                trace!("{name} makes {id:?} {selection:?} at {effect}");
                model.set_subscription(self.id, id, effect, selection);
            }
            _ => {
                self.horns_sent += 1;
                let engine = &mut self.driver.as_mut().unwrap().engine;
                let horn = Interaction::new("Horn").with("number", self.horns_sent);
                engine.schedule(engine.prepare_interaction(horn).unwrap());
                model.add_horn((effect, self.id, self.horns_sent));
            }
        }
    }

    /// Creates, changes or deletes a car, and returns its new state.
    fn change_a_car(&mut self) -> (ObjectId, Option<Car>) {
        let (engine, random) = (&mut self.driver.as_mut().unwrap().engine, &mut self.random);
        let (index, km) = (random.usize(..MAX_CARS), random.u32(..ROAD_KM));
        let Some((id, car)) = self.cars.get_mut(index) else {
            let car = Car { is_truck: random.bool(), km, version: 0 };
            let class = if car.is_truck { "Truck" } else { "Car" };
            self.cars_created += 1;
            let name = self.cars_created.to_string();
            let id = engine.create(class, &name, car.attributes()).unwrap();
            self.cars.push((id, car));
            return (id, Some(car));
        };
        match random.u8(..6) {
            0 => {
                engine.delete(*id).unwrap();
                return (self.cars.remove(index).0, None);
            }
            // Sometimes keep the car in place, to test both kinds of notice: a car that stays in
            // its cell is sent as a `Change`, and one that enters a new cell as a full `State`.
            1 | 2 => {}
            _ => car.km = km,
        }
        car.version += 1;
        for (attribute, value) in car.attributes() {
            engine.set(*id, attribute, value).unwrap();
        }
        (*id, Some(*car))
    }

    /// Starts, moves or ends a subscription, and returns its new selection.
    fn change_a_subscription(&mut self, road: &Space) -> (SubscriptionId, Option<Selection>) {
        let (engine, random) = (&mut self.driver.as_mut().unwrap().engine, &mut self.random);
        let (index, from) = (random.usize(..MAX_SUBSCRIPTIONS), random.u32(..ROAD_KM));
        let km = (random.u8(..6) > 0).then(|| (from, ROAD_KM.min(from + random.u32(1..50))));
        let subscription = |only_trucks| {
            let everywhere = Subscription::to(if only_trucks { "Truck" } else { "Car" });
            let Some((from, to)) = km else { return everywhere };
            everywhere.within(road.region().with("km", f64::from(from)..=f64::from(to)).unwrap())
        };
        match self.subscriptions.get(index).copied() {
            None => {
                let only_trucks = random.u8(..3) == 0;
                let id = engine.subscribe(subscription(only_trucks)).unwrap();
                self.subscriptions.push((id, only_trucks));
                (id, Some(Selection { only_trucks, km }))
            }
            Some((id, _)) if random.u8(..5) == 0 => {
                engine.unsubscribe(id).unwrap();
                (self.subscriptions.remove(index).0, None)
            }
            Some((id, only_trucks)) => {
                engine.resubscribe(id, subscription(only_trucks)).unwrap();
                (id, Some(Selection { only_trucks, km }))
            }
        }
    }
}
