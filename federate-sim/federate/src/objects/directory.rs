//! The objects that a simulator can look up: the federate's own, and those that it has discovered.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use fedmesh_interest::{ObjectClass, Topic};
use fedmesh_pipes::FederateId;

use crate::{Object, ObjectId};

const ALL_IDS: RangeInclusive<ObjectId> = ObjectId::from_bits(0)..=ObjectId::from_bits(u128::MAX);

#[derive(Default)]
pub(crate) struct Directory {
    by_id: BTreeMap<ObjectId, Object>,
    /// Index by the hash of the object's name. `Topic` serves here only as a 64-bit string hash.
    by_name: BTreeSet<(Topic, ObjectId)>,
    /// Index by the topic of the object's class.
    by_class: BTreeSet<(Topic, ObjectId)>,
}

impl Directory {
    pub(crate) fn put(&mut self, object: &Object) {
        if self.by_id.insert(object.id(), object.clone()).is_none() {
            self.by_name.insert((Topic::new(object.name()), object.id()));
            self.by_class.insert((object.class.topic(), object.id()));
        }
    }

    pub(crate) fn remove(&mut self, id: ObjectId) {
        if let Some(object) = self.by_id.remove(&id) {
            self.by_name.remove(&(Topic::new(object.name()), id));
            self.by_class.remove(&(object.class.topic(), id));
        }
    }

    pub(crate) fn get(&self, id: ObjectId) -> Option<&Object> {
        self.by_id.get(&id)
    }

    pub(crate) fn owned_by(&self, owner: FederateId) -> impl Iterator<Item = &Object> {
        self.by_id.range(ids_of(owner)).map(|(_, object)| object)
    }

    pub(crate) fn named(&self, name: &str) -> impl Iterator<Item = &Object> {
        self.lookup(&self.by_name, Topic::new(name)).filter(move |object| object.name() == name)
    }

    pub(crate) fn of_class(&self, class: &ObjectClass) -> impl Iterator<Item = &Object> {
        self.lookup(&self.by_class, class.topic())
    }

    fn lookup<'a>(
        &'a self,
        index: &'a BTreeSet<(Topic, ObjectId)>,
        hash: Topic,
    ) -> impl Iterator<Item = &'a Object> {
        index
            .range((hash, *ALL_IDS.start())..=(hash, *ALL_IDS.end()))
            .map(|(_, id)| &self.by_id[id])
    }
}

/// Returns the range of ids that one federate's objects can have.
pub(crate) fn ids_of(owner: FederateId) -> RangeInclusive<ObjectId> {
    ObjectId { owner, serial: 0 }..=ObjectId { owner, serial: u64::MAX }
}
