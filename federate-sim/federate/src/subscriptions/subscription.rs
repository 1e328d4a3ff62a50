//! The description of a subscription.

use fedmesh_interest::{Kilometers, Region};

use crate::{Filter, Motion, ObjectId, Script};

/// Selects the objects or interactions that a federate gets events for. A federate may have many
/// subscriptions, for example one for each entity or component that it simulates.
#[derive(Clone, Debug)]
pub struct Subscription {
    pub(crate) class: String,
    pub(crate) region: Option<Region>,
    pub(crate) sensor: Option<(Mount, Kilometers)>,
    pub(crate) filter: Filter,
}

/// What gives a sensor its position.
#[derive(Clone, Debug)]
pub(crate) enum Mount {
    Object(ObjectId),
    Path(Script<Motion>),
}

impl Subscription {
    /// Selects all objects or interactions of a class and its subclasses, including this federate's
    /// own.
    pub fn to(class: &str) -> Self {
        Self { class: class.to_owned(), region: None, sensor: None, filter: Filter::new() }
    }

    /// Restricts the subscription to a region of the class's space. A moving object counts as
    /// inside the region for the whole of each update interval in which a sphere around its path
    /// for that interval overlaps the region.
    pub fn within(self, region: Region) -> Self {
        Self { region: Some(region), ..self }
    }

    /// Makes the subscription a sensor that one of this federate's objects carries. The sensor
    /// reports when other objects enter and exit `range`, measured in a straight line. It moves
    /// with `object`, never reports `object` itself, and ends when `object` is deleted.
    ///
    /// A region given with [`within`](Self::within) still applies in its non-geographic dimensions.
    pub fn around(self, object: ObjectId, range: Kilometers) -> Self {
        Self { sensor: Some((Mount::Object(object), range)), ..self }
    }

    /// Like [`around`](Self::around), for a sensor at a position or on a path of its own.
    pub fn near(self, path: impl Into<Script<Motion>>, range: Kilometers) -> Self {
        Self { sensor: Some((Mount::Path(path.into()), range)), ..self }
    }

    /// Restricts the subscription to the objects or interactions that pass a filter.
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }
}
