//! Who takes part.

use serde::Serialize;

/// A kind of router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum System {
    Fedmesh,
    Floor,
    Nats,
    Zenoh,
}

impl System {
    pub(crate) const ALL: [Self; 4] = [Self::Fedmesh, Self::Floor, Self::Nats, Self::Zenoh];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Fedmesh => "fedmesh",
            Self::Floor => "floor",
            Self::Nats => "nats",
            Self::Zenoh => "zenoh",
        }
    }

    pub(crate) fn is_peer(self) -> bool {
        matches!(self, Self::Nats | Self::Zenoh)
    }
}

/// A kind of client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Library {
    FedmeshBlocking,
    FedmeshAsync,
    Floor,
    NatsRaw,
    AsyncNats,
    Zenoh,
    /// Zenoh's other transport, which has no queues and no batches.
    ZenohLowLatency,
}

impl Library {
    pub(crate) fn system(self) -> System {
        match self {
            Self::FedmeshBlocking | Self::FedmeshAsync => System::Fedmesh,
            Self::Floor => System::Floor,
            Self::NatsRaw | Self::AsyncNats => System::Nats,
            Self::Zenoh | Self::ZenohLowLatency => System::Zenoh,
        }
    }
}

/// How an entrant differs from one router and plain TCP. Only fedmesh's do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    Plain,
    /// Two routers, joined directly.
    Tree,
    /// Two routers, each a triad.
    Mesh,
    /// The traffic is spread over many cells.
    Scattered,
    /// Many more federates are there, with other interests.
    Crowded,
    /// Best effort, over the pipe with this URL scheme.
    BestEffort(&'static str),
}

/// One row of a workload's results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entrant {
    pub(crate) name: &'static str,
    pub(crate) library: Library,
    pub(crate) variant: Variant,
}

impl Entrant {
    pub(crate) const fn plain(name: &'static str, library: Library) -> Self {
        Self { name, library, variant: Variant::Plain }
    }

    pub(crate) const fn fedmesh(name: &'static str, variant: Variant) -> Self {
        Self { name, library: Library::FedmeshBlocking, variant }
    }

    pub(crate) fn is_best_effort(self) -> bool {
        matches!(self.variant, Variant::BestEffort(_))
    }
}
