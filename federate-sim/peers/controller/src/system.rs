//! The systems, client libraries and configurations that are compared.

use serde::Serialize;

/// A messaging system, with its own router.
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

/// A client library, or one mode of a library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Library {
    FedmeshBlocking,
    FedmeshAsync,
    Floor,
    NatsRaw,
    AsyncNats,
    Zenoh,
    /// Zenoh's low-latency transport, which has no queues and no batching.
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

/// How a candidate differs from a single router over plain TCP. Only fedmesh has variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    Plain,
    /// Two routers with a direct link.
    Tree,
    /// Two routers in a mesh. Each router then has three internal forwarding stages ("router
    /// objects") instead of one.
    Mesh,
    /// The traffic is spread over many cells.
    Scattered,
    /// Many idle federates are also attached, subscribed to other cells.
    Crowded,
    /// Best effort, over the pipe with this URL scheme.
    BestEffort(&'static str),
}

/// A client library in one configuration. Each candidate is one row of a workload's results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Candidate {
    pub(crate) name: &'static str,
    pub(crate) library: Library,
    pub(crate) variant: Variant,
}

impl Candidate {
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
