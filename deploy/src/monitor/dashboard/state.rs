//! The state that the dashboard's threads share.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use fedmesh_interest::dis;
use fedmesh_topology::Topology;

use super::events::Events;
use super::history::History;
use super::map::Map;
use super::poller::{FileState, Poll};
use crate::monitor::diagram::Diagram;
use crate::monitor::health::{Health, PollResults, RouterState, TopicNames};

pub(super) struct DashboardState {
    /// The latest valid contents of the topology file.
    pub(super) file: Arc<Topology>,
    pub(super) file_state: FileState,
    /// Why the topology file cannot be loaded, if its latest edit is invalid.
    pub(super) file_error: Option<String>,
    /// The topology that is running, from which `diagram` and `health` were derived.
    pub(super) topology: Arc<Topology>,
    pub(super) diagram: Diagram,
    pub(super) health: Health,
    pub(super) history: History,
    pub(super) events: Events,
    pub(super) map: Map,
    pub(super) updated: Instant,
    results: PollResults,
    topics: TopicNames,
    /// For each router, the number of routers earlier in the file with which it has no route in
    /// either direction. Routers with a count of zero are left out.
    unreachable_counts: HashMap<String, usize>,
}

impl DashboardState {
    pub(super) fn new(file: Arc<Topology>, poll: Poll, topics: TopicNames) -> Self {
        let Poll { topology, results, file: file_state } = poll;
        let health = Health::derive(&topology, &PollResults::new(), &results, &topics);
        let mut events = Events::default();
        events.record(&health, &health, &results);
        Self {
            file,
            file_state,
            file_error: None,
            diagram: Diagram::of(&topology),
            health,
            events,
            history: History::default(),
            map: Map::default(),
            updated: Instant::now(),
            unreachable_counts: unreachable_counts(&topology),
            topology,
            results,
            topics,
        }
    }

    /// Records an edit of the topology file for the next poll, or why the edit is invalid.
    pub(super) fn apply_edit(&mut self, edit: Result<Topology, fedmesh_topology::Error>) {
        self.file_error = edit.as_ref().err().map(ToString::to_string);
        if let Ok(topology) = edit {
            self.file = Arc::new(topology);
        }
    }

    pub(super) fn update(&mut self, Poll { topology, results, file }: Poll) {
        if !Arc::ptr_eq(&topology, &self.topology) {
            self.diagram = Diagram::of(&topology);
            self.unreachable_counts = unreachable_counts(&topology);
            self.topology = topology;
        }
        let health = Health::derive(&self.topology, &self.results, &results, &self.topics);
        self.events.record(&self.health, &health, &results);
        (self.health, self.file_state) = (health, file);
        (self.results, self.updated) = (results, Instant::now());
        self.history.record(&self.health, self.updated);
    }

    /// Returns true if the topology declares a space, or a federate subscribes to a DIS topic, whose
    /// space is built in. Otherwise the dashboard has no reason to join the federation.
    pub(super) fn has_maps(&self) -> bool {
        let federates = self.health.routers.iter().flat_map(|router| &router.federates);
        let mut topics = federates.flat_map(|it| &it.subscriptions).map(|it| it.topic.as_str());
        !self.topology.spaces().is_empty() || topics.any(|it| dis::LOCATED_TOPICS.contains(&it))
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
