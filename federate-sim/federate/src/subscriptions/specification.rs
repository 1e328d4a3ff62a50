//! A subscription that has been validated against the federation's classes.

use fedmesh_interest::{Area, Kilometers, ObjectClass, Position, Region};
use fedmesh_pipes::FederateId;

use crate::error::require;
use crate::objects::classes::{self, Class, Classes};
use crate::subscriptions::subscription::Mount;
use crate::subscriptions::wanted_cells::Scope;
use crate::time::clock::Clock;
use crate::time::slots::{Slot, Slots};
use crate::{
    Error, Filter, Interaction, Motion, Object, ObjectId, Script, Subscription, Time, Value,
};

#[derive(Clone)]
pub(crate) struct Specification {
    pub(crate) class: Class,
    region: Option<Region>,
    pub(super) sensor: Option<Sensor>,
    pub(super) filter: Filter,
}

#[derive(Clone)]
pub(super) struct Sensor {
    /// The object that carries the sensor, unless the sensor has a path of its own.
    pub(super) carrier: Option<ObjectId>,
    pub(super) path: Script<Motion>,
    pub(super) range: Kilometers,
    slots: Slots,
}

impl Specification {
    /// Validates a subscription. `own` looks up the object that is to carry a sensor.
    pub(crate) fn check<'a>(
        Subscription { class, region, sensor, filter }: Subscription,
        classes: &Classes,
        clock: &Clock,
        own: impl FnOnce(ObjectId) -> Result<&'a Object, Error>,
    ) -> Result<Self, Error> {
        let class = classes.named(&class, None)?.clone();
        let name = class.name();
        filter.check(name, classes.with_subclasses(&class))?;
        region.iter().try_for_each(|region| classes::check_region(&class, region))?;
        let Some((mount, range)) = sensor else {
            return Ok(Self { class, region, sensor: None, filter });
        };

        require!(
            classes
                .with_subclasses(&class)
                .any(|class| classes::position_attribute(class).is_some()),
            "a sensor cannot measure the range of {name}, which has no Position attribute"
        );
        Area::sphere(Position::default(), range).fault().map(Error::Invalid).map_or(Ok(()), Err)?;
        let (carrier, path, slots) = match mount {
            Mount::Path(path) => (None, path, Slots::new(clock.interval(), "")),
            Mount::Object(id) => {
                let carrier = own(id)?;
                let unplaced = || {
                    format!("{:?} needs a position before it can carry a sensor", carrier.name())
                };
                (
                    Some(id),
                    carrier.path().ok_or_else(|| Error::Invalid(unplaced()))?,
                    carrier.slots(clock.interval()),
                )
            }
        };
        path.check()?;
        Ok(Self { class, region, sensor: Some(Sensor { carrier, path, range, slots }), filter })
    }

    /// Describes the part of the space that is subscribed, or returns `None` if it is all of it.
    pub(super) fn describe(&self) -> Option<String> {
        let range = self.sensor.as_ref().map(|it| format!("within {} km of a sensor", it.range.0));
        let parts = self.region.iter().map(Region::to_string).chain(range);
        parts.reduce(|region, range| format!("{region}, {range}"))
    }

    pub(super) fn carrier(&self) -> Option<ObjectId> {
        self.sensor.as_ref()?.carrier
    }

    /// Returns the part of the space that the subscription covers from `start` on. For a moving
    /// sensor in a space with a geographic dimension, also returns the time at which that scope
    /// expires.
    pub(super) fn scope_from(&self, start: Time, clock: &Clock) -> (Scope, Option<Time>) {
        let narrowed = self.sensor.as_ref().and_then(|sensor| {
            let end = sensor.slots.containing(start + clock.min_sensor_span()).end;
            let slot = Slot { start, end };
            let (centre, radius) = sensor.path.bounds(slot.start, slot.end);
            let region = self.with_sphere(centre, Kilometers(radius.0 + sensor.range.0))?;
            let has_more = !sensor.path.is_still_from(start) && slot.end > start;
            Some((Scope::Region(region), has_more.then_some(slot.end)))
        });
        narrowed
            .unwrap_or_else(|| (self.region.clone().map_or(Scope::Everywhere, Scope::Region), None))
    }

    /// Returns true if an interaction passes the subscription's class, filter and sensor range. The
    /// caller has already matched the regions.
    pub(super) fn matches_interaction(
        &self,
        class: &ObjectClass,
        interaction: &Interaction,
        sender: FederateId,
        time: Time,
    ) -> bool {
        let value_of = |name: &str| {
            Some(interaction.get(name)?.at(&class.attributes()[class.attribute(name)?].1, time))
        };
        let is_in_range = |Sensor { path, range, .. }: &Sensor| match self
            .with_sphere(path.at(time), *range)
            .zip(interaction.region())
        {
            Some((ours, theirs)) => ours.overlaps(theirs),
            None => {
                let place = classes::position_attribute(class)
                    .and_then(|at| value_of(&class.attributes()[at].0));
                matches!(place, Some(Value::Position(place)) if place.distance(path.at(time)) <= *range)
            }
        };
        class.is_a(self.class.name())
            && self.filter.passes(sender, value_of)
            && self.sensor.iter().all(is_in_range)
    }

    /// Returns the subscription's region with its geographic dimension set to a sphere, or `None`
    /// if the class has no such dimension.
    fn with_sphere(&self, centre: Position, radius: Kilometers) -> Option<Region> {
        let space = self.class.space()?;
        let theaters = space.dimensions().iter().find(|dimension| dimension.is_geographic())?;
        let region = self.region.clone().unwrap_or_else(|| space.region());
        let everything = || Area::rectangle(-90.0..=90.0, -180.0..=180.0);
        let sphere = Some(Area::sphere(centre, radius)).filter(|sphere| sphere.fault().is_none());
        region.with(theaters.name(), sphere.unwrap_or_else(everything)).ok()
    }
}
