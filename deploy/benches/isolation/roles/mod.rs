//! The jobs of the benchmark's child processes. All federates use the public pipe API. A role's
//! threads run until the benchmark kills the process.
//!
//! | Module | Job |
//! |---|---|
//! | `flow` | Paced messages between two federates, with their rate and latency |
//! | `publisher`, `subscriber` | Send numbered messages, and check that all arrive intact |
//! | `payload` | The contents of those messages |
//! | `group` | Thousands of subscribing federates |
//! | `newcomer` | A federate that times its first sync |
//! | `pollers` | HTTP clients that fetch `/status` in a loop |

pub(crate) mod flow;
pub(crate) mod group;
pub(crate) mod newcomer;
mod payload;
pub(crate) mod pollers;
pub(crate) mod publisher;
pub(crate) mod subscriber;

use std::fmt::Display;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use crate::worker::{Role, serve};

/// Plays the role of this name in the current process.
pub(crate) fn serve_named(name: &str) -> Result<()> {
    match name {
        flow::Flow::NAME => serve::<flow::Flow>(),
        group::GroupPart::NAME => serve::<group::GroupPart>(),
        newcomer::Newcomer::NAME => serve::<newcomer::Newcomer>(),
        pollers::Pollers::NAME => serve::<pollers::Pollers>(),
        publisher::Publisher::NAME => serve::<publisher::Publisher>(),
        subscriber::Subscriber::NAME => serve::<subscriber::Subscriber>(),
        _ => bail!("there is no such role"),
    }
}

/// Counts the things that went wrong, and keeps the description of the first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Faults {
    count: usize,
    first: Option<String>,
}

impl Faults {
    pub(crate) fn record(&mut self, fault: impl Display) {
        self.count += 1;
        self.first.get_or_insert_with(|| fault.to_string());
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.first = self.first.take().or(other.first);
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn first(&self) -> Option<&str> {
        self.first.as_deref()
    }
}
