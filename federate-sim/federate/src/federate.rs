//! The public interface of a federate.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fedmesh_interest::{Address, Family, ObjectClass, Space};
use fedmesh_pipes::FederateId;
use fedmesh_pipes::blocking::{self, Connection};

use crate::engine::{Engine, Outgoing};
use crate::error::require;
use crate::objects::object::Record;
use crate::objects::owned::Publication;
use crate::objects::{classes, placement};
use crate::protocol::notice::{self, Notice};
use crate::subscriptions::specification::Specification;
use crate::time::slots::Slot;
use crate::{
    Error, Event, Interaction, Object, ObjectId, Settings, Statistics, Subscription,
    SubscriptionId, Time, Value,
};

/// How long a dropped federate waits for room to send its last notices.
const DROP_WAIT_LIMIT: Duration = Duration::from_secs(10);

/// A simulator's membership of a federation. Objects are sent, received and matched inside
/// [`next`](Self::next) and not on a background thread, so call `next` often.
///
/// Dropping a federate is like calling [`close`](Self::close), but ignores any error.
pub struct Federate {
    engine: Engine,
    created: u64,
    is_closed: bool,
}

impl Federate {
    /// Joins the federation at a router's URL, in real time.
    pub fn join(url: &str, name: &str) -> Result<Self, Error> {
        Self::over(blocking::connect(url, name)?, Settings::default())
    }

    /// Joins in real time, with the URL and name from the
    /// [environment](fedmesh_pipes::environment).
    pub fn join_from_env() -> Result<Self, Error> {
        Self::over(blocking::connect_from_env()?, Settings::default())
    }

    /// Joins over an existing connection, on which nothing may have been subscribed or received
    /// yet.
    pub fn over(pipe: Connection, settings: Settings) -> Result<Self, Error> {
        Ok(Self { engine: Engine::start(pipe, settings)?, created: 0, is_closed: false })
    }

    /// Returns this federate's id, which identifies it as the owner of its objects.
    pub fn id(&self) -> FederateId {
        self.engine.me.id()
    }

    /// Returns the current time. In real time that is the wall clock. In logical time it is the
    /// time of the last event, or the `until` that [`next`](Self::next) last reached.
    pub fn now(&self) -> Time {
        self.engine.clock.now()
    }

    /// Returns the space of this name in the topology file. Use it to build regions.
    pub fn space(&self, name: &str) -> Result<Space, Error> {
        Ok(self.engine.outbox.pipe.space(name)?)
    }

    /// Returns the object classes and interaction classes of the topology file.
    pub fn classes(&self) -> impl Iterator<Item = &ObjectClass> {
        self.engine.classes.all().iter().map(Arc::as_ref)
    }

    /// Returns counts of what this federate has sent, received and stored.
    pub fn statistics(&self) -> Statistics {
        let (outbox, copies) = (&self.engine.outbox, self.engine.view.replicas.len());
        let pipe = outbox.pipe.statistics();
        Statistics {
            messages_sent: pipe.messages_sent,
            messages_received: pipe.messages_received,
            copies,
            ..outbox.statistics
        }
    }

    /// Returns the next event, or `None` once time has reached `until` and every event up to then
    /// has been returned.
    ///
    /// In real time the call waits for the wall clock, so `next(federate.now())` never waits. In
    /// logical time it waits for the other federates.
    pub fn next(&mut self, until: Time) -> Result<Option<Event>, Error> {
        let engine = &mut self.engine;
        engine.advance(until.max(engine.clock.reached))?;
        Ok(engine.events.pop_front())
    }

    // ---- This federate's objects ----

    /// Creates an object. Attributes that are left out have no value until they are set.
    pub fn create<'a>(
        &mut self,
        class: &str,
        name: &str,
        attributes: impl IntoIterator<Item = (&'a str, Value)>,
    ) -> Result<ObjectId, Error> {
        let class = self.engine.classes.named(class, Some(Family::Object))?.clone();
        let (values, interval) =
            (classes::validate_values(&class, attributes)?, self.engine.clock.interval);
        let record = Arc::new(Record { serial: self.created, name: name.into(), interval, values });
        let object = Object { class, owner: self.engine.me.clone(), record };
        self.engine.put(&object)?;
        self.created += 1;
        Ok(object.id())
    }

    /// Sets an attribute to a value or a script. Changes to one object between two calls of
    /// [`next`](Self::next), or at one logical time, are sent in one message.
    pub fn set(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: impl Into<Value>,
    ) -> Result<(), Error> {
        self.engine.set(id, attribute, value.into()).map(drop)
    }

    /// Sets an attribute only if the new value differs from the current one by more than
    /// `tolerance`, at the time when the change would take effect. Returns true if the attribute
    /// was set.
    ///
    /// The tolerance is in kilometers for a position, and otherwise in the number's own unit.
    pub fn set_if_drifted(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: impl Into<Value>,
        tolerance: f64,
    ) -> Result<bool, Error> {
        require!(tolerance >= 0.0, "the tolerance {tolerance} is not a number of 0 or more");
        let (object, value, time) =
            (self.engine.own(id)?, value.into(), self.engine.clock.earliest_effect());
        let (_, kind) =
            &object.class.attributes()[classes::validate_value(&object.class, attribute, &value)?];
        let drift = match (object.at(attribute, time), value.at(kind, time)) {
            (Some(Value::Position(old)), Value::Position(new)) => Some(old.distance(new).0),
            (Some(old), new) if old.is_same(&new) => Some(0.0),
            (old, new) => old.and_then(|old| Some((old.as_f64()? - new.as_f64()?).abs())),
        };
        if drift.is_some_and(|drift| drift <= tolerance) {
            return Ok(false);
        }
        self.set(id, attribute, value).map(|()| true)
    }

    /// Limits an object's updates to one per `gap`. Changes in between are merged, and the latest
    /// values always arrive.
    pub fn limit_rate(&mut self, id: ObjectId, gap: Duration) -> Result<(), Error> {
        self.engine.own(id)?;
        self.engine.owned.limit_rate(id.serial, gap);
        Ok(())
    }

    /// Deletes an object, and ends the sensors that it carries.
    pub fn delete(&mut self, id: ObjectId) -> Result<(), Error> {
        let engine = &mut self.engine;
        engine.own(id)?;
        engine.directory.remove(id);
        engine.owned.delete(id.serial, &engine.clock);
        engine.view.subscriptions.move_sensors(id, None, &engine.clock);
        Ok(())
    }

    // ---- Other federates' objects ----

    /// Starts a subscription. Objects that match already are discovered as their owners answer.
    pub fn subscribe(&mut self, subscription: Subscription) -> Result<SubscriptionId, Error> {
        let spec = self.check(subscription)?;
        Ok(self.engine.view.subscriptions.add(spec, &self.engine.clock))
    }

    /// Replaces a subscription's region, sensor and filter. Objects that match both the old and the
    /// new subscription stay discovered.
    pub fn resubscribe(
        &mut self,
        id: SubscriptionId,
        subscription: Subscription,
    ) -> Result<(), Error> {
        let spec = self.check(subscription)?;
        self.engine.view.subscriptions.replace(id, Some(spec), &self.engine.clock)
    }

    /// Ends a subscription. It gets an [`Event::Remove`] for each object that it has discovered.
    pub fn unsubscribe(&mut self, id: SubscriptionId) -> Result<(), Error> {
        self.engine.view.subscriptions.replace(id, None, &self.engine.clock)
    }

    fn check(&self, subscription: Subscription) -> Result<Specification, Error> {
        Specification::check(subscription, &self.engine.classes, &self.engine.clock, |id| {
            self.engine.own(id)
        })
    }

    /// Asks the owner of a discovered object to set an attribute. The owner applies proposals in
    /// their order of arrival, and every subscriber then sees the change.
    pub fn propose(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: impl Into<Value>,
    ) -> Result<(), Error> {
        let (object, value) = (self.object(id).ok_or(Error::NoObject(id))?, value.into());
        let attribute = classes::validate_value(&object.class, attribute, &value)?;
        let mut proposed = Record::clone(&object.record);
        proposed.values[attribute] = Some(value.clone());
        let outgoing =
            Outgoing::ToOwner(id.owner, Notice::Proposal { serial: id.serial, attribute, value });
        self.engine.schedule(
            self.engine.clock.earliest_effect(),
            outgoing,
            notice::size_of(&proposed),
        )
    }

    /// Returns an object that this federate owns or has discovered. An owned object has the values
    /// that were last set, even if they have not taken effect yet.
    pub fn object(&self, id: ObjectId) -> Option<&Object> {
        self.engine.directory.get(id)
    }

    /// Returns the owned and discovered objects of a class and its subclasses, in no fixed order.
    pub fn objects_of(&self, class: &str) -> Result<impl Iterator<Item = &Object>, Error> {
        let Engine { classes, directory, .. } = &self.engine;
        let class = classes.named(class, Some(Family::Object))?;
        Ok(classes.with_subclasses(class).flat_map(|class| directory.of_class(class)))
    }

    /// Returns the owned and discovered objects of this name, in no fixed order.
    pub fn objects_named(&self, name: &str) -> impl Iterator<Item = &Object> {
        self.engine.directory.named(name)
    }

    /// Returns the known objects that belong to `owner`, in no fixed order.
    pub fn objects_owned_by(&self, owner: FederateId) -> impl Iterator<Item = &Object> {
        self.engine.directory.owned_by(owner)
    }

    // ---- Interactions ----

    /// Sends an interaction. It arrives after the changes to objects that were made before it.
    pub fn send(&mut self, interaction: Interaction) -> Result<(), Error> {
        let Interaction { class, parameters, region, time } = interaction;
        let class = self.engine.classes.named(&class, Some(Family::Interaction))?.clone();
        let earliest = self.engine.clock.earliest_effect();
        let time = time.unwrap_or(earliest);
        if time < earliest && self.engine.clock.is_logical() {
            return Err(Error::TooEarly { time, earliest });
        }
        let values = classes::validate_values(
            &class,
            parameters.iter().map(|(name, value)| (name.as_str(), value.clone())),
        )?;
        region.iter().try_for_each(|region| classes::check_region(&class, region))?;
        let region =
            region.or_else(|| placement::region(&class, &values, Slot { start: time, end: time }));
        let inside = region.as_ref().filter(|region| !region.is_empty());
        let destination = inside.map(|region| region.destination(class.topic())).transpose()?;
        let bounds = destination.iter().flat_map(|to| Address::from(to).region_bytes()).copied();
        let (cells, region) = (placement::cells(&class, inside), Bytes::from_iter(bounds));

        let bytes = notice::size_of(&values) + region.len();
        let notice = Notice::Interaction {
            class: class.topic().to_bits(),
            region,
            values,
            is_postdated: false,
        };
        self.engine.schedule(
            time.max(earliest),
            Outgoing::ToCells(Publication { class, cells, notice }),
            bytes,
        )
    }

    // ---- The connection ----

    /// Waits until the router has received everything that is due to be sent by now. Events that
    /// arise meanwhile are kept for [`next`](Self::next).
    pub fn flush(&mut self) -> Result<(), Error> {
        self.engine.flush()
    }

    /// Flushes, then waits until this federate's subscriptions are in force at every federate that
    /// it can reach. In real time, no interaction that is sent afterwards is missed. Logical time
    /// needs no sync.
    pub fn sync(&mut self) -> Result<(), Error> {
        self.flush()?;
        Ok(self.engine.outbox.pipe.sync()?)
    }

    /// Sends everything that is still pending, and leaves the federation. This federate's objects
    /// are removed: at once in real time, and after one lookahead in logical time.
    pub fn close(mut self) -> Result<(), Error> {
        self.close_in_place()
    }

    /// Like [`close`](Self::close), for language bindings, which must be able to call it again
    /// after it was cancelled. No other method may be called afterwards.
    #[doc(hidden)]
    pub fn close_in_place(&mut self) -> Result<(), Error> {
        self.is_closed = true;
        self.engine.close()
    }
}

impl Drop for Federate {
    fn drop(&mut self) {
        if !self.is_closed && !std::thread::panicking() {
            self.engine.wait_limit = self.engine.wait_limit.min(DROP_WAIT_LIMIT);
            _ = self.engine.close();
        }
    }
}

impl std::fmt::Debug for Federate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Federate").field(&self.engine.me.name()).finish()
    }
}
