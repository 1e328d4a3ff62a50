//! NATS clients, as a worker. A cell's subject is its number.

mod library;
mod protocol;
mod raw;

use anyhow::{Result, bail};
use peers_harness::{play, worker};

fn main() -> Result<()> {
    let job = worker::job()?;
    match job.settings.as_str() {
        "raw" => play(raw::RawClient::connect(&job.address)?, &job),
        "async-nats" => library::work(&job),
        other => bail!("there is no NATS client called {other:?}"),
    }
}
