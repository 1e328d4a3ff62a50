//! The state that the dashboard's threads share.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use fedmesh_topology::Topology;

use super::history::History;
use super::map::Map;
use crate::monitor::diagram::Diagram;
use crate::monitor::health::{Health, PollResults, RouterState, TopicNames};

pub(super) struct DashboardState {
    /// The latest valid topology from the file. The next poll queries its routers.
    pub(super) latest_topology: Arc<Topology>,
    /// Why the topology file cannot be loaded, if its latest edit is invalid.
    pub(super) file_error: Option<String>,
    /// The topology from which `diagram` and `health` were derived.
    shown_topology: Arc<Topology>,
    pub(super) diagram: Diagram,
    pub(super) health: Health,
    pub(super) history: History,
    pub(super) map: Map,
    pub(super) updated: Instant,
    results: PollResults,
    topics: TopicNames,
    /// For each router, the number of routers earlier in the file with which it has no route in
    /// either direction. Routers with a count of zero are left out.
    unreachable_counts: HashMap<String, usize>,
}

impl DashboardState {
    pub(super) fn new(topology: Arc<Topology>, results: PollResults, topics: TopicNames) -> Self {
        Self {
            latest_topology: Arc::clone(&topology),
            file_error: None,
            diagram: Diagram::of(&topology),
            health: Health::derive(&topology, &PollResults::new(), &results, &topics),
            history: History::default(),
            map: Map::default(),
            updated: Instant::now(),
            unreachable_counts: unreachable_counts(&topology),
            shown_topology: topology,
            results,
            topics,
        }
    }

    /// Switches to an edited topology at the next poll, or records why the edit is invalid.
    pub(super) fn apply_edit(&mut self, edit: Result<Topology, fedmesh_topology::Error>) {
        self.file_error = edit.as_ref().err().map(ToString::to_string);
        if let Ok(topology) = edit {
            self.latest_topology = Arc::new(topology);
        }
    }

    /// Applies the results of polling the routers of `topology`.
    pub(super) fn update(&mut self, topology: Arc<Topology>, results: PollResults) {
        if !Arc::ptr_eq(&topology, &self.shown_topology) {
            self.diagram = Diagram::of(&topology);
            self.unreachable_counts = unreachable_counts(&topology);
            self.shown_topology = topology;
        }
        self.health = Health::derive(&self.shown_topology, &self.results, &results, &self.topics);
        (self.results, self.updated) = (results, Instant::now());
        self.history.record(&self.health, self.updated);
    }

    /// Returns the URL of the router that a federate should attach to: among the routers that are
    /// up and not cut off, the first with the lowest count in `unreachable_counts`. Returns `None`
    /// if there is no such router.
    pub(super) fn best_url(&self) -> Option<&str> {
        let up = self.health.routers.iter().filter(|router| router.state == RouterState::Up);
        up.min_by_key(|router| self.unreachable_counts.get(&router.name))
            .map(|router| router.url.as_str())
    }
}

fn unreachable_counts(topology: &Topology) -> HashMap<String, usize> {
    let mut counts = HashMap::new();
    for (_, receiver) in topology.unreachable_pairs() {
        *counts.entry(receiver.name().to_owned()).or_default() += 1;
    }
    counts
}
