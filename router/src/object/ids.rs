//! The ids of clients and flows.

use fedmesh_pipes::FederateId;

/// Identifies a client of one router object. The number is reused after the client has been
/// removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ClientId(pub(crate) usize);

impl ClientId {
    pub(super) const MIN: Self = Self(0);
    pub(super) const MAX: Self = Self(usize::MAX);
}

/// Identifies a *flow*: the reliable frames from one source that must stay in order with each
/// other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FlowId {
    pub(super) source: ClientId,
    /// The sender whose messages, `Joined` and `Left` make up the flow. It is `None` if the flow is
    /// the source's whole reliable lane, as for a federate or a router of an older release.
    pub(super) sender: Option<FederateId>,
}
