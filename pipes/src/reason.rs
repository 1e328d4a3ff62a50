//! Why a link closed, or a federate left.

use std::fmt;

/// Why a link closed, or a federate left. The numbers are those on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// A reason that this release does not know.
    Other = 0,
    /// It said goodbye, and none of its reliable messages was lost.
    Done = 1,
    /// Its connection broke.
    Lost = 2,
    /// Nothing was heard from it for the dead-link time.
    Silent = 3,
    /// It took nothing from a full reliable queue for the stall limit.
    Stalled = 4,
    /// It connected anew, and the new link took the old one's place.
    Replaced = 5,
    /// It sent something that the protocol does not allow.
    Protocol = 6,
    /// It speaks another version of the protocol.
    Version = 7,
    /// It does not belong here: another federation, or a link that is not in the plan.
    Refused = 8,
    /// It went past one of the federation's limits.
    Limit = 9,
    /// The router has as many clients as its limit allows.
    Full = 10,
    /// The router is shutting down.
    Shutdown = 11,
    /// A link on the way to it went down. It may well be running still.
    Unreachable = 12,
}

/// Recordings hold these words, so they never change.
const REASONS: [(Reason, &str); 13] = [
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
];

impl Reason {
    pub(crate) fn from_code(code: u8) -> Self {
        REASONS.get(usize::from(code)).map_or(Self::Other, |&(reason, _)| reason)
    }

    /// The reason that displays as `words`, or else `Other`.
    #[doc(hidden)]
    pub fn from_words(words: &str) -> Self {
        REASONS.iter().find(|(_, own)| *own == words).map_or(Self::Other, |&(reason, _)| reason)
    }

    /// The same closure with its particulars.
    #[doc(hidden)]
    pub fn because(self, detail: impl fmt::Display) -> Closure {
        Closure { reason: self, detail: detail.to_string() }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(REASONS[*self as usize].1)
    }
}

/// The end of a link: a reason for programs, and the particulars for people.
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
