//! Counts the objects in each coarse cell of a summary. An object that follows a motion script
//! sends no updates as it moves, so each count evaluates the script.

use std::time::Duration;

use fedmesh_federate::{Federate, Object, Subscription, Time, Value};
use fedmesh_interest::{Extent, Family, ObjectClass, Region};

use super::Error;
use super::format::Layer;
use super::map::CoarseMap;

const NANOS_PER_MS: i64 = 1_000_000;

pub(super) struct ObjectLayer {
    federate: Federate,
    /// The space's object classes that have no parent. Subscribing to them covers their subclasses.
    roots: Vec<ObjectClass>,
}

impl ObjectLayer {
    /// Subscribes to the objects in `region`. `classes` are the classes of the region's space.
    pub(super) fn start(
        mut federate: Federate,
        mut classes: Vec<ObjectClass>,
        region: &Region,
    ) -> Result<Self, Error> {
        classes.retain(|class| class.family() == Family::Object && class.lineage().len() == 1);
        for class in &classes {
            federate.subscribe(Subscription::to(class.name()).within(region.clone()))?;
        }
        federate.sync()?;
        Ok(Self { federate, roots: classes })
    }

    /// Receives object updates for the given time.
    pub(super) fn receive_for(&mut self, duration: Duration) -> Result<(), Error> {
        let until = self.federate.now() + duration;
        while self.federate.next(until)?.is_some() {}
        Ok(())
    }

    pub(super) fn now_ms(&self) -> i64 {
        self.federate.now().as_nanos() / NANOS_PER_MS
    }

    pub(super) fn count(&self, map: &CoarseMap, time_ms: i64) -> Result<Option<Layer>, Error> {
        let (now, mut layer) = (Time::from_nanos(time_ms * NANOS_PER_MS), Layer::empty(map.len()));
        for class in &self.roots {
            for object in self.federate.objects_of(class.name())? {
                // A moving object is discovered before it enters the region and kept for a while
                // after it leaves, so its position must be checked.
                let point = point_of(object, now, map.region());
                if let Some(point) = point.filter(|point| point.overlaps(map.region())) {
                    layer.add(map.cells_at(|dimension| point.middle(dimension)));
                }
            }
        }
        Ok((!self.roots.is_empty()).then_some(layer))
    }

    pub(super) fn leave(self) -> Result<(), Error> {
        match self.federate.close() {
            // A pipe error at this point is harmless: any unsent summary is useless once the
            // gateway has left.
            Err(fedmesh_federate::Error::Pipe(_)) => Ok(()),
            closed => Ok(closed?),
        }
    }
}

/// Returns an object's position in the space of `region`, or `None` if a script has taken the
/// object to values outside the space.
fn point_of(object: &Object, now: Time, region: &Region) -> Option<Region> {
    let space = region.space();
    space.dimensions().iter().try_fold(space.region(), |point, dimension| {
        let Some(value) = object.at(dimension.name(), now) else { return Some(point) };
        let extent: Extent<'_> = match &value {
            Value::Position(position) => (*position).into(),
            Value::String(name) => Extent::from(&**name),
            number => number.as_f64()?.into(),
        };
        point.with(dimension.name(), extent).ok()
    })
}
