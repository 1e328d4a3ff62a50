//! The error type of the pipe API.

use std::time::Duration;

use fedmesh_proto::{INVALID_NAME, SessionError};

use crate::{Closure, RegionId, Url, UrlError};

/// An error from the pipe API.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL is malformed, or no transport has its scheme.
    #[error(transparent)]
    Url(#[from] UrlError),
    /// The federate's or federation's name cannot be used.
    #[error("{0:?} {INVALID_NAME}")]
    Name(String),
    /// A variable of the [environment](crate::environment) is missing, or cannot be used.
    #[error("{0}")]
    Environment(String),
    /// The operating system could not provide a thread, a file descriptor or random numbers.
    #[error("cannot start a connection: {0}")]
    System(String),
    /// No router answered in time. If the connection had been established before, it keeps dialling
    /// in the background.
    #[error("no router at {url} after {waited:?}: {cause}. Is it running, and on that port?")]
    #[non_exhaustive]
    Unreachable {
        /// The first URL that was dialled.
        url: Url,
        /// How long the call waited with no link.
        waited: Duration,
        /// How the last attempt failed at each of the URLs.
        cause: String,
    },
    /// One end refused the other, the router disconnected this federate, or the federate closed the
    /// connection. The connection cannot be used again.
    #[error("the link to {url} is closed: {closure}")]
    #[non_exhaustive]
    Closed {
        /// The router's URL.
        url: Url,
        /// Why the link was closed.
        closure: Closure,
    },
    /// The link broke before the router had confirmed all reliable messages, so some may be lost.
    /// Subscribers received [`Left`](crate::Event::Left). The connection can still be used.
    #[error("reliable messages may be lost, because the link broke while they were under way: {0}")]
    Interrupted(Closure),
    /// The payload is over the federation's limit. Nothing was sent.
    #[error("a payload of {len} bytes is over the federation's message limit of {limit} bytes")]
    #[non_exhaustive]
    TooLarge {
        /// The payload's length.
        len: usize,
        /// The federation's message limit.
        limit: usize,
    },
    /// Nothing can be sent to this address.
    #[error("cannot send to this address: {0}")]
    Address(&'static str),
    /// A space or another declaration is missing, or cannot be used.
    #[error("{0}")]
    Declaration(String),
    /// A region cannot be made, or sent to.
    #[error(transparent)]
    Region(#[from] fedmesh_interest::RegionError),
    /// The region has been deleted, or belongs to another connection.
    #[error("this connection has no region {}: has it been deleted?", .0.to_bits())]
    NoRegion(RegionId),
    /// `try_send` found the reliable queue full, or the link down. Nothing was sent.
    #[error("the reliable queue is full, or the link is down")]
    Full,
    /// The callback given to `Options::cancel_when` cancelled the wait. Only the Python binding
    /// sets one.
    #[doc(hidden)]
    #[error("the wait was cancelled")]
    Cancelled,
    /// The federation made no progress with a send, a sync or a flush.
    #[error("{action} made no progress in {waited:?}. `fedmesh status` names slow federates")]
    #[non_exhaustive]
    TimedOut {
        /// The operation that timed out.
        action: &'static str,
        /// How long it made no progress.
        waited: Duration,
    },
}

impl From<SessionError> for Error {
    #[inline]
    fn from(error: SessionError) -> Self {
        match error {
            SessionError::Full => Self::Full,
            SessionError::TooLarge { len, limit } => Self::TooLarge { len, limit },
            SessionError::Address(fault) => Self::Address(fault),
            SessionError::Interrupted(closure) => Self::Interrupted(closure),
            SessionError::Declaration(fault) => Self::Declaration(fault),
            SessionError::NoRegion(id) => Self::NoRegion(id),
        }
    }
}
