//! Asks a router how it is, over HTTP.

use std::time::Duration;

use anyhow::{Context, Result};
use fedmesh_router::Status;
use fedmesh_topology::Router;
use ureq::Agent;

const ANSWER_WITHIN: Duration = Duration::from_secs(2);

/// The `/status` of whichever process listens at the router's address.
pub(super) fn status(router: &Router) -> Result<Status> {
    let url = format!("http://{}/status", router.http_address());
    // A site's web proxy has no way to our routers.
    let config = Agent::config_builder().proxy(None).max_redirects(0);
    let agent = Agent::from(config.timeout_global(Some(ANSWER_WITHIN)).build());
    let body = agent.get(&url).call().and_then(|mut answer| answer.body_mut().read_to_vec());
    let body = body.with_context(|| format!("no answer from {url}"))?;
    serde_json::from_slice(&body).with_context(|| format!("{url} is not a fedmesh router's"))
}
