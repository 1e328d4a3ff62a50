//! A federation of two routers, east and west. West dials east over the pipe under test.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::security::{Authority, Holder, Identity};
use fedmesh_pipes::{Options, Topic, Url};
use fedmesh_proto::Flags;
use fedmesh_router::{End, NetworkLink, Plan, Server};
use tempfile::TempDir;

use crate::host::Host;
use crate::network::{EAST, Network, TIMEOUT, WEST};

/// The scheme of each pipe that crosses a network.
pub(crate) const PIPES: [&str; 4] = ["tcp", "tls", "udp", "quic"];
pub(crate) const EAST_PORT: u16 = 24600;
pub(crate) const WEST_PORT: u16 = 24602;
pub(crate) const TRACKS: Topic = Topic::new("tracks");

/// Runs `test` for all of `pipes` in parallel. Each thread is named after its pipe, so that a panic
/// message shows which pipe failed.
pub(crate) fn for_each_pipe(pipes: &[&'static str], test: impl Fn(&'static str) + Sync) {
    std::thread::scope(|scope| {
        for &pipe in pipes {
            let (thread, test) = (std::thread::Builder::new().name(pipe.to_owned()), &test);
            thread.spawn_scoped(scope, move || test(pipe)).unwrap();
        }
    });
}

/// The configuration that the two routers share.
pub(crate) struct Federation {
    east_url: Url,
    authority: Option<Authority>,
    certificates: TempDir,
}

impl Federation {
    /// Describes a federation in which west dials east over `pipe`, at the host name or address
    /// `east_host`.
    pub(crate) fn new(pipe: &str, east_host: &str) -> Self {
        Self {
            east_url: Url::new(pipe, east_host, EAST_PORT),
            authority: (pipe == "tls").then(|| Authority::create("exercise", today()).unwrap()),
            certificates: TempDir::new().unwrap(),
        }
    }

    pub(crate) fn start_east<'a>(&'a self, host: &'a Host, bind: &str) -> Site<'a> {
        self.start(host, self.plan("east", "west", Flags::LOWER), bind, EAST_PORT)
    }

    pub(crate) fn start_west<'a>(&'a self, host: &'a Host, bind: &str) -> Site<'a> {
        let upward = Flags { upper: true, persistent: true, ..Flags::LOWER };
        self.start(host, self.plan("west", "east", upward), bind, WEST_PORT)
    }

    /// Starts east and west on their hosts' IPv4 addresses.
    pub(crate) fn start_both<'a>(&'a self, network: &'a Network) -> [Site<'a>; 2] {
        [self.start_east(&network.east, EAST), self.start_west(&network.west, WEST)]
    }

    fn plan(&self, name: &str, peer: &str, flags: Flags) -> Plan {
        let (mut plan, end) = (Plan::new("exercise", name), End { object: Plan::MAIN, flags });
        plan.links.push(NetworkLink::new("wire", peer, end, self.east_url.clone()));
        plan.identity = self.issue_certificate(&Holder::router(name));
        plan
    }

    fn start<'a>(&'a self, host: &'a Host, mut plan: Plan, bind: &str, port: u16) -> Site<'a> {
        (plan.bind, plan.port) = (bind.to_owned(), port);
        Site { router: host.run(|| Server::start(plan)).unwrap(), host, federation: self }
    }

    fn issue_certificate(&self, holder: &Holder) -> Option<PathBuf> {
        let pem = self.authority.as_ref()?.issue(holder, today()).unwrap();
        let path = self.certificates.path().join(holder.name());
        std::fs::write(&path, pem).unwrap();
        Some(path)
    }
}

fn today() -> std::ops::Range<SystemTime> {
    let (now, half_a_day) = (SystemTime::now(), Duration::from_secs(12 * 3600));
    now - half_a_day..now + half_a_day
}

/// A running router, on its host.
pub(crate) struct Site<'a> {
    pub(crate) router: Server,
    host: &'a Host,
    federation: &'a Federation,
}

impl Site<'_> {
    /// Waits until the routers are linked, and then connects a federate on this router's host.
    pub(crate) fn join(&self, role: &str) -> Connection {
        assert!(self.router.wait_ready(TIMEOUT), "{:?}", self.router.status().links);
        let name = format!("{role}-{}", fastrand::u32(..));
        let mut options = Options::new(&name).patience(TIMEOUT);
        if let Some(path) = self.federation.issue_certificate(&Holder::federate(&name)) {
            options = options.identity(Identity::load(path).unwrap());
        }
        let url = self.router.url().to_string();
        self.host.run(|| options.connect_blocking(&url)).unwrap()
    }

    pub(crate) fn subscriber(&self, topic: Topic) -> Connection {
        let subscriber = self.join("subscriber");
        subscriber.subscribe(topic, ..).unwrap();
        subscriber.sync().unwrap();
        subscriber
    }
}
