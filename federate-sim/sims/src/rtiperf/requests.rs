//! What the director and a worker say to each other.
//!
//! | Director | Worker |
//! |---|---|
//! | `Relay` | `Listening` |
//! | `Join` | `Ready` |
//! | `Prepare` | `Ready` |
//! | `Go` | `Done` |
//! | `Report` | `Outcome` |
//! | `Leave` | `Left` |
//!
//! `Prepare`, `Go` and `Report` make a round, and may be repeated.

use std::net::SocketAddr;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::federate::Membership;
use super::workload::{Outcome, Round, Side, Terms};

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Order {
    Relay,
    Join { endpoint: Endpoint, side: Side, terms: Terms },
    Prepare(Round),
    Go { at: SystemTime },
    Report,
    Leave,
}

/// The channel that a worker is to open.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Endpoint {
    Fedmesh(Membership),
    Floor { relay: SocketAddr, largest: usize },
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    Listening(SocketAddr),
    Ready,
    Done,
    Outcome(Outcome),
    Left,
}
