//! Client ids, and the stages of a new link.

/// Identifies a client of one router object. The number is reused after the client has been
/// removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ClientId(pub(crate) usize);

/// The stages that a sink goes through after its link comes up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The sink has not sent its interest yet.
    AwaitingSnapshot,
    /// The sink receives reliable messages, except from its `unsynced_sources`.
    Live,
    /// The sink also receives `Joined` and `Left`. A router reaches this stage with its interest
    /// snapshot, and a federate with its first subscription.
    ReceivesPresence,
}
