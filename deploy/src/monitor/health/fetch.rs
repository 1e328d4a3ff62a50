//! Asks routers for their `/status`, many at a time.

use std::thread;
use std::time::{Duration, Instant};

use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};
use parking_lot::Mutex;
use ureq::{Agent, Error};

use super::Answers;

/// The time between two rounds, over which rates are taken.
pub(crate) const PERIOD: Duration = Duration::from_secs(1);
/// A router that freezes just after its answer is found out within two rounds of this length.
const ANSWER_WITHIN: Duration = Duration::from_secs(2);
const MOST_AT_ONCE: usize = 256;
/// Room for 10,000 federates with all the subscriptions that a status shows.
const MOST_BYTES: u64 = 64 << 20;

/// Two rounds, a [`PERIOD`] apart. There is no wait for rates that nobody can give.
pub(crate) fn twice(topology: &Topology) -> [Answers; 2] {
    let started = Instant::now();
    let earlier = all(topology);
    if earlier.values().all(Result::is_err) {
        return [Answers::new(), earlier];
    }
    thread::sleep(PERIOD.saturating_sub(started.elapsed()));
    [earlier, all(topology)]
}

/// One round.
pub(crate) fn all(topology: &Topology) -> Answers {
    of(&topology.routers().iter().collect::<Vec<_>>())
}

/// One round of these routers alone.
pub(crate) fn of(routers: &[&Router]) -> Answers {
    let (unasked, answers) = (Mutex::new(routers.iter()), Mutex::new(Answers::new()));
    let next = || unasked.lock().next();
    let work = || {
        while let Some(router) = next() {
            let answer = status(router);
            answers.lock().insert(router.name().to_owned(), answer);
        }
    };
    thread::scope(|scope| {
        for _ in 1..routers.len().min(MOST_AT_ONCE) {
            // With fewer threads than we asked for, the round only takes longer.
            _ = thread::Builder::new().name("fetch".to_owned()).spawn_scoped(scope, work);
        }
        work();
    });
    answers.into_inner()
}

/// The `/status` of whichever process listens at the router's address.
pub(crate) fn status(router: &Router) -> Result<Status, String> {
    let address = router.http_address();
    // A site's web proxy has no way to our routers.
    let config = Agent::config_builder().proxy(None).max_redirects(0);
    let agent = Agent::from(config.timeout_global(Some(ANSWER_WITHIN)).build());
    let answer = agent.get(format!("http://{address}/status")).call();
    let body = answer.and_then(|it| it.into_body().with_config().limit(MOST_BYTES).read_to_vec());
    let body = body.map_err(|error| match error {
        Error::Timeout(_) => format!("no answer from {address} in {} s", ANSWER_WITHIN.as_secs()),
        Error::Io(error) if error.kind() == std::io::ErrorKind::ConnectionRefused => {
            format!("nothing listens at {address}")
        }
        Error::Io(error) => format!("cannot reach {address}: {error}"),
        Error::StatusCode(code) => format!("{address} answers with HTTP status {code}"),
        error => format!("no status from {address}: {error}"),
    })?;
    serde_json::from_slice(&body).map_err(|_| format!("what answers at {address} is no router"))
}
