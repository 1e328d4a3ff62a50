//! What can go wrong in a federate.

use std::time::Duration;

use crate::{ObjectId, ScriptError, SubscriptionId, Time};

/// What can go wrong in a federate. Unless the pipe has closed, the federate can carry on.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection failed, or a message would be over the federation's limit.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
    /// A script cannot be made.
    #[error(transparent)]
    Script(#[from] ScriptError),
    /// A class, attribute, value, region or setting does not fit. Nothing was changed.
    #[error("{0}")]
    Invalid(String),
    /// The object is another federate's, or has been deleted.
    #[error("this federate owns no object {0}: has it been deleted? To change another's, propose")]
    NotOwned(ObjectId),
    /// The object has not been discovered, or has been removed.
    #[error("this federate knows no object {0}: has it been removed?")]
    NoObject(ObjectId),
    /// The subscription has ended.
    #[error("this federate has no subscription {}: has it ended?", .0.to_bits())]
    NoSubscription(SubscriptionId),
    /// An interaction's time is less than the lookahead away.
    #[error("an interaction at {time} is within the lookahead. The earliest time is {earliest}")]
    #[non_exhaustive]
    TooEarly {
        /// The time asked for.
        time: Time,
        /// The time now, and the lookahead.
        earliest: Time,
    },
    /// Nothing has happened for as long as the [wait limit](crate::Settings::wait_limit).
    #[error("waited {waited:?} for {awaited}")]
    #[non_exhaustive]
    TimedOut {
        /// What or whom it waited for.
        awaited: String,
        /// For how long.
        waited: Duration,
    },
    /// Too much waits inside this federate. Nothing was lost.
    #[error("{0}")]
    Backlog(&'static str),
}

impl From<fedmesh_pipes::RegionError> for Error {
    fn from(error: fedmesh_pipes::RegionError) -> Self {
        Self::Invalid(error.to_string())
    }
}

/// Fails with [`Error::Invalid`] unless the condition holds.
macro_rules! require {
    ($holds:expr, $($message:tt)+) => {
        match $holds {
            true => {}
            false => return Err($crate::Error::Invalid(format!($($message)+))),
        }
    };
}

pub(crate) use require;
