//! Snapshots of objects.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use fedmesh_interest::Position;
use serde::Serialize;

use crate::objects::classes::{self, Class};
use crate::time::slots::Slots;
use crate::{Member, Motion, ObjectId, Script, Time, Value};

/// An immutable snapshot of an object's values. Clones share the values, and so are cheap.
#[derive(Clone)]
pub struct Object {
    pub(crate) class: Class,
    pub(crate) owner: Member,
    pub(crate) record: Arc<Record>,
}

/// The part of an object that is sent in a `State` notice.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Record {
    pub(crate) serial: u64,
    pub(crate) name: Arc<str>,
    /// The owner's update interval.
    pub(crate) interval: Duration,
    /// The values, indexed by attribute number.
    pub(crate) values: Box<[Option<Value>]>,
}

impl Record {
    /// Returns the number and value of each attribute that differs from an earlier record.
    pub(crate) fn changes_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = (usize, &'a Value)> {
        let pairs = self.values.iter().zip(&earlier.values).enumerate();
        pairs.filter_map(|(attribute, (now, before))| {
            let is_changed =
                |now: &&Value| !before.as_ref().is_some_and(|before| before.is_same(now));
            Some((attribute, now.as_ref().filter(is_changed)?))
        })
    }
}

impl Object {
    /// Returns the object's id.
    pub fn id(&self) -> ObjectId {
        ObjectId { owner: self.owner.id(), serial: self.record.serial }
    }

    /// Returns the name that the owner gave the object. Names need not be unique.
    pub fn name(&self) -> &str {
        &self.record.name
    }

    /// Returns the name of the object's class.
    pub fn class(&self) -> &str {
        self.class.name()
    }

    /// Returns true if the object is of this class or of one of its subclasses.
    pub fn is_a(&self, class: &str) -> bool {
        self.class.is_a(class)
    }

    /// Returns the federate that created the object.
    pub fn owner(&self) -> &Member {
        &self.owner
    }

    /// Returns an attribute's value as it was set, which may be a script. Returns `None` if the
    /// class has no such attribute, or the attribute has never been set.
    pub fn get(&self, attribute: &str) -> Option<&Value> {
        self.record.values[self.class.attribute(attribute)?].as_ref()
    }

    /// Returns the name and value of each attribute that has been set.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, &Value)> {
        let named = self.class.attributes().iter().zip(&self.record.values);
        named.filter_map(|((name, _), value)| Some((name.as_str(), value.as_ref()?)))
    }

    /// Returns an attribute's value at `time`. A script is evaluated to a plain value. Returns
    /// `None` if the class has no such attribute, or the attribute has never been set.
    pub fn at(&self, attribute: &str, time: Time) -> Option<Value> {
        let attribute = self.class.attribute(attribute)?;
        Some(
            self.record.values[attribute].as_ref()?.at(&self.class.attributes()[attribute].1, time),
        )
    }

    /// Returns the object's position at `time`, which sensors measure range to and from. It comes
    /// from the attribute that is named after the space's geographic dimension, or else from the
    /// first `Position` attribute. Returns `None` if that attribute is missing or not set.
    pub fn position_at(&self, time: Time) -> Option<Position> {
        match self.place()? {
            Value::Motion(script) => Some(script.at(time)),
            Value::Position(position) => Some(*position),
            _ => None,
        }
    }

    pub(crate) fn path(&self) -> Option<Script<Motion>> {
        self.place()?.to_motion()
    }

    fn place(&self) -> Option<&Value> {
        self.record.values[classes::position_attribute(&self.class)?].as_ref()
    }

    /// Returns the object's time slots, which are as long as its owner's update interval but at
    /// least `min_interval`.
    pub(crate) fn slots(&self, min_interval: Duration) -> Slots {
        Slots::new(self.record.interval.max(min_interval), self.name())
    }

    pub(crate) fn is_still_from(&self, time: Time) -> bool {
        self.record.values.iter().flatten().all(|value| value.is_still_from(time))
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?} ", self.class(), self.name())?;
        f.debug_map().entries(self.attributes()).finish()
    }
}
