//! A router that is stopped or removed first delivers the messages in its queues.

use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use fedmesh_pipes::Url;
use fedmesh_pipes::blocking::Connection;
use rustix::process::Signal;

use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{Process, eventually, signal};
use crate::rig::stream;

const LIMITS: &str = r#"limits: Limits(queue: "1 MiB", stall: "60s", dead_after: "60s")"#;
/// How long the slow subscriber waits before reading. It outlasts both the time for which a
/// draining router accepts data from other routers, and the time after which `up` kills a stopping
/// router that seems to have hung.
const READ_DELAY: Duration = Duration::from_secs(4);

fn with_long_timeouts(shape: &str) -> Federation {
    Federation::with(&format!("{LIMITS}, {shape}"))
}

/// Messages that a flush has confirmed to the sender, although some are still queued or held in
/// the router `east`.
struct Backlog {
    sender: Connection,
    receiver: Connection,
    confirmed: u64,
}

impl Backlog {
    fn build(federation: &Federation, to: &str) -> Self {
        let receiver = stream::listener(&federation.url(to), "receiver");
        let sender = stream::join(&federation.url("east"), "sender");
        let mut confirmed = 0;
        let queued = || -> u64 {
            let totals = federation.status("east").unwrap().totals;
            totals.values().map(|it| it.reliable_queue_bytes + it.held_bytes).sum()
        };
        // A router confirms only about half of `queue` for a sender that the next router throttles.
        while queued() < 256 * 1024 {
            assert!(confirmed < 100_000, "no backlog builds up");
            stream::send(&sender, confirmed..confirmed + 100, 1000).unwrap();
            sender.flush().unwrap();
            confirmed += 100;
        }
        Self { sender, receiver, confirmed }
    }

    fn assert_arrives(&mut self) {
        stream::expect(&mut self.receiver, &self.sender, 0..self.confirmed);
    }
}

fn await_connections_refused(url: &Url) {
    eventually("the router to take no more connections", || {
        TcpStream::connect(url.authority()).err()
    });
}

fn delivers_after_sigterm(federation: &Federation, process: &mut Process, to: &str) {
    let mut backlog = Backlog::build(federation, to);
    signal(process.id(), Signal::TERM);
    await_connections_refused(&federation.router("east").url());
    thread::sleep(READ_DELAY);
    backlog.assert_arrives();
    let outcome = process.finish();
    outcome.assert_success();
    assert!(!outcome.stderr.contains("stopping with"), "{}", outcome.stderr);
}

#[test]
fn a_router_drains_its_queue_to_a_slow_subscriber() {
    let federation = with_long_timeouts(ONE_ROUTER);
    delivers_after_sigterm(&federation, &mut federation.start_router("east"), "east");
}

#[test]
fn a_router_drains_its_queue_to_the_next_router() {
    let federation = with_long_timeouts(TWO_SITES);
    delivers_after_sigterm(&federation, &mut federation.start_routers()[0], "west");
}

#[test]
fn up_waits_for_a_router_that_drains() {
    let federation = with_long_timeouts(ONE_ROUTER);
    delivers_after_sigterm(&federation, &mut federation.up(), "east");
}

#[test]
fn up_keeps_each_router_until_the_others_have_nothing_more_for_it() {
    let federation = with_long_timeouts(TWO_SITES);
    delivers_after_sigterm(&federation, &mut federation.up(), "west");
}

#[test]
fn a_router_that_a_reload_removes_drains_its_queue_first() {
    for is_supervised in [true, false] {
        let mut federation = with_long_timeouts(TWO_SITES);
        let _network =
            if is_supervised { vec![federation.up()] } else { federation.start_routers() };
        let mut backlog = Backlog::build(&federation, "west");
        let (east, port) = (federation.router("east").url(), federation.router("west").port());
        federation.edit(&format!(r#"{LIMITS}, routers: [Router(name: "west", port: {port})]"#));
        let mut reload = Process::start(&mut federation.command("reload"));
        await_connections_refused(&east);
        backlog.assert_arrives();
        reload.finish().assert_success();
    }
}

#[test]
fn a_second_signal_does_not_wait() {
    let federation = with_long_timeouts(ONE_ROUTER);
    for start in [Federation::up, |federation: &Federation| federation.start_router("east")] {
        let mut process = start(&federation);
        let _backlog = Backlog::build(&federation, "east");
        eventually("the router's end", || {
            signal(process.id(), Signal::TERM);
            federation.status("east").is_none().then_some(())
        });
        let outcome = process.finish();
        assert!(
            outcome.code == Some(1) && outcome.stderr.contains("second signal"),
            "{}",
            outcome.stderr
        );
    }
}
