//! Replicas: the single local copy of each object in the cells that this federate subscribes to.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use fedmesh_interest::{Cells, ObjectClass};
use fedmesh_pipes::FederateId;
use slab::Slab;

use crate::objects::directory;
use crate::objects::object::Record;
use crate::objects::placement::{CellIndex, CellList};
use crate::{Object, ObjectId, Removal, Time};

/// A replica's index in the slab. The key is reused after the replica has been removed.
pub(crate) type ReplicaKey = u64;

#[derive(Default)]
pub(crate) struct Replicas {
    replicas: Slab<Replica>,
    by_id: BTreeMap<ObjectId, ReplicaKey>,
    by_cell: CellIndex,
    /// The replicas that were added, changed or marked as removed in the current instant.
    pub(super) dirty: Vec<ReplicaKey>,
}

pub(crate) struct Replica {
    pub(crate) object: Object,
    pub(crate) cells: CellList,
    /// The values before the current instant, if they have changed in it.
    pub(super) before: Option<Arc<Record>>,
    /// Set if the replica is to be removed at the end of the current instant. A `State` notice in
    /// the same instant cancels the removal.
    pub(super) removal: Option<Removal>,
    /// True if the replica has been paired with the subscriptions that have no region.
    pub(super) is_listed: bool,
    /// The time at which the region of a moving replica must be recomputed.
    pub(super) refresh_at: Option<Time>,
    /// The number of subscriptions that currently have the object discovered.
    pub(super) discoveries: u32,
}

impl Replicas {
    pub(crate) fn len(&self) -> usize {
        self.replicas.len()
    }

    pub(crate) fn key_of(&self, id: ObjectId) -> Option<ReplicaKey> {
        self.by_id.get(&id).copied()
    }

    pub(crate) fn owned_by(&self, owner: FederateId) -> Vec<ReplicaKey> {
        self.by_id.range(directory::ids_of(owner)).map(|(_, &key)| key).collect()
    }

    pub(crate) fn in_cells(&self, class: &ObjectClass, cells: &Cells) -> Vec<ReplicaKey> {
        self.by_cell.find(class, cells)
    }

    /// Adds or replaces an object's full state. Returns `None`, and changes nothing, if the state
    /// has a different class or name than the existing replica.
    pub(crate) fn put(&mut self, object: Object, cells: CellList) -> Option<ReplicaKey> {
        let Some(key) = self.key_of(object.id()) else { return Some(self.insert(object, cells)) };
        let replica = &mut self.replicas[key as usize];
        if !Arc::ptr_eq(&replica.object.class, &object.class)
            || replica.object.name() != object.name()
        {
            return None;
        }
        if replica.cells != cells {
            self.by_cell.update(&object.class, key, &replica.cells, &cells);
            replica.cells = cells;
        }
        replica.removal = None;
        self.change(key, object.record);
        Some(key)
    }

    fn insert(&mut self, object: Object, cells: CellList) -> ReplicaKey {
        let key = self.replicas.vacant_key() as ReplicaKey;
        self.by_id.insert(object.id(), key);
        self.by_cell.update(&object.class, key, &[], &cells);
        self.dirty.push(key);
        let (before, removal, refresh_at) = (None, None, None);
        self.replicas.insert(Replica {
            object,
            cells,
            before,
            removal,
            is_listed: false,
            refresh_at,
            discoveries: 0,
        });
        key
    }

    pub(crate) fn change(&mut self, key: ReplicaKey, record: Arc<Record>) {
        let replica = &mut self.replicas[key as usize];
        if record.changes_since(&replica.object.record).next().is_some() {
            replica.before.get_or_insert(std::mem::replace(&mut replica.object.record, record));
            self.dirty.push(key);
        }
    }

    pub(crate) fn mark_removed(&mut self, key: ReplicaKey, cause: Removal) {
        self[key].removal.get_or_insert(cause);
        self.dirty.push(key);
    }

    /// Ends the instant for a dirty replica: forgets its earlier values, and removes it if it is
    /// marked as removed.
    pub(super) fn finish_instant(&mut self, key: ReplicaKey) {
        self[key].before = None;
        if self[key].removal.is_some() {
            let Replica { object, cells, .. } = self.replicas.remove(key as usize);
            self.by_id.remove(&object.id());
            self.by_cell.update(&object.class, key, &cells, &[]);
        }
    }
}

impl Index<ReplicaKey> for Replicas {
    type Output = Replica;

    fn index(&self, key: ReplicaKey) -> &Replica {
        &self.replicas[key as usize]
    }
}

impl IndexMut<ReplicaKey> for Replicas {
    fn index_mut(&mut self, key: ReplicaKey) -> &mut Replica {
        &mut self.replicas[key as usize]
    }
}
