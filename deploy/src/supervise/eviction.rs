//! The outcome of a request to evict a federate. A supervisor merges those of its routers, and a
//! coordinator merges those of its hosts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Why a process that does not know the request cannot evict.
pub(super) const OLDER_RELEASE: &str =
    "it runs an older release of fedmesh, which cannot evict. Restart it with this release";

#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Eviction {
    /// For each router that answered, the number of federates that it disconnected. It may be zero.
    pub(crate) counts: BTreeMap<String, usize>,
    /// A message for each router, host or process that should have answered and did not.
    pub(crate) faults: Vec<String>,
    /// The routers of the running topology that have no entry in `counts`.
    pub(crate) not_reached: Vec<String>,
}

impl Eviction {
    /// Returns the outcome at one router, given the result of its
    /// [`Server::evict`](fedmesh_router::Server::evict).
    pub(super) fn at_router(router: &str, count: Option<usize>) -> Self {
        match count {
            Some(count) => Self { counts: [(router.to_owned(), count)].into(), ..Self::default() },
            None => Self::failed(format!("router {router}: it is busy or hangs. Try again")),
        }
    }

    pub(super) fn failed(fault: String) -> Self {
        Self { faults: vec![fault], ..Self::default() }
    }

    /// Records as not reached each of `routers` that did not answer.
    pub(super) fn expecting(mut self, routers: &[fedmesh_topology::Router]) -> Self {
        let names = routers.iter().map(|router| router.name().to_owned());
        self.not_reached = names.filter(|name| !self.counts.contains_key(name)).collect();
        self
    }
}

impl FromIterator<Self> for Eviction {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.counts.extend(part.counts);
            all.faults.extend(part.faults);
            all.not_reached.extend(part.not_reached);
        }
        all.not_reached.retain(|name| !all.counts.contains_key(name));
        all
    }
}
