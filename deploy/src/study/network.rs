//! A network of local router processes, behind the [`Network`] interface that the simulations and
//! benchmarks use.

use anyhow::Result;
use fedmesh_pipes::Url;
use fedmesh_router::{Status, Traffic};
use fedmesh_sims::{Network, RouterCounters};
use fedmesh_topology::Topology;

use crate::supervise::{LocalNetwork, start_on_free_ports};

pub(super) struct StudyNetwork {
    topology: Topology,
    routers: LocalNetwork,
}

impl StudyNetwork {
    pub(super) fn start(topology_text: &dyn Fn(u16) -> String) -> Result<Self> {
        let (topology, routers) = start_on_free_ports(topology_text)?;
        Ok(Self { topology, routers })
    }
}

impl Network for StudyNetwork {
    fn federation(&self) -> &str {
        self.topology.name()
    }

    fn router_names(&self) -> Vec<&str> {
        self.topology.routers().iter().map(|router| router.name()).collect()
    }

    fn url(&self, router: &str) -> Result<Url> {
        Ok(self.topology.router(router)?.url())
    }

    fn route_links(&self, from: &str, to: &str) -> Result<usize> {
        Ok(self.topology.route(from, to)?.links)
    }

    fn counters(&self) -> Result<Vec<RouterCounters>> {
        let names = self.router_names().into_iter();
        names.map(|name| self.routers.status(name).map(counters_of)).collect()
    }
}

fn counters_of(mut status: Status) -> RouterCounters {
    let federates = status.totals.remove(Status::FEDERATES).unwrap_or_default();
    let to_routers = |count: fn(&Traffic) -> u64| status.totals.values().map(count).sum::<u64>();
    let on_all_links = |count: fn(&Traffic) -> u64| count(&federates) + to_routers(count);
    RouterCounters {
        process_id: status.pid,
        messages_from_federates: federates.messages_received,
        messages_to_routers: to_routers(|traffic| traffic.messages_sent),
        interest_deltas_sent: on_all_links(|traffic| traffic.interest_deltas_sent),
        interest_bytes_sent: on_all_links(|traffic| traffic.interest_bytes_sent),
    }
}
