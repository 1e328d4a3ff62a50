//! An object, as it stood at one time.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use fedmesh_interest::Position;
use serde::{Deserialize, Serialize};

use crate::objects::classes::{self, Class};
use crate::time::slots::Slots;
use crate::{Member, Motion, ObjectId, Script, Time, Value};

/// An object's values as they stood at one time. Clones share them, and they never change.
#[derive(Clone)]
pub struct Object {
    pub(crate) class: Class,
    pub(crate) owner: Member,
    pub(crate) record: Arc<Record>,
}

/// The part of an object that travels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) serial: u64,
    pub(crate) name: Arc<str>,
    /// Its owner's update interval.
    pub(crate) interval: Duration,
    /// One for each attribute of its class.
    pub(crate) values: Box<[Option<Value>]>,
}

impl Record {
    /// The attributes that differ from those of an earlier record.
    pub(crate) fn changes_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = (usize, &'a Value)> {
        let pairs = self.values.iter().zip(&earlier.values).enumerate();
        pairs.filter_map(|(attribute, (now, before))| {
            let is_news = |now: &&Value| !before.as_ref().is_some_and(|before| before.is_same(now));
            Some((attribute, now.as_ref().filter(is_news)?))
        })
    }
}

impl Object {
    /// Its id.
    pub fn id(&self) -> ObjectId {
        ObjectId { owner: self.owner.id(), serial: self.record.serial }
    }

    /// The name that its owner gave it. Objects may share a name.
    pub fn name(&self) -> &str {
        &self.record.name
    }

    /// The name of its class.
    pub fn class(&self) -> &str {
        self.class.name()
    }

    /// Whether it is of this class, or of one that descends from it.
    pub fn is_a(&self, class: &str) -> bool {
        self.class.is_a(class)
    }

    /// The federate that created it.
    pub fn owner(&self) -> &Member {
        &self.owner
    }

    /// An attribute as it was set, which may be a script. It is `None` until it is first set.
    pub fn get(&self, attribute: &str) -> Option<&Value> {
        self.record.values[self.class.attribute(attribute)?].as_ref()
    }

    /// Each attribute that has been set, with its name.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, &Value)> {
        let named = self.class.attributes().iter().zip(&self.record.values);
        named.filter_map(|((name, _), value)| Some((name.as_str(), value.as_ref()?)))
    }

    /// An attribute at one time. A script gives its plain value for that time.
    pub fn at(&self, attribute: &str, time: Time) -> Option<Value> {
        let attribute = self.class.attribute(attribute)?;
        Some(
            self.record.values[attribute].as_ref()?.at(&self.class.attributes()[attribute].1, time),
        )
    }

    /// Where it is at one time, by the attribute that places it in a theater, or else by its first
    /// `Position` attribute. This is what sensors measure to and from.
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

    pub(crate) fn slots(&self) -> Slots {
        Slots::new(self.record.interval, self.name())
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
