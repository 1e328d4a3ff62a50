//! Routers and federates to test with.

use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Cells, Event, Message, Topic};
use fedmesh_proto::Flags;
use fedmesh_router::{End, NetworkLink, Plan, Server, Status};

pub(crate) const TRACKS: Topic = Topic::new("tracks");
/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) fn router() -> Server {
    Server::start(Plan::new("exercise", "east")).unwrap()
}

/// A plan with the smallest queues, so that they fill at once.
pub(crate) fn tight_plan(name: &str) -> Plan {
    let mut plan = Plan::new("exercise", name);
    plan.limits.queue_bytes = 256 * 1024;
    plan
}

/// Makes `child` dial `parent`, which listens at `parent_at` or will.
pub(crate) fn adopt(parent: &mut Plan, child: &mut Plan, parent_at: &fedmesh_pipes::Url) {
    let name = format!("tree:{}>{}", parent.name, child.name);
    let end = |flags| End { object: Plan::MAIN, flags };
    let upward = Flags { upper: true, persistent: true, ..Flags::LOWER };
    parent.links.push(NetworkLink::new(&name, &child.name, end(Flags::LOWER), parent_at.clone()));
    child.links.push(NetworkLink::new(&name, &parent.name, end(upward), parent_at.clone()));
}

/// Routers in a line, each the parent of the next, that can be stopped and started again.
///
/// They link over memory pipes, whose names no other test can take while a router is down.
pub(crate) struct Line {
    plans: Vec<Plan>,
    urls: Vec<fedmesh_pipes::Url>,
    pub(crate) routers: Vec<Option<Server>>,
}

impl Line {
    pub(crate) fn new(mut plans: Vec<Plan>) -> Self {
        let url = |_| format!("mem://{}", fastrand::u64(..)).parse().unwrap();
        let urls: Vec<_> = plans.iter().map(url).collect();
        for child in 1..plans.len() {
            let [parent, child_plan] = plans.get_disjoint_mut([child - 1, child]).unwrap();
            adopt(parent, child_plan, &urls[child - 1]);
        }
        let mut line = Self { routers: plans.iter().map(|_| None).collect(), plans, urls };
        // Children first: routers start in any order.
        (0..line.plans.len()).rev().for_each(|at| line.start(at));
        line.wait_ready();
        line
    }

    pub(crate) fn of(routers: usize) -> Self {
        Self::new((0..routers).map(|at| Plan::new("exercise", &format!("r{at}"))).collect())
    }

    pub(crate) fn start(&mut self, at: usize) {
        let builder = Server::builder(self.plans[at].clone()).listen(self.urls[at].clone());
        self.routers[at] = Some(builder.start().unwrap());
    }

    pub(crate) fn wait_ready(&self) {
        assert!(self.routers.iter().flatten().all(|router| router.wait_ready(PATIENCE)));
    }

    pub(crate) fn url(&self, at: usize) -> String {
        self.urls[at].to_string()
    }

    pub(crate) fn router(&self, at: usize) -> &Server {
        self.routers[at].as_ref().unwrap()
    }
}

pub(crate) fn join(url: impl ToString, name: &str) -> Connection {
    blocking::connect(&url.to_string(), name).unwrap()
}

pub(crate) fn subscriber(url: impl ToString, cells: impl Into<Cells>) -> Connection {
    let subscriber = join(url, "subscriber");
    subscriber.subscribe(TRACKS, cells).unwrap();
    subscriber.sync().unwrap();
    subscriber
}

pub(crate) fn next_event(pipe: &mut Connection) -> Event {
    pipe.recv_timeout(PATIENCE).unwrap().expect("an event")
}

/// The first event that `select` takes.
pub(crate) fn wait_for<T>(pipe: &mut Connection, select: impl Fn(Event) -> Option<T>) -> T {
    std::iter::repeat_with(|| next_event(pipe)).find_map(select).unwrap()
}

pub(crate) fn next_message(pipe: &mut Connection) -> Message {
    wait_for(pipe, |event| if let Event::Message(message) = event { Some(message) } else { None })
}

/// The first status of the router that satisfies `holds`.
pub(crate) fn status_when(router: &Server, holds: impl Fn(&Status) -> bool) -> Status {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let status = router.status();
        if holds(&status) {
            return status;
        }
        assert!(Instant::now() < deadline, "{status:#?}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A payload of `len` bytes that starts with its number.
pub(crate) fn numbered(number: u64, len: usize) -> Vec<u8> {
    let mut payload = number.to_le_bytes().to_vec();
    payload.resize(len, number as u8);
    payload
}

pub(crate) fn number_of(message: &Message) -> u64 {
    u64::from_le_bytes(*message.payload().first_chunk().unwrap())
}
