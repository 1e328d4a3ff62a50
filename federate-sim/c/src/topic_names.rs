//! The names that the program has passed to `fedmesh_topic`. That function has no connection, so a
//! connection learns a name from here when it subscribes, and can then show it to operators.

use std::collections::BTreeMap;
use std::sync::{PoisonError, RwLock};

use fedmesh_pipes::Topic;

const MAX_NAMES: usize = 4096;
/// A longer name could not be shown.
const MAX_NAME_BYTES: usize = 255;

static NAMES: RwLock<BTreeMap<Topic, Box<str>>> = RwLock::new(BTreeMap::new());

/// Returns the topic with this name, and remembers the name.
pub(crate) fn remember(name: &str) -> Topic {
    let (topic, names) = (Topic::new(name), NAMES.read().unwrap_or_else(PoisonError::into_inner));
    if name.len() <= MAX_NAME_BYTES && names.len() < MAX_NAMES && !names.contains_key(&topic) {
        drop(names);
        NAMES.write().unwrap_or_else(PoisonError::into_inner).insert(topic, name.into());
    }
    topic
}

/// Returns the topic with this hash, after passing its name to `name_topic` if the name is known.
pub(crate) fn recall(hash: u64, name_topic: impl FnOnce(&str) -> Topic) -> Topic {
    let (topic, names) = (Topic::from_bits(hash), NAMES.read());
    let name = names.unwrap_or_else(PoisonError::into_inner).get(&topic).cloned();
    name.map_or(topic, |name| name_topic(&name))
}
