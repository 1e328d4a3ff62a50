//! A real router to test with.

use std::time::Duration;

use fedmesh_router::{Plan, Server};
use fedmesh_topology::Topology;

/// The limit on every wait. Only a failing test reaches it.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

const TOPOLOGY: &str = r#"Federation(name: "exercise", routers: [Router(name: "a")],
    spaces: [
        Space(name: "world", dimensions: [
            Theaters(name: "place", resolutions: [500, 50]),
            Enumerated(name: "team", values: ["red", "blue"]),
            Numeric(name: "mhz", range: (30, 400), resolutions: [10], distribute: false),
        ]),
    ])"#;

pub(crate) fn plan() -> Plan {
    let mut plan = Plan::new("exercise", "a");
    plan.declarations =
        Topology::parse(TOPOLOGY, "exercise.ron").unwrap().plan("a").unwrap().declarations;
    // Use long timeouts, because a federate under valgrind on a busy machine can be very slow.
    let limits = &mut plan.limits;
    (limits.stall, limits.dead_after, limits.hello_within) = (TIMEOUT, TIMEOUT, TIMEOUT);
    plan
}

/// Starts a router on a free loopback port, and returns it with its TCP URL.
pub(crate) fn start() -> (Server, String) {
    let router = Server::start(plan()).unwrap();
    let url = router.url().to_string();
    assert!(url.starts_with("tcp://127.0.0.1:"), "{url}");
    (router, url)
}
