//! Helpers that start routers and federates for the tests.

use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Cells, Event, Message, Topic};
use fedmesh_proto::Flags;
use fedmesh_router::{End, NetworkLink, Plan, Server, Status};

pub(crate) const TRACKS: Topic = Topic::new("tracks");
/// The limit on every wait. Only a failing test reaches it.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) fn router() -> Server {
    Server::start(Plan::new("exercise", "east")).unwrap()
}

/// Returns a plan with the smallest queues allowed, so that they fill quickly.
pub(crate) fn small_queue_plan(name: &str) -> Plan {
    let mut plan = Plan::new("exercise", name);
    plan.limits.queue_bytes = 256 * 1024;
    plan
}

/// Adds a tree link to both plans. `child` dials `parent` at `parent_url`, where the parent need
/// not be listening yet.
pub(crate) fn link_parent_and_child(
    parent: &mut Plan,
    child: &mut Plan,
    parent_url: &fedmesh_pipes::Url,
) {
    let name = format!("tree:{}>{}", parent.name, child.name);
    let end = |flags| End { object: Plan::MAIN, flags };
    let upward = Flags { upper: true, persistent: true, ..Flags::LOWER };
    parent.links.push(NetworkLink::new(&name, &child.name, end(Flags::LOWER), parent_url.clone()));
    child.links.push(NetworkLink::new(&name, &parent.name, end(upward), parent_url.clone()));
}

/// A chain of routers, each the parent of the next. A test stops a router by setting its entry in
/// `routers` to `None`, and restarts it with `start`.
///
/// The routers listen on memory pipes with random names. Unlike a TCP port, such a name cannot be
/// taken by another test while the router is down.
pub(crate) struct RouterChain {
    plans: Vec<Plan>,
    urls: Vec<fedmesh_pipes::Url>,
    pub(crate) routers: Vec<Option<Server>>,
}

impl RouterChain {
    pub(crate) fn new(mut plans: Vec<Plan>) -> Self {
        let url = |_| format!("mem://{}", fastrand::u64(..)).parse().unwrap();
        let urls: Vec<_> = plans.iter().map(url).collect();
        for child in 1..plans.len() {
            let [parent, child_plan] = plans.get_disjoint_mut([child - 1, child]).unwrap();
            link_parent_and_child(parent, child_plan, &urls[child - 1]);
        }
        let mut chain = Self { routers: plans.iter().map(|_| None).collect(), plans, urls };
        // Start the children first, to check that a router can start before its parent.
        (0..chain.plans.len()).rev().for_each(|index| chain.start(index));
        chain.wait_ready();
        chain
    }

    pub(crate) fn of(routers: usize) -> Self {
        Self::new((0..routers).map(|index| Plan::new("exercise", &format!("r{index}"))).collect())
    }

    pub(crate) fn start(&mut self, index: usize) {
        let builder = Server::builder(self.plans[index].clone()).listen(self.urls[index].clone());
        self.routers[index] = Some(builder.start().unwrap());
    }

    pub(crate) fn wait_ready(&self) {
        assert!(self.routers.iter().flatten().all(|router| router.wait_ready(TIMEOUT)));
    }

    pub(crate) fn url(&self, index: usize) -> String {
        self.urls[index].to_string()
    }

    pub(crate) fn router(&self, index: usize) -> &Server {
        self.routers[index].as_ref().unwrap()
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
    pipe.recv_timeout(TIMEOUT).unwrap().expect("an event")
}

/// Receives events until `select` returns `Some`, and returns that value.
pub(crate) fn wait_for<T>(pipe: &mut Connection, select: impl Fn(Event) -> Option<T>) -> T {
    std::iter::repeat_with(|| next_event(pipe)).find_map(select).unwrap()
}

pub(crate) fn next_message(pipe: &mut Connection) -> Message {
    wait_for(pipe, |event| if let Event::Message(message) = event { Some(message) } else { None })
}

/// Polls the router until its status satisfies `condition`, and returns that status.
pub(crate) fn wait_for_status(router: &Server, condition: impl Fn(&Status) -> bool) -> Status {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        let status = router.status();
        if condition(&status) {
            return status;
        }
        assert!(Instant::now() < deadline, "{status:#?}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// Returns a payload of `len` bytes that starts with `number`.
pub(crate) fn numbered(number: u64, len: usize) -> Vec<u8> {
    let mut payload = number.to_le_bytes().to_vec();
    payload.resize(len, number as u8);
    payload
}

pub(crate) fn number_of(message: &Message) -> u64 {
    u64::from_le_bytes(*message.payload().first_chunk().unwrap())
}
