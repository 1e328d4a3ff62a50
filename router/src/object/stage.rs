//! Which client is meant, and how far it has come.

/// A client of one router object. The number is used again once the client has gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ClientId(pub(crate) usize);

/// How far a sink has come since its link began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    AwaitingSnapshot,
    /// It gets reliable messages, from all but its `unsynced_sources`.
    Live,
    /// It is told of presence, too. A federate that never subscribes is spared that.
    ReceivesPresence,
}
