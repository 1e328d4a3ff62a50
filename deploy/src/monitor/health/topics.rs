//! Maps topic hashes back to names. Routers know only the names that federates have told them.

use std::collections::{HashMap, HashSet};

use fedmesh_pipes::Topic;
use fedmesh_topology::Topology;

use super::{PollResults, printable};

/// The `--topic` flag.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct TopicNames {
    /// Show this topic by name even if no subscriber has told its router the name. May be repeated
    #[arg(long = "topic", value_name = "NAME")]
    pub(crate) names: Vec<String>,
}

impl TopicNames {
    /// Returns the known topic names, keyed by the hash as a router's status prints it.
    pub(super) fn by_hash(
        &self,
        topology: &Topology,
        results: &PollResults,
    ) -> HashMap<String, String> {
        let classes = topology.classes().iter().map(|class| class.family().title(class.name()));
        let clients = results.values().flatten().flat_map(|status| &status.clients);
        let told = clients.flat_map(|it| &it.subscriptions).filter_map(|it| it.name.as_deref());
        let names = classes
            .chain(told.collect::<HashSet<_>>().into_iter().map(str::to_owned))
            .chain(self.names.iter().cloned())
            .chain(fedmesh_gateways::own_topics().map(str::to_owned));
        names.map(|name| (Topic::new(&name).to_string(), printable(&name))).collect()
    }
}
