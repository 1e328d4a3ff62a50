//! Why a link closed, or a federate left.

use std::fmt;

/// Why a link closed, or a federate left. The numbers are the codes in the wire protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// A reason that this release does not know.
    Other = 0,
    /// The peer closed its connection normally, and none of its reliable messages was lost.
    Done = 1,
    /// The peer's connection broke.
    Lost = 2,
    /// Nothing arrived from the peer for the `dead_after` limit.
    Silent = 3,
    /// The federate read nothing from its full reliable queue for the `stall` limit, or kept a
    /// sender waiting for the `lag` limit. It is also the reason if a federate leaves a sync
    /// unanswered, or leaves too much input from closed links unread.
    Stalled = 4,
    /// The peer connected again, and the new link replaced the old one.
    Replaced = 5,
    /// The peer sent something that the protocol does not allow.
    Protocol = 6,
    /// The peer speaks another version of the protocol.
    Version = 7,
    /// The peer was refused, for example because it belongs to another federation or its link is
    /// not in the plan.
    Refused = 8,
    /// The peer exceeded one of the federation's limits.
    Limit = 9,
    /// The router has as many clients as its limit allows.
    Full = 10,
    /// The router is shutting down.
    Shutdown = 11,
    /// A link on the route to the federate went down. The federate itself may still be running.
    Unreachable = 12,
    /// An operator disconnected the federate with `fedmesh evict`.
    Evicted = 13,
}

/// The text of each reason, indexed by its code. Recordings store these texts, so they must never
/// change.
const REASONS: [(Reason, &str); 14] = [
    (Reason::Other, "unknown reason"),
    (Reason::Done, "done"),
    (Reason::Lost, "connection lost"),
    (Reason::Silent, "no heartbeat"),
    (Reason::Stalled, "stalled"),
    (Reason::Replaced, "replaced by a newer link"),
    (Reason::Protocol, "protocol error"),
    (Reason::Version, "unknown protocol version"),
    (Reason::Refused, "refused"),
    (Reason::Limit, "limit exceeded"),
    (Reason::Full, "router full"),
    (Reason::Shutdown, "router shutting down"),
    (Reason::Unreachable, "unreachable"),
    (Reason::Evicted, "evicted"),
];

impl Reason {
    pub(crate) fn from_code(code: u8) -> Self {
        REASONS.get(usize::from(code)).map_or(Self::Other, |&(reason, _)| reason)
    }
}

/// Returns the reason that displays as `text`, or [`Reason::Other`] if there is none.
pub fn parse_reason(text: &str) -> Reason {
    REASONS.iter().find(|(_, known)| *known == text).map_or(Reason::Other, |&(reason, _)| reason)
}

/// Builds a [`Closure`] from a [`Reason`].
///
/// This is a trait, so that the method does not become part of the stable API of `Reason`.
pub trait Because {
    /// Returns a [`Closure`] with this reason, and with `detail` as its explanation.
    fn because(self, detail: impl fmt::Display) -> Closure;
}

impl Because for Reason {
    fn because(self, detail: impl fmt::Display) -> Closure {
        Closure { reason: self, detail: detail.to_string() }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(REASONS[*self as usize].1)
    }
}

/// Why a link ended: a reason for programs to act on, and an explanation for people.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}: {detail}")]
#[non_exhaustive]
pub struct Closure {
    /// The kind of cause.
    pub reason: Reason,
    /// What happened, and what to do about it.
    pub detail: String,
}

impl From<Closure> for std::io::Error {
    fn from(closure: Closure) -> Self {
        Self::other(closure)
    }
}

impl From<std::io::Error> for Closure {
    fn from(error: std::io::Error) -> Self {
        if let Some(closure) = error.get_ref().and_then(|cause| cause.downcast_ref::<Self>()) {
            closure.clone()
        } else if error.kind() == std::io::ErrorKind::InvalidInput {
            // A transport uses this kind for a failure that dialling again would not cure.
            Reason::Refused.because(error)
        } else {
            Reason::Lost.because(error)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_reason_reads_back_from_its_code() {
        for (reason, _) in REASONS {
            assert_eq!(Reason::from_code(reason as u8), reason);
        }
        assert_eq!(Reason::from_code(200), Reason::Other);
    }
}
