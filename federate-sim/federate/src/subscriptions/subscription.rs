//! What a federate asks to be told of.

use fedmesh_interest::{Kilometers, Region};

use crate::{Filter, Motion, ObjectId, Script};

/// Which objects or interactions a federate, or one of its entities or components, is told of.
#[derive(Clone, Debug)]
pub struct Subscription {
    pub(crate) class: String,
    pub(crate) region: Option<Region>,
    pub(crate) sensor: Option<(Mount, Kilometers)>,
    pub(crate) filter: Filter,
}

#[derive(Clone, Debug)]
pub(crate) enum Mount {
    Object(ObjectId),
    Path(Script<Motion>),
}

impl Subscription {
    /// All objects or interactions of a class and of its subclasses, this federate's own included.
    pub fn to(class: &str) -> Self {
        Self { class: class.to_owned(), region: None, sensor: None, filter: Filter::new() }
    }

    /// Only those in a region of the class's space. A moving object counts as in it for the whole
    /// of each update interval in which it comes close.
    pub fn within(self, region: Region) -> Self {
        Self { region: Some(region), ..self }
    }

    /// Makes it a sensor on one of this federate's objects, which tells when others enter and exit
    /// `range`, in a straight line. It follows that object, never sees it, and ends with it.
    ///
    /// A region given with [`within`](Self::within) still holds in its other dimensions.
    pub fn around(self, object: ObjectId, range: Kilometers) -> Self {
        Self { sensor: Some((Mount::Object(object), range)), ..self }
    }

    /// Like [`around`](Self::around), for a sensor at a position or on a path of its own.
    pub fn near(self, path: impl Into<Script<Motion>>, range: Kilometers) -> Self {
        Self { sensor: Some((Mount::Path(path.into()), range)), ..self }
    }

    /// Only those that pass a filter.
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }
}
