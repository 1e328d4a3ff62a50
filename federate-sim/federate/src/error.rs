//! The crate's error type.

use std::time::Duration;

use crate::{ObjectId, ScriptError, SubscriptionId, Time};

/// An error from a [`Federate`](crate::Federate). The federate remains usable, unless its
/// connection has closed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection reported an error, for example because it has closed or the call was
    /// cancelled.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
    /// A script is invalid.
    #[error(transparent)]
    Script(#[from] ScriptError),
    /// A class, attribute, value, region, filter or setting is invalid, or the values would exceed
    /// the federation's message limit. Nothing was changed.
    #[error("{0}")]
    Invalid(String),
    /// The object belongs to another federate, or has been deleted.
    #[error("this federate owns no object {0}: has it been deleted? To change another's, propose")]
    NotOwned(ObjectId),
    /// The object has not been discovered, or has been removed.
    #[error("this federate knows no object {0}: has it been removed?")]
    NoObject(ObjectId),
    /// The subscription has ended, or never existed.
    #[error("this federate has no subscription {}: has it ended?", .0.to_bits())]
    NoSubscription(SubscriptionId),
    /// On logical time, an interaction's time is earlier than the current time plus the lookahead.
    #[error("an interaction at {time} is within the lookahead. The earliest time is {earliest}")]
    #[non_exhaustive]
    TooEarly {
        /// The requested time.
        time: Time,
        /// The earliest allowed time: the current time plus the lookahead.
        earliest: Time,
    },
    /// A call made no progress for as long as the [wait limit](crate::Settings::wait_limit).
    #[error("waited {waited:?} for {awaited}")]
    #[non_exhaustive]
    TimedOut {
        /// A description of what the call waited for.
        awaited: String,
        /// How long the call waited without progress.
        waited: Duration,
    },
    /// A queue inside this federate has reached its limit. Nothing was lost.
    #[error("{0}")]
    Backlog(&'static str),
}

impl From<fedmesh_pipes::RegionError> for Error {
    fn from(error: fedmesh_pipes::RegionError) -> Self {
        Self::Invalid(error.to_string())
    }
}

/// Returns [`Error::Invalid`] from the enclosing function unless the condition holds.
macro_rules! require {
    ($holds:expr, $($message:tt)+) => {
        match $holds {
            true => {}
            false => return Err($crate::Error::Invalid(format!($($message)+))),
        }
    };
}

pub(crate) use require;
