//! `fedmesh pub` and `fedmesh sub`.

use std::io;
use std::net::Shutdown;

use fedmesh_pipes::{Delivery, Event, Priority, Reason, Topic, blocking};
use rustix::process::Signal;

use crate::rig::broken_sender;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, numbered_lines};
use crate::rig::process::{Process, TIMEOUT, eventually, fedmesh, run, signal, start};

fn running(fields: &str) -> (Federation, Process) {
    let federation = Federation::with(fields);
    let up = federation.up();
    (federation, up)
}

#[test]
fn many_lines_cross_two_routers_once_and_in_order() {
    let (federation, _up) = running(TWO_SITES);
    federation.assert_carries("east", "west", &numbered_lines(100_000));
}

#[test]
fn a_line_is_any_bytes_and_the_last_needs_no_newline() {
    let (federation, _up) = running(ONE_ROUTER);
    let mut sub = federation.subscriber("east", &["--count", "4"]);
    let input = [b"\xff\xfe\0\r\n\n".as_slice(), &[b'x'; 300_000], b"\nlast"].concat();
    federation.publisher("east", &[]).feed(&input).finish().assert_success();
    assert!(sub.finish().stdout == [input.as_slice(), b"\n"].concat());
}

#[test]
fn sub_gets_only_its_cells_and_pub_defaults_to_cell_0() {
    let (federation, _up) = running(ONE_ROUTER);
    let mut some = federation.subscriber("east", &["--cells", "1-5,9", "--count", "2"]);
    let mut zero = federation.subscriber("east", &["--cells", "0", "--count", "1"]);
    federation.publisher("east", &[]).feed("default").finish().assert_success();
    for cell in ["6", "5", "10", "9"] {
        federation.publisher("east", &["--cell", cell]).feed(cell).finish().assert_success();
    }
    assert_eq!(some.finish().assert_success(), "5\n9\n");
    assert_eq!(zero.finish().assert_success(), "default\n");
}

#[test]
fn a_line_over_the_limit_fails_before_it_ends_and_those_before_it_arrive() {
    let (federation, _up) = running(&format!(r#"limits: Limits(message: "8 B"), {ONE_ROUTER}"#));
    let mut sub = federation.subscriber("east", &["--count", "1"]);
    let mut publisher = federation.publisher("east", &[]);
    publisher.feed("12345678\n123456789").stderr.wait_for("limit of 8 bytes");
    publisher.finish().assert_failure(1, &["line 2"]);
    assert_eq!(sub.finish().assert_success(), "12345678\n");
}

#[test]
fn best_effort_pub_does_not_overrun_its_own_queue() {
    let (federation, _up) = running(&format!(r#"limits: Limits(queue: "256 KiB"), {ONE_ROUTER}"#));
    let mut sub = federation.subscriber("east", &[]);
    let mut publisher = federation.publisher("east", &["--best-effort"]);
    publisher.feed(numbered_lines(200_000)).finish().assert_success();
    sub.stdout.wait_for("line 199999");
    let federates = &federation.status("east").unwrap().totals["federates"];
    assert_eq!(federates.messages_received, 200_000);
}

#[test]
fn sub_warns_of_a_killed_sender_and_not_of_one_that_finished() {
    let (federation, _up) = running(TWO_SITES);
    let mut sub = federation.subscriber("west", &[]);
    federation.publisher("east", &["--name", "tidy"]).feed("first").finish().assert_success();
    let mut killed = federation.publisher("east", &["--name", "doomed"]);
    killed.feed("second\n");
    sub.stdout.wait_for("second");
    drop(killed);
    assert!(sub.stderr.wait_for("warning").contains("doomed left"));
}

#[test]
fn sub_does_not_warn_of_a_killed_federate_that_sent_nothing() {
    let (federation, _up) = running(ONE_ROUTER);
    let mut sub = federation.subscriber("east", &["--count", "1"]);
    federation.subscriber("east", &["--name", "bystander"]).kill();
    eventually("the bystander to leave", || {
        federation.status("east").filter(|status| status.clients.len() == 1)
    });
    federation.publisher("east", &[]).feed("after").finish().assert_success();
    let outcome = sub.finish();
    assert_eq!(
        (outcome.assert_success().as_str(), outcome.stderr.as_str()),
        ("after\n", "ready\n")
    );
}

#[test]
fn sub_reports_a_lost_first_reliable_message_as_its_sender_leaving() {
    let (federation, _up) = running(ONE_ROUTER);
    let mut sub = federation.subscriber("east", &["--count", "1"]);
    let radar = broken_sender::begin_message(&federation, "east", 100_000);
    radar.shutdown(Shutdown::Write).unwrap();
    assert!(sub.stderr.wait_for("warning").contains("radar left (connection lost)"));
    federation.publisher("east", &[]).feed("after").finish().assert_success();
    let outcome = sub.finish();
    assert_eq!(outcome.assert_success(), "after\n");
    assert!(!outcome.stderr.contains("best-effort"), "{}", outcome.stderr);
}

#[test]
fn sub_counts_the_best_effort_messages_that_slow_output_loses() {
    let (federation, _up) = running(&format!(r#"limits: Limits(queue: "256 KiB"), {ONE_ROUTER}"#));
    let (url, (mut reader, writer)) = (federation.url("east"), io::pipe().unwrap());
    let mut sub = Process::start(fedmesh(&["sub", &url, "news"]).stdout(writer));
    sub.stderr.wait_for("ready");
    let (pipe, to) = (blocking::connect(&url, "source").unwrap(), Topic::new("news").cell(0));
    for _ in 0..2000 {
        pipe.send_as(Delivery::BestEffort(Priority::Low), to, &[0; 8000]).unwrap();
        pipe.flush().unwrap();
    }
    std::thread::spawn(move || io::copy(&mut reader, &mut io::sink()));
    assert!(sub.stderr.wait_for("warning").contains("best-effort messages dropped"));
}

#[test]
fn best_effort_pub_names_the_class_of_the_lines_that_it_dropped() {
    let federation = Federation::with(ONE_ROUTER);
    let mut router = federation.start_router("east");
    let mut sub = federation.subscriber("east", &[]);
    let mut publisher = federation.publisher("east", &["--best-effort"]);
    publisher.feed("first\n");
    sub.stdout.wait_for("first");
    router.kill();
    // This is more than an operating system pipe holds, so `pub` has read most of it when `feed`
    // returns. It is too little for `pub` to wait in a flush.
    publisher.feed(numbered_lines(30_000));
    let _router = federation.start_router("east");
    publisher.finish().assert_failure(1, &["best-effort lines were dropped"]);
}

#[test]
fn sub_warns_of_a_lost_router_and_carries_on_with_the_next() {
    let federation = Federation::with(ONE_ROUTER);
    let router = federation.start_router("east");
    let mut sub = federation.subscriber("east", &["--count", "1"]);
    drop(router);
    sub.stderr.wait_for("warning: lost the router");

    let _router = federation.start_router("east");
    eventually("the subscription to return", || {
        let clients = federation.status("east")?.clients;
        clients.into_iter().find(|client| !client.subscriptions.is_empty())
    });
    federation.publisher("east", &[]).feed("back").finish().assert_success();
    assert_eq!(sub.finish().assert_success(), "back\n");
}

#[test]
fn pub_fails_when_the_router_dies_before_it_has_every_line() {
    let federation = Federation::with(ONE_ROUTER);
    let router = federation.start_router("east");
    let mut sub = federation.subscriber("east", &[]);
    let mut publisher = federation.publisher("east", &[]);
    publisher.feed("first\n");
    sub.stdout.wait_for("first");
    signal(router.id(), Signal::STOP);
    // This is more than an operating system pipe holds, so `pub` has read most of it when `feed`
    // returns.
    publisher.feed(numbered_lines(50_000));
    drop(router);
    let _router = federation.start_router("east");
    publisher.finish().assert_failure(1, &["reliable messages may be lost"]);
}

#[test]
fn sub_ends_quietly_when_its_reader_has_gone() {
    let (federation, _up) = running(ONE_ROUTER);
    let (_, writer) = io::pipe().unwrap();
    let mut sub = Process::start(fedmesh(&["sub", &federation.url("east"), "news"]).stdout(writer));
    sub.stderr.wait_for("ready");
    federation.publisher("east", &[]).feed("unread").finish().assert_success();
    let outcome = sub.finish();
    assert_eq!((outcome.code, outcome.stderr.as_str()), (Some(0), "ready\n"));
}

#[test]
fn with_no_router_both_fail_with_the_address_and_the_cause() {
    let federation = Federation::with(ONE_ROUTER);
    let url = federation.url("east");
    for mut federate in ["pub", "sub"].map(|command| start(&[command, &url, "news"])) {
        federate.finish().assert_failure(1, &[&url, "refused"]);
    }
}

#[test]
fn an_interrupted_command_closes_cleanly_and_still_ends_by_the_signal() {
    let federation = Federation::with(ONE_ROUTER);
    let _router = federation.start_router("east");
    let mut observer = blocking::connect(&federation.url("east"), "observer").unwrap();
    observer.subscribe(Topic::new("news"), ..).unwrap();
    observer.sync().unwrap();
    let (mut publisher, mut subscriber) =
        (federation.publisher("east", &[]), federation.subscriber("east", &[]));
    publisher.feed("hello\n");
    subscriber.stdout.wait_for("hello");
    for mut command in [publisher, subscriber] {
        signal(command.id(), Signal::INT);
        loop {
            if let Event::Left(_, reason) = observer.recv_timeout(TIMEOUT).unwrap().unwrap() {
                break assert_eq!(reason, Reason::Done);
            }
        }
        let outcome = command.finish();
        let complains = ["error", "warning"].iter().any(|word| outcome.stderr.contains(word));
        assert!(outcome.code.is_none() && !complains, "{}", outcome.stderr);
    }
}

#[test]
fn a_url_with_nothing_after_it_is_not_taken_for_the_topic() {
    run(&["sub", "tcp://127.0.0.1:1"]).assert_failure(2, &["<TOPIC>", "after it"]);
}

#[test]
fn sub_ends_when_its_reader_does_though_no_message_comes() {
    let (federation, _up) = running(ONE_ROUTER);
    let (reader, writer) = io::pipe().unwrap();
    let mut sub = Process::start(fedmesh(&["sub", &federation.url("east"), "news"]).stdout(writer));
    sub.stderr.wait_for("ready");
    drop(reader);
    let outcome = sub.finish();
    assert_eq!((outcome.code, outcome.stderr.as_str()), (Some(0), "ready\n"));
}
