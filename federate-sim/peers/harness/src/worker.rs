//! The worker's side of the protocol with the controller.
//!
//! A worker reads a [`Job`], prepares, reports that it is [`ready`], waits for the start, and
//! [`report`]s its outcome. Each message is one line of JSON on standard input or output.

use std::io;

use anyhow::{Context, Result};

use crate::{Job, Outcome};

/// Reads this worker's job from standard input.
pub fn job() -> Result<Job> {
    let line = io::stdin().lines().next().context("a worker is started by `peers`")??;
    serde_json::from_str(&line).context("cannot read the job. Build the workers again")
}

/// Reports the address at which this worker's router accepts clients.
pub fn listening(address: &str) -> Result<()> {
    println!("{}", serde_json::to_string(address)?);
    Ok(())
}

/// Reports that the worker is prepared, by printing a JSON `null`, and waits for the controller's
/// start signal.
pub fn ready() -> Result<()> {
    println!("null");
    wait()
}

/// Reports the outcome and waits to be killed, so that the router can be measured while its clients
/// are still connected.
pub fn report(outcome: &Outcome) -> Result<()> {
    println!("{}", serde_json::to_string(outcome)?);
    wait()
}

/// Waits until the controller writes a line or closes standard input.
pub fn wait() -> Result<()> {
    io::stdin().read_line(&mut String::new())?;
    Ok(())
}
