//! A worker's side of its talk with the director.
//!
//! It reads a [`Job`], prepares, says that it is [`ready`], is told to go, and [`report`]s. Each of
//! these is one line of JSON on standard input or output.

use std::io;

use anyhow::{Context, Result};

use crate::{Job, Outcome};

/// What this process is to do.
pub fn job() -> Result<Job> {
    let line = io::stdin().lines().next().context("a worker is started by `peers`")??;
    serde_json::from_str(&line).context("cannot read the job. Build the workers again")
}

/// Tells the director where a router's clients can now connect.
pub fn listening(address: &str) -> Result<()> {
    println!("{}", serde_json::to_string(address)?);
    Ok(())
}

/// Says that all is prepared, and waits for the word to go.
pub fn ready() -> Result<()> {
    println!("null");
    wait()
}

/// Gives the outcome and waits to be ended, so that the router can be measured with its clients
/// still there.
pub fn report(outcome: &Outcome) -> Result<()> {
    println!("{}", serde_json::to_string(outcome)?);
    wait()
}

/// Returns when the director speaks or hangs up.
pub fn wait() -> Result<()> {
    io::stdin().read_line(&mut String::new())?;
    Ok(())
}
