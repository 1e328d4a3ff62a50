//! Maps topic hashes back to names. Routers know only the hashes.

use std::collections::HashMap;

use fedmesh_pipes::Topic;
use fedmesh_topology::Topology;

use super::printable;

/// The `--topic` flag.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct TopicNames {
    /// Show this topic by name instead of by hash, as the file's classes are. May be repeated
    #[arg(long = "topic", value_name = "NAME")]
    pub(crate) names: Vec<String>,
}

impl TopicNames {
    /// Returns the known topic names, keyed by the hash as a router's status prints it.
    pub(super) fn by_hash(&self, topology: &Topology) -> HashMap<String, String> {
        let classes = topology.classes().iter().map(|class| class.family().title(class.name()));
        let names = classes
            .chain(self.names.iter().cloned())
            .chain(fedmesh_gateways::own_topics().map(str::to_owned));
        names.map(|name| (Topic::new(&name).to_string(), printable(&name))).collect()
    }
}
