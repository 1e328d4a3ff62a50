//! Shared test support: a network of routers, and helpers that run federates on it.

use std::time::{Duration, Instant};

use fedmesh_federate::{Event, Federate, Position, Settings, Subscription, Time, Value};
use fedmesh_pipes::{Url, blocking};
use fedmesh_proto::Flags;
use fedmesh_router::{End, NetworkLink, Plan, Server};
use fedmesh_topology::Topology;

/// Only a failing test waits this long.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);
pub(crate) const LOOKAHEAD: Duration = Duration::from_secs(2);

const TOPOLOGY: &str = r#"Federation(name: "exercise", routers: [Router(name: "a")],
    spaces: [
        Space(name: "world", dimensions: [
            Theaters(name: "place", resolutions: [100, 20]),
            Enumerated(name: "team", values: ["red", "blue"]),
        ]),
        Space(name: "road", dimensions: [Numeric(name: "km", range: (0, 100), resolutions: [10])]),
    ],
    classes: [
        Class(name: "Entity", space: "world", attributes: {"place": Position, "team": String}),
        Class(name: "Ship", parent: "Entity", attributes: {"crew": List(String), "afloat": Bool}),
        Class(name: "Aircraft", parent: "Entity", attributes: {"fuel": Float, "code": Integer}),
        Class(name: "Fighter", parent: "Aircraft"),
        Class(name: "Car", space: "road", attributes: {"km": Float, "load": Integer}),
        Class(name: "Report", attributes: {"scan": Bytes, "from": Position}),
    ],
    interactions: [
        Class(name: "Blast", space: "world", attributes: {"place": Position, "tons": Float}),
        Class(name: "Airburst", parent: "Blast"),
        Class(name: "Order", attributes: {"text": String}),
        Class(name: "Survey", attributes: {"depths": List(Integer)}),
    ])"#;

/// Three routers in a line. Stopping the middle router partitions the other two.
pub(crate) struct Network {
    plans: Vec<Plan>,
    urls: Vec<Url>,
    routers: Vec<Option<Server>>,
}

impl Network {
    pub(crate) fn new() -> Self {
        Self::with_topology(TOPOLOGY)
    }

    pub(crate) fn with_topology(file: &str) -> Self {
        let topology = Topology::parse(file, "exercise.ron").unwrap();
        let declarations = topology.plan(topology.routers()[0].name()).unwrap().declarations;
        let mut plans = ["r0", "r1", "r2"].map(|name| Plan::new("exercise", name));
        let urls = [(); 3].map(|()| format!("mem://{}", fastrand::u64(..)).parse::<Url>().unwrap());
        let upward = Flags { upper: true, persistent: true, ..Flags::LOWER };
        for child in [0, 2] {
            for (at, peer, flags) in [(1, child, Flags::LOWER), (child, 1, upward)] {
                let (name, peer) = (format!("tree:r1>r{child}"), format!("r{peer}"));
                let end = End { object: Plan::MAIN, flags };
                plans[at].links.push(NetworkLink::new(&name, &peer, end, urls[1].clone()));
            }
        }
        for plan in &mut plans {
            plan.declarations = declarations.clone();
            // A test may run several federates on one thread, so on a busy machine a federate may
            // read nothing for a long time. Its router must not cut it off for that.
            plan.limits.stall = TIMEOUT;
        }
        let mut network =
            Self { plans: plans.into(), urls: urls.into(), routers: vec![None, None, None] };
        [1, 0, 2].into_iter().for_each(|at| network.start(at));
        assert!(network.routers.iter().flatten().all(|router| router.wait_ready(TIMEOUT)));
        network
    }

    pub(crate) fn start(&mut self, at: usize) {
        let builder = Server::builder(self.plans[at].clone()).listen(self.urls[at].clone());
        self.routers[at] = Some(builder.start().unwrap());
    }

    pub(crate) fn stop(&mut self, at: usize) {
        self.routers[at] = None;
    }

    pub(crate) fn pipe(&self, at: usize, name: &str) -> blocking::Connection {
        blocking::connect(&self.urls[at].to_string(), name).unwrap()
    }

    pub(crate) fn tcp_url(&self, at: usize) -> String {
        self.routers[at].as_ref().unwrap().url().to_string()
    }

    /// Joins a real-time federate at router `at`.
    pub(crate) fn join(&self, at: usize, name: &str) -> Federate {
        self.join_with(at, name, Settings::default())
    }

    pub(crate) fn join_with(&self, at: usize, name: &str, settings: Settings) -> Federate {
        Federate::over(self.pipe(at, name), settings.wait_limit(TIMEOUT)).unwrap()
    }

    /// Joins two real-time federates, named `owner` and `watcher`, at opposite ends of the line.
    pub(crate) fn pair(&self) -> (Federate, Federate) {
        (self.join(0, "owner"), self.join(2, "watcher"))
    }

    /// Joins a federate on logical time that waits for no other.
    pub(crate) fn join_alone(&self) -> Federate {
        self.join_with(0, "alone", Settings::default().logical_time(LOOKAHEAD, 1))
    }

    /// Runs `simulate` for this many federates on logical time, each on its own thread, and returns
    /// their results.
    pub(crate) fn run_federates<T: Send>(
        &self,
        federates: usize,
        simulate: impl Fn(usize, Federate) -> T + Sync,
    ) -> Vec<T> {
        let settings = Settings::default().logical_time(LOOKAHEAD, federates);
        let run =
            |number| simulate(number, self.join_with(number % 3, &format!("f{number}"), settings));
        std::thread::scope(|scope| {
            let threads: Vec<_> =
                (0..federates).map(|number| scope.spawn(move || run(number))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }
}

pub(crate) fn seconds(seconds: f64) -> Time {
    Time::from_secs_f64(seconds)
}

pub(crate) fn place(latitude: f64, longitude: f64) -> (&'static str, Value) {
    ("place", Position::new(latitude, longitude).into())
}

pub(crate) fn km(km: f64) -> (&'static str, Value) {
    ("km", km.into())
}

pub(crate) fn cars_within(federate: &Federate, from: f64, to: f64) -> Subscription {
    let road = federate.space("road").unwrap();
    Subscription::to("Car").within(road.region().with("km", from..=to).unwrap())
}

pub(crate) fn events_until(federate: &mut Federate, until: Time) -> Vec<Event> {
    std::iter::from_fn(|| federate.next(until).unwrap()).collect()
}

/// Advances to `until` seconds, and returns each event as text, with its logical time.
pub(crate) fn log_until(federate: &mut Federate, until: f64) -> Vec<String> {
    let timed = |event: &Event| format!("{} {}", event.time().as_secs_f64(), describe(event));
    events_until(federate, seconds(until)).iter().map(timed).collect()
}

/// Advances a federate by 200 microseconds, and returns its events.
pub(crate) fn run_briefly(federate: &mut Federate) -> Vec<Event> {
    let until = federate.now() + Duration::from_micros(200);
    events_until(federate, until)
}

/// Runs both federates until the subscriber has had at least `count` events, and returns those
/// events. The owner's events are dropped. Panics after `TIMEOUT`.
pub(crate) fn collect_events(
    owner: &mut Federate,
    subscriber: &mut Federate,
    count: usize,
) -> Vec<Event> {
    let (deadline, mut events) = (Instant::now() + TIMEOUT, Vec::new());
    while events.len() < count {
        assert!(
            Instant::now() < deadline,
            "only {} events, ending in {:?}",
            events.len(),
            events.last()
        );
        run_briefly(owner);
        events.extend(run_briefly(subscriber));
    }
    events
}

/// Runs both federates, and asserts that the subscriber's next events are `expected`.
#[track_caller]
pub(crate) fn expect(owner: &mut Federate, subscriber: &mut Federate, expected: &[&str]) {
    assert_eq!(
        collect_events(owner, subscriber, expected.len()).iter().map(describe).collect::<Vec<_>>(),
        expected
    );
}

pub(crate) fn describe(event: &Event) -> String {
    match event {
        Event::Discover { object, .. } => format!("discover {}", object.name()),
        Event::Reflect { object, changed, .. } => {
            format!("reflect {} {}", object.name(), changed.join("+"))
        }
        Event::Remove { object, cause, .. } => format!("remove {} {cause:?}", object.name()),
        Event::Enter { object, .. } => format!("enter {}", object.name()),
        Event::Exit { object, .. } => format!("exit {}", object.name()),
        Event::Interaction { interaction, sender, .. } => {
            format!("{} from {sender}", interaction.class())
        }
        Event::Proposed { object, attribute, by, .. } => {
            format!("{by} proposed {} {attribute}", object.name())
        }
        Event::Left { federate, reason, .. } => format!("left {federate} {reason:?}"),
        other => panic!("{other:?}"),
    }
}
