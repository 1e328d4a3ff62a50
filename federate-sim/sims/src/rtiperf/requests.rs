//! The requests that the controller sends to an rtiperf worker, and the response to each.
//!
//! | Request | Response |
//! |---|---|
//! | `Relay` | `Listening` |
//! | `Join` | `Ready` |
//! | `Prepare` | `Ready` |
//! | `Go` | `Done` |
//! | `Report` | `Outcome` |
//! | `Leave` | `Left` |
//!
//! `Prepare`, `Go` and `Report` make up one round, and may be repeated.

use std::net::SocketAddr;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::federate::JoinOptions;
use super::workload::{ChannelOptions, Round, RoundOutcome, Side};

/// A message from the controller to an rtiperf worker.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum WorkerRequest {
    Relay,
    Join { endpoint: Endpoint, side: Side, channel_options: ChannelOptions },
    Prepare(Round),
    Go { at: SystemTime },
    Report,
    Leave,
}

/// The channel that a worker is to open.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Endpoint {
    Fedmesh(JoinOptions),
    Floor { relay: SocketAddr, max_payload_bytes: usize },
}

/// A worker's response to a [`WorkerRequest`].
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum WorkerResponse {
    Listening(SocketAddr),
    Ready,
    Done,
    Outcome(RoundOutcome),
    Left,
}
