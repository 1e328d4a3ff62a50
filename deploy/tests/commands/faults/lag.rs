//! A federate that reads, but too slowly, is named in the log and disconnected at the `lag` limit.

use std::time::Duration;

use fedmesh_pipes::{Error, Event};

use crate::rig::federation::{Federation, TWO_SITES, http_get};
use crate::rig::process::eventually;
use crate::rig::slow::{Flood, NEWS, PATIENT, frozen_subscriber};
use crate::rig::stream;

#[test]
fn a_trickling_subscriber_is_cut_off_with_an_error_that_names_the_lag_limit() {
    let limits = format!(r#"limits: Limits({PATIENT}, lag: "3s")"#);
    let federation = Federation::with(&format!("{limits}, {TWO_SITES}"));
    let mut routers = federation.start_routers();
    let mut snail = stream::join(&federation.url("west"), "snail");
    snail.subscribe(NEWS, ..).unwrap();
    snail.sync().unwrap();
    let hare = Flood::start(&federation, "east", "hare");

    // `eventually` pauses between attempts, so this reads at most a hundred messages a second.
    let cut_off = || federation.status("west")?.cut_off.get("lag").copied();
    let mut received = 0;
    eventually("the cut", || {
        let event = snail.recv_timeout(Duration::ZERO);
        received += usize::from(matches!(event, Ok(Some(Event::Message(_)))));
        cut_off().filter(|&count| count == 1)
    });
    assert!(received > 0);
    let error = eventually("the error", || {
        std::iter::repeat_with(|| snail.recv_timeout(Duration::ZERO).transpose())
            .map_while(|event| event)
            .find_map(Result::err)
    });
    assert!(
        matches!(error, Error::Closed { .. }) && error.to_string().contains("3s (lag)"),
        "{error}"
    );
    assert!(routers[1].stderr.wait_for("(lag)").contains("snail"));
    hare.await_progress();

    let metrics = http_get(&federation.router("west").http_address(), "/metrics").unwrap();
    assert!(metrics.contains(r#"fedmesh_federates_cut_off_total{cause="lag"} 1"#), "{metrics}");
}

#[test]
fn without_a_lag_limit_the_log_names_the_federate_and_it_stays_attached() {
    let federation = Federation::with(&format!("limits: Limits({PATIENT}), {TWO_SITES}"));
    let mut routers = federation.start_routers();
    let _snail = frozen_subscriber(&federation, "west", "snail");
    let _hare = Flood::start(&federation, "east", "hare");
    let line = routers[1].stderr.wait_for("has kept");
    assert!(line.contains("WARN") && line.contains("snail"), "{line}");
    let status = federation.status("west").unwrap();
    assert_eq!((status.federates, status.cut_off.values().sum::<u64>()), (1, 0));
}
