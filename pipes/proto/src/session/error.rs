//! Why a call on a session failed.

use crate::{Closure, RegionId};

/// Why a call on a [`Session`](super::Session) failed. The pipe API turns each variant into the
/// variant of the same name in its own error type, which has the text for users.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SessionError {
    /// The reliable queue is full, or there is no link. Nothing was queued.
    Full,
    /// The payload is larger than the federation's message limit.
    TooLarge {
        /// The length of the payload, in bytes.
        len: usize,
        /// The message limit, in bytes.
        limit: usize,
    },
    /// The address cannot be sent to, for the given reason.
    Address(&'static str),
    /// A link broke before the router had confirmed all its reliable messages.
    Interrupted(Closure),
    /// A declaration cannot be used, for the given reason.
    Declaration(String),
    /// The session has no region with this id.
    NoRegion(RegionId),
}
