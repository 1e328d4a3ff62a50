//! The worker for NATS. A cell's number is used as its subject.

mod library;
mod protocol;
mod raw;

use anyhow::{Result, bail};
use peers_harness::{run_role, worker};

fn main() -> Result<()> {
    let job = worker::job()?;
    match job.settings.as_str() {
        "raw" => run_role(raw::RawClient::connect(&job.address)?, &job),
        "async-nats" => library::work(&job),
        other => bail!("there is no NATS client called {other:?}"),
    }
}
