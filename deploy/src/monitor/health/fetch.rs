//! Polls the routers' `/status` endpoints concurrently.

use std::net::ToSocketAddrs;
use std::thread;
use std::time::{Duration, Instant};

use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};
use parking_lot::Mutex;
use ureq::{Agent, Error};

use super::PollResults;

/// The time from the start of one poll to the start of the next, unless a poll takes longer. Rates
/// are averaged from one poll to the next.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The timeout of one request. A router that freezes is reported as silent once its next request
/// has taken this long.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_CONCURRENT_REQUESTS: usize = 256;
/// The limit on a response's size: about 6.5 KiB for each of 10,000 clients, which is a router's
/// default limit. `/status` lists at most 16 subscriptions for a client.
const MAX_RESPONSE_BYTES: u64 = 64 << 20;

/// Polls twice, [`POLL_INTERVAL`] apart, so that rates can be computed. If no router answers the
/// first poll, returns at once with that poll as the later one.
pub(crate) fn twice(topology: &Topology) -> [PollResults; 2] {
    let started = Instant::now();
    let earlier = all(topology);
    if earlier.values().all(Result::is_err) {
        return [PollResults::new(), earlier];
    }
    thread::sleep(POLL_INTERVAL.saturating_sub(started.elapsed()));
    [earlier, all(topology)]
}

/// Polls every router of the topology once.
pub(crate) fn all(topology: &Topology) -> PollResults {
    of(&topology.routers().iter().collect::<Vec<_>>())
}

/// Polls the given routers once.
pub(crate) fn of(routers: &[&Router]) -> PollResults {
    let (remaining, results) = (Mutex::new(routers.iter()), Mutex::new(PollResults::new()));
    let next = || remaining.lock().next();
    let work = || {
        while let Some(router) = next() {
            let answer = status(router);
            results.lock().insert(router.name().to_owned(), answer);
        }
    };
    thread::scope(|scope| {
        for _ in 1..routers.len().min(MAX_CONCURRENT_REQUESTS) {
            // If a thread cannot be started, the remaining threads take its share and the poll only
            // takes longer.
            _ = thread::Builder::new().name("fetch".to_owned()).spawn_scoped(scope, work);
        }
        work();
    });
    results.into_inner()
}

/// Fetches `/status` from the router's HTTP address. Another router may answer at that address, and
/// this function does not check for that.
pub(crate) fn status(router: &Router) -> Result<Status, String> {
    let address = router.http_address();
    // Ignore any configured web proxy, which would have no route to the routers.
    let config = Agent::config_builder().proxy(None).max_redirects(0);
    let agent = Agent::from(config.timeout_global(Some(REQUEST_TIMEOUT)).build());
    // The HTTP client takes the zone of an IPv6 address only as a number.
    let zoned = router.host().contains('%').then(|| (router.host(), router.port() + 1));
    let numeric = zoned.and_then(|it| Some(it.to_socket_addrs().ok()?.next()?.to_string()));
    let answer =
        agent.get(format!("http://{}/status", numeric.as_ref().unwrap_or(&address))).call();
    let body =
        answer.and_then(|it| it.into_body().with_config().limit(MAX_RESPONSE_BYTES).read_to_vec());
    let body = body.map_err(|error| match error {
        Error::Timeout(_) => format!("no answer from {address} in {} s", REQUEST_TIMEOUT.as_secs()),
        Error::Io(error) if error.kind() == std::io::ErrorKind::ConnectionRefused => {
            format!("nothing listens at {address}")
        }
        Error::Io(error) => format!("cannot reach {address}: {error}"),
        Error::StatusCode(code) => format!("{address} answers with HTTP status {code}"),
        error => format!("no status from {address}: {error}"),
    })?;
    serde_json::from_slice(&body).map_err(|_| format!("what answers at {address} is no router"))
}
