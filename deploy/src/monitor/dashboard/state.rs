//! All that the dashboard knows.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use fedmesh_topology::Topology;

use super::history::History;
use super::map::Map;
use crate::monitor::health::{Answers, Health, RouterState, TopicNames};
use crate::monitor::diagram::Picture;

pub(super) struct Board {
    /// The topology whose routers are to be asked next.
    pub(super) wanted: Arc<Topology>,
    /// What is wrong with the file as it is now.
    pub(super) file_fault: Option<String>,
    /// The topology of the picture and the health.
    shown: Arc<Topology>,
    pub(super) picture: Picture,
    pub(super) health: Health,
    pub(super) history: History,
    pub(super) map: Map,
    pub(super) updated: Instant,
    answers: Answers,
    topics: TopicNames,
    /// How many routers each cannot hear, by the plan.
    deafness: HashMap<String, usize>,
}

impl Board {
    pub(super) fn new(topology: Arc<Topology>, answers: Answers, topics: TopicNames) -> Self {
        Self {
            wanted: Arc::clone(&topology),
            file_fault: None,
            picture: Picture::of(&topology),
            health: Health::derive(&topology, &Answers::new(), &answers, &topics),
            history: History::default(),
            map: Map::default(),
            updated: Instant::now(),
            deafness: deafness(&topology),
            shown: topology,
            answers,
            topics,
        }
    }

    /// Takes a round of answers from the routers of `topology`.
    pub(super) fn update(&mut self, topology: Arc<Topology>, answers: Answers) {
        if !Arc::ptr_eq(&topology, &self.shown) {
            self.picture = Picture::of(&topology);
            self.deafness = deafness(&topology);
            self.shown = topology;
        }
        self.health = Health::derive(&self.shown, &self.answers, &answers, &self.topics);
        (self.answers, self.updated) = (answers, Instant::now());
        self.history.record(&self.health, self.updated);
    }

    /// The URL of the router that is in the main part of the network and hears most of it.
    pub(super) fn best_url(&self) -> Option<&str> {
        let up = self.health.routers.iter().filter(|router| router.state == RouterState::Up);
        up.min_by_key(|router| self.deafness.get(&router.name)).map(|router| router.url.as_str())
    }
}

fn deafness(topology: &Topology) -> HashMap<String, usize> {
    let mut unheard = HashMap::new();
    for (_, hearer) in topology.unreachable_pairs() {
        *unheard.entry(hearer.name().to_owned()).or_default() += 1;
    }
    unheard
}
