//! The simulator's calls. [`Federate`](crate::Federate) documents each under the same name, except
//! for the steps that make up its `send`, `propose` and `close`.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fedmesh_interest::{Address, Family};

use super::publish::Outgoing;
use super::{Engine, NANOSECOND};
use crate::error::require;
use crate::objects::object::Record;
use crate::objects::owned::Publication;
use crate::objects::{classes, placement};
use crate::protocol::notice::{self, Notice};
use crate::protocol::sender::NonBlockingSender;
use crate::subscriptions::specification::Specification;
use crate::time::slots::Slot;
use crate::{Error, Interaction, Object, ObjectId, Subscription, SubscriptionId, Time, Value};

const MAX_SCHEDULED_BYTES: usize = 1 << 30;

/// An interaction or proposal that has passed every check. Pass it to [`Engine::schedule`].
pub struct Prepared {
    takes_effect: Time,
    outgoing: Outgoing,
    bytes: usize,
}

impl<S: NonBlockingSender> Engine<S> {
    /// Creates an object.
    pub fn create<'a>(
        &mut self,
        class: &str,
        name: &str,
        attributes: impl IntoIterator<Item = (&'a str, Value)>,
    ) -> Result<ObjectId, Error> {
        let class = self.classes.named(class, Some(Family::Object))?.clone();
        let record = Arc::new(Record {
            serial: self.objects_created,
            name: name.into(),
            interval: self.clock.interval(),
            values: classes::validate_values(&class, attributes)?,
        });
        let object = Object { class, owner: self.me.clone(), record };
        self.store(&object)?;
        self.objects_created += 1;
        Ok(object.id())
    }

    /// Sets an attribute of an owned object, and returns the object with the change.
    pub fn set(&mut self, id: ObjectId, attribute: &str, value: Value) -> Result<Object, Error> {
        let mut object = self.owned_object(id)?.clone();
        let attribute = classes::validate_value(&object.class, attribute, &value)?;
        if object.record.values[attribute].as_ref().is_some_and(|old| old.is_same(&value)) {
            return Ok(object);
        }
        Arc::make_mut(&mut object.record).values[attribute] = Some(value);
        self.store(&object)?;
        if classes::position_attribute(&object.class) == Some(attribute) {
            self.view.subscriptions.move_sensors(id, object.path(), &self.clock);
        }
        Ok(object)
    }

    pub(crate) fn set_if_drifted(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: Value,
        tolerance: f64,
    ) -> Result<bool, Error> {
        require!(tolerance >= 0.0, "the tolerance {tolerance} is not a number of 0 or more");
        let (object, time) = (self.owned_object(id)?, self.clock.earliest_effect());
        let number = classes::validate_value(&object.class, attribute, &value)?;
        let (_, kind) = &object.class.attributes()[number];
        let drift = match (object.at(attribute, time), value.at(kind, time)) {
            (Some(Value::Position(old)), Value::Position(new)) => Some(old.distance(new).0),
            (Some(old), new) if old.is_same(&new) => Some(0.0),
            (old, new) => old.and_then(|old| Some((old.as_f64()? - new.as_f64()?).abs())),
        };
        if drift.is_some_and(|drift| drift <= tolerance) {
            return Ok(false);
        }
        self.set(id, attribute, value).map(|_| true)
    }

    pub(crate) fn limit_rate(&mut self, id: ObjectId, gap: Duration) -> Result<(), Error> {
        self.owned_object(id)?;
        self.owned.limit_rate(id.serial, gap);
        Ok(())
    }

    /// Deletes an owned object, and ends the sensors that it carries.
    pub fn delete(&mut self, id: ObjectId) -> Result<(), Error> {
        self.owned_object(id)?;
        self.directory.remove(id);
        self.owned.delete(id.serial, &self.clock);
        self.view.subscriptions.move_sensors(id, None, &self.clock);
        Ok(())
    }

    fn owned_object(&self, id: ObjectId) -> Result<&Object, Error> {
        self.directory.get(id).filter(|_| id.owner == self.me.id()).ok_or(Error::NotOwned(id))
    }

    /// Stores a new version of an owned object, and schedules it for publication. Fails, and
    /// changes nothing, if the object would not fit in one message.
    fn store(&mut self, object: &Object) -> Result<(), Error> {
        // A `Change` carries attribute numbers, so it can exceed a `State` by a byte per attribute.
        self.outbox.check_size(notice::size_of(&object.record) + object.record.values.len())?;
        self.directory.put(object);
        self.owned.change(object, &self.clock);
        Ok(())
    }

    /// Starts a subscription.
    pub fn subscribe(&mut self, subscription: Subscription) -> Result<SubscriptionId, Error> {
        let spec = self.validate(subscription)?;
        Ok(self.view.subscriptions.add(spec, &self.clock))
    }

    /// Replaces a subscription's region, sensor and filter.
    pub fn resubscribe(
        &mut self,
        id: SubscriptionId,
        subscription: Subscription,
    ) -> Result<(), Error> {
        let spec = self.validate(subscription)?;
        self.view.subscriptions.replace(id, Some(spec), &self.clock)
    }

    /// Ends a subscription.
    pub fn unsubscribe(&mut self, id: SubscriptionId) -> Result<(), Error> {
        self.view.subscriptions.replace(id, None, &self.clock)
    }

    fn validate(&self, subscription: Subscription) -> Result<Specification, Error> {
        Specification::check(subscription, &self.classes, &self.clock, |id| self.owned_object(id))
    }

    /// Validates and builds a request to the owner of an object to set an attribute.
    pub(crate) fn prepare_proposal(
        &self,
        id: ObjectId,
        attribute: &str,
        value: Value,
    ) -> Result<Prepared, Error> {
        let object = self.directory.get(id).ok_or(Error::NoObject(id))?;
        let attribute = classes::validate_value(&object.class, attribute, &value)?;
        let mut proposed = Record::clone(&object.record);
        proposed.values[attribute] = Some(value.clone());
        let outgoing =
            Outgoing::ToOwner(id.owner, Notice::Proposal { serial: id.serial, attribute, value });
        self.prepare(self.clock.earliest_effect(), outgoing, notice::size_of(&proposed))
    }

    /// Validates an interaction, and computes its time and cells.
    pub fn prepare_interaction(&self, interaction: Interaction) -> Result<Prepared, Error> {
        let Interaction { class, parameters, region, time } = interaction;
        let class = self.classes.named(&class, Some(Family::Interaction))?.clone();
        let earliest = self.clock.earliest_effect();
        let time = time.unwrap_or(earliest);
        if time < earliest && self.clock.is_logical() {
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
        let outgoing = Outgoing::ToCells(Publication { class, cells, notice });
        self.prepare(time.max(earliest), outgoing, bytes)
    }

    fn prepare(
        &self,
        takes_effect: Time,
        outgoing: Outgoing,
        value_bytes: usize,
    ) -> Result<Prepared, Error> {
        self.outbox.check_size(value_bytes)?;
        let (Outgoing::ToCells(Publication { notice, .. }) | Outgoing::ToOwner(_, notice)) =
            &outgoing;
        let bytes = notice.heap_bytes() + size_of::<Outgoing>();
        if self.scheduled_bytes + bytes > MAX_SCHEDULED_BYTES {
            return Err(Error::Backlog("1 GiB of interactions wait for their time. Advance first"));
        }
        Ok(Prepared { takes_effect, outgoing, bytes })
    }

    /// Queues an interaction or proposal until its send time. Run
    /// [`Task::catch_up`](super::Task::catch_up) first, so that in real time the message follows
    /// the changes that were made before it.
    pub fn schedule(&mut self, Prepared { takes_effect, outgoing, bytes }: Prepared) {
        let send_at = (takes_effect - self.clock.notice_delay()).max(self.clock.reached());
        self.scheduled_bytes += bytes;
        self.scheduled.add(send_at, (outgoing, bytes));
    }

    /// Sends everything that is pending. If this federate and at least one peer are on logical
    /// time, also sends a last null message, which sets the time of departure to just after one
    /// lookahead from now. The driver must then empty the outbox and close the connection.
    pub fn leave(&mut self) {
        self.publish_remaining();
        if self.safe_until < Time::MAX {
            let departure = self.clock.earliest_effect() + NANOSECOND;
            self.outbox.send_to(None, departure, &Notice::NullMessage);
        }
    }
}
