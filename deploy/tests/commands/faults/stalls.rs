//! Federates that stop reading are disconnected when the stall limit is reached.

use std::thread;

use fedmesh_pipes::{Error, Reason};
use rustix::process::Signal;

use crate::rig::federation::{Federation, TWO_SITES, numbered_lines};
use crate::rig::process::signal;
use crate::rig::stream;

fn with_short_stall_limit() -> Federation {
    let limits = r#"Limits(queue: "256 KiB", stall: "2s", dead_after: "60s")"#;
    Federation::with(&format!("limits: {limits}, {TWO_SITES}"))
}

#[test]
fn a_stopped_subscriber_is_cut_off_and_the_others_get_everything() {
    let federation = with_short_stall_limit();
    let _up = federation.up();
    let mut stopped = federation.subscriber("west", &[]);
    let others =
        ["east", "west"].map(|router| federation.subscriber(router, &["--count", "100000"]));
    stopped.freeze();

    let lines = numbered_lines(100_000);
    federation.publisher("east", &[]).feed(&lines).finish().assert_success();
    for mut other in others {
        assert!(other.finish().assert_success() == lines);
    }
    signal(stopped.id(), Signal::CONT);
    let outcome = stopped.finish();
    assert!(outcome.code == Some(1) && outcome.stderr.contains("2s (stall)"), "{}", outcome.stderr);
    assert!(lines.as_bytes().starts_with(&outcome.stdout));
}

#[test]
fn two_federates_that_flood_each_other_without_reading_end_in_a_named_error() {
    let federation = with_short_stall_limit();
    let _up = federation.up();
    let federates =
        ["east", "west"].map(|router| stream::listener(&federation.url(router), router));
    let outcomes = thread::scope(|scope| {
        let floods = federates.each_ref().map(|federate| {
            let sender = &**federate;
            scope
                .spawn(move || stream::send(sender, 0..100_000, 1000).and_then(|()| sender.flush()))
        });
        floods.map(|flood| flood.join().unwrap())
    });

    // Once one federate is disconnected, nobody wants the other's messages, so the other may finish
    // without an error.
    let errors: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
    assert!(!errors.is_empty());
    for error in errors {
        let is_named =
            matches!(&error, Error::Closed { closure, .. } if closure.reason == Reason::Stalled);
        assert!(is_named && error.to_string().contains("2s (stall)"), "{error}");
    }
}
