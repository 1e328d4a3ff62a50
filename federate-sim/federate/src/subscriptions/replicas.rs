//! The one copy that a federate holds of each object in the cells where it listens.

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

/// A copy's place among the others. It is used again once the copy is gone.
pub(crate) type Key = u64;

#[derive(Default)]
pub(crate) struct Copies {
    copies: Slab<Replica>,
    by_id: BTreeMap<ObjectId, Key>,
    by_cell: CellIndex,
    /// Those that have come, changed or gone in this instant.
    pub(super) stirred: Vec<Key>,
}

pub(crate) struct Replica {
    pub(crate) object: Object,
    pub(crate) cells: CellList,
    /// Its values before this instant, if they have changed in it.
    pub(super) before: Option<Arc<Record>>,
    /// Why it goes at the end of this instant. A state that comes before then calls that off.
    pub(super) fate: Option<Removal>,
    /// Whether the subscriptions with no region have been paired with it.
    pub(super) is_listed: bool,
    /// When its region is next redrawn.
    pub(super) review: Time,
    /// How many subscriptions have discovered it.
    pub(super) watchers: u32,
}

impl Copies {
    pub(crate) fn len(&self) -> usize {
        self.copies.len()
    }

    pub(crate) fn key_of(&self, id: ObjectId) -> Option<Key> {
        self.by_id.get(&id).copied()
    }

    pub(super) fn get(&self, key: Key) -> Option<&Replica> {
        self.copies.get(key as usize)
    }

    pub(crate) fn owned_by(&self, owner: FederateId) -> Vec<Key> {
        self.by_id.range(directory::ids_of(owner)).map(|(_, &key)| key).collect()
    }

    pub(crate) fn in_cells(&self, class: &ObjectClass, cells: &Cells) -> Vec<Key> {
        self.by_cell.find(class, cells)
    }

    /// Takes all of an object. `None` is for one that claims to have changed its class or name.
    pub(crate) fn put(&mut self, object: Object, cells: CellList) -> Option<Key> {
        let Some(key) = self.key_of(object.id()) else { return Some(self.insert(object, cells)) };
        let copy = &mut self.copies[key as usize];
        if !Arc::ptr_eq(&copy.object.class, &object.class) || copy.object.name() != object.name() {
            return None;
        }
        if copy.cells != cells {
            self.by_cell.shift(&object.class, key, &copy.cells, &cells);
            copy.cells = cells;
        }
        copy.fate = None;
        self.change(key, object.record);
        Some(key)
    }

    fn insert(&mut self, object: Object, cells: CellList) -> Key {
        let key = self.copies.vacant_key() as Key;
        self.by_id.insert(object.id(), key);
        self.by_cell.shift(&object.class, key, &[], &cells);
        self.stirred.push(key);
        let (before, fate, review) = (None, None, Time::MAX);
        self.copies.insert(Replica {
            object,
            cells,
            before,
            fate,
            is_listed: false,
            review,
            watchers: 0,
        });
        key
    }

    pub(crate) fn change(&mut self, key: Key, record: Arc<Record>) {
        let copy = &mut self.copies[key as usize];
        if record.changes_since(&copy.object.record).next().is_some() {
            copy.before.get_or_insert(std::mem::replace(&mut copy.object.record, record));
            self.stirred.push(key);
        }
    }

    pub(crate) fn doom(&mut self, key: Key, cause: Removal) {
        self[key].fate.get_or_insert(cause);
        self.stirred.push(key);
    }

    /// Ends the instant for a copy that was stirred in it.
    pub(super) fn rest(&mut self, key: Key) {
        self[key].before = None;
        if self[key].fate.is_some() {
            let Replica { object, cells, .. } = self.copies.remove(key as usize);
            self.by_id.remove(&object.id());
            self.by_cell.shift(&object.class, key, &cells, &[]);
        }
    }
}

impl Index<Key> for Copies {
    type Output = Replica;

    fn index(&self, key: Key) -> &Replica {
        &self.copies[key as usize]
    }
}

impl IndexMut<Key> for Copies {
    fn index_mut(&mut self, key: Key) -> &mut Replica {
        &mut self.copies[key as usize]
    }
}
