//! What the director and a worker say to each other, as one line of JSON each.
//!
//! | Director | Worker |
//! |---|---|
//! | `Relay` | `Listening` |
//! | `Prepare` | `Ready` |
//! | `Go` | `Done` |
//! | `Leave` | `Left` |
//!
//! A worker may answer `Failed` at any time.

use std::io::{self, Write};
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::federate::Membership;
use super::workload::{Outcome, Round, Side};

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Order {
    Relay,
    Prepare { endpoint: Endpoint, round: Round, side: Side },
    Go,
    Leave,
}

/// The channel that a worker is to open.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Endpoint {
    Fedmesh(Membership),
    Floor(SocketAddr),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    Listening(SocketAddr),
    Ready,
    Done(Outcome),
    Left,
    Failed(String),
}

pub(super) fn say(mut to: impl Write, what: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(what)?;
    line.push(b'\n');
    to.write_all(&line)?;
    to.flush()
}
