//! Tests of the `fedmesh gateway summary` command line.

use fedmesh_gateways::summary::TOPIC;
use rustix::process::Signal;

use super::fixture::{DECLARATIONS, SummaryFixture};
use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{self, run};

pub(crate) const ONE_SPACE: &str = r#"
    spaces: [Space(name: "road", dimensions: [Numeric(name: "km", range: (0, 9), resolutions: [1])])]"#;

#[test]
fn the_only_space_needs_no_name_and_the_gateway_outlasts_its_router() {
    let federation = Federation::with(&format!("{ONE_ROUTER}, {ONE_SPACE}"));
    let (mut router, url) = (federation.start_router("east"), federation.url("east"));
    let mut gateway =
        process::start(&["gateway", "summary", &url, "--topic", "a", "--interval", "100ms"]);
    gateway.stderr.wait_for("ready");
    let assert_summary_arrives = || {
        let line = run(&["sub", &url, TOPIC, "--count", "1"]).assert_success();
        assert!(
            line.starts_with(r#"{"version":1,"#) && line.contains(r#""space":"road""#),
            "{line}"
        );
    };
    assert_summary_arrives();
    router.kill();
    let _router = federation.start_router("east");
    assert_summary_arrives();
    assert_eq!(gateway.end_with(Signal::INT).assert_success(), "");
}

#[test]
fn invalid_arguments_are_refused_with_the_cause() {
    let fixture = SummaryFixture::new();
    let url = fixture.federation.url("east");
    for (options, code, cause) in [
        (&[][..], 1, "say with --space which to summarise: field, fronts, radio"),
        (&["--space", "sea"], 1, "no space \"sea\""),
        (&["--space", "road", "--region", "km=90..99"], 1, "outside the space road"),
        (&["--space", "radio"], 1, "nothing to count"),
        (&["--space", "road", "--topic", "class Car"], 1, "that of a class"),
        (&["--space", "road", "--interval", "1ms"], 2, "from 100ms to 1h"),
        (&["--space", "road", "--most-cells", "20000"], 2, "64..=16384"),
    ] {
        run(&[&["gateway", "summary", &url], options].concat()).assert_failure(code, &[cause]);
    }
}

#[test]
fn a_summary_that_could_outgrow_the_message_limit_is_refused_at_the_start() {
    let limits = r#"limits: Limits(message: "16 KiB")"#;
    let federation = Federation::with(&format!("{ONE_ROUTER}, {limits}, {DECLARATIONS}"));
    let _router = federation.start_router("east");
    run(&["gateway", "summary", &federation.url("east"), "--space", "world"])
        .assert_failure(1, &["limit of 16384 bytes", "fewer cells"]);
}
