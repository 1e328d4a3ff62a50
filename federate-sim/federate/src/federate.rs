//! The public interface of a federate.

use std::sync::Arc;
use std::time::Duration;

use fedmesh_interest::{Family, ObjectClass, Space};
use fedmesh_pipes::FederateId;
use fedmesh_pipes::blocking::{self, Connection};

use crate::driver::Driver;
use crate::{
    Error, Event, Interaction, Object, ObjectId, Settings, Statistics, Subscription,
    SubscriptionId, Time, Value,
};

/// How long a dropped federate waits without progress for room to send its last messages.
const DROP_WAIT_LIMIT: Duration = Duration::from_secs(10);

/// A simulator's membership of a federation. Objects are sent, received and matched inside calls
/// such as [`next`](Self::next), and not on a background thread, so call `next` often.
///
/// Dropping a federate is like calling [`close`](Self::close), but ignores any error, and gives up
/// after 10 seconds without room to send. While the thread is panicking, pending changes and
/// interactions are discarded instead.
pub struct Federate {
    driver: Driver,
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
    /// yet. On logical time, waits for the number of federates that `settings` gives.
    ///
    /// The connection must have the default [presence](fedmesh_pipes::Presence), because federates
    /// greet each other when they see each other join.
    pub fn over(pipe: Connection, settings: Settings) -> Result<Self, Error> {
        Ok(Self { driver: Driver::join(pipe, settings)?, is_closed: false })
    }

    /// Returns this federate's id, which identifies it as the owner of its objects.
    pub fn id(&self) -> FederateId {
        self.driver.engine().me().id()
    }

    /// Returns the current time. In real time that is the wall clock. In logical time it is the
    /// time of the last event, or the `until` that [`next`](Self::next) last reached.
    pub fn now(&self) -> Time {
        self.driver.now()
    }

    /// Returns the space of this name in the topology file. Use it to build regions.
    pub fn space(&self, name: &str) -> Result<Space, Error> {
        Ok(self.driver.sender().space(name)?)
    }

    /// Returns the object classes and interaction classes of the topology file.
    pub fn classes(&self) -> impl Iterator<Item = &ObjectClass> {
        self.driver.engine().classes().all().iter().map(Arc::as_ref)
    }

    /// Returns counts of what this federate has sent, received and stored.
    pub fn statistics(&self) -> Statistics {
        let connection = self.driver.sender().statistics();
        Statistics {
            messages_sent: connection.messages_sent,
            messages_received: connection.messages_received,
            ..self.driver.engine().statistics()
        }
    }

    /// Returns the next event, or `None` once time has reached `until` and every event up to then
    /// has been returned.
    ///
    /// In real time the call waits for the wall clock, so `next(federate.now())` does not wait for
    /// time to pass. In logical time the call waits for the other federates. In either case it also
    /// waits for room to send, if many messages are unsent.
    pub fn next(&mut self, until: Time) -> Result<Option<Event>, Error> {
        self.driver.next_event(until)
    }

    // ---- This federate's objects ----

    /// Creates an object. Attributes that are left out have no value until they are set.
    pub fn create<'a>(
        &mut self,
        class: &str,
        name: &str,
        attributes: impl IntoIterator<Item = (&'a str, Value)>,
    ) -> Result<ObjectId, Error> {
        self.driver.engine_now().create(class, name, attributes)
    }

    /// Sets an attribute of an owned object to a value or a script. Changes to one object are sent
    /// in one message if they are made at one logical time, or in real time with no call between
    /// them that sends, such as [`next`](Self::next) or [`flush`](Self::flush).
    pub fn set(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: impl Into<Value>,
    ) -> Result<(), Error> {
        self.driver.engine_now().set(id, attribute, value.into()).map(drop)
    }

    /// Sets an attribute only if the new value differs from the current one by more than
    /// `tolerance`, at the time when the change would take effect. Returns true if the attribute
    /// was set.
    ///
    /// The tolerance is in kilometers for a position, and in the number's own unit for a number. A
    /// value of any other kind is set whenever it differs.
    pub fn set_if_drifted(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: impl Into<Value>,
        tolerance: f64,
    ) -> Result<bool, Error> {
        self.driver.engine_now().set_if_drifted(id, attribute, value.into(), tolerance)
    }

    /// Limits an owned object's updates to one per `gap`. Changes in between are merged, and the
    /// latest values always arrive, unless the object is deleted first. Closing the federate sends
    /// a delayed change without waiting for the gap.
    pub fn limit_rate(&mut self, id: ObjectId, gap: Duration) -> Result<(), Error> {
        self.driver.engine_now().limit_rate(id, gap)
    }

    /// Deletes an owned object, and ends the sensor subscriptions that it carries.
    pub fn delete(&mut self, id: ObjectId) -> Result<(), Error> {
        self.driver.engine_now().delete(id)
    }

    // ---- Other federates' objects ----

    /// Starts a subscription. Objects that match already are discovered as their owners answer.
    pub fn subscribe(&mut self, subscription: Subscription) -> Result<SubscriptionId, Error> {
        self.driver.engine_now().subscribe(subscription)
    }

    /// Replaces a subscription's region, sensor and filter. The class must stay the same. Objects
    /// that match both the old and the new subscription stay discovered.
    pub fn resubscribe(
        &mut self,
        id: SubscriptionId,
        subscription: Subscription,
    ) -> Result<(), Error> {
        self.driver.engine_now().resubscribe(id, subscription)
    }

    /// Ends a subscription. It gets an [`Event::Remove`] for each object that it has discovered.
    pub fn unsubscribe(&mut self, id: SubscriptionId) -> Result<(), Error> {
        self.driver.engine_now().unsubscribe(id)
    }

    /// Asks the owner of a discovered object to set an attribute. The owner applies proposals in
    /// their order of arrival, and every subscriber then sees the change.
    pub fn propose(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: impl Into<Value>,
    ) -> Result<(), Error> {
        let proposal = self.driver.engine_now().prepare_proposal(id, attribute, value.into())?;
        self.driver.send(proposal)
    }

    /// Returns an object that this federate owns or has discovered. An owned object has the values
    /// that were last set, even if they have not taken effect yet.
    pub fn object(&self, id: ObjectId) -> Option<&Object> {
        self.driver.engine().directory().get(id)
    }

    /// Returns the owned and discovered objects of a class and its subclasses, in no fixed order.
    pub fn objects_of(&self, class: &str) -> Result<impl Iterator<Item = &Object>, Error> {
        let engine = self.driver.engine();
        let (classes, directory) = (engine.classes(), engine.directory());
        let class = classes.named(class, Some(Family::Object))?;
        Ok(classes.with_subclasses(class).flat_map(|class| directory.of_class(class)))
    }

    /// Returns the owned and discovered objects of this name, in no fixed order.
    pub fn objects_named(&self, name: &str) -> impl Iterator<Item = &Object> {
        self.driver.engine().directory().named(name)
    }

    /// Returns the owned and discovered objects that belong to `owner`, in no fixed order.
    pub fn objects_owned_by(&self, owner: FederateId) -> impl Iterator<Item = &Object> {
        self.driver.engine().directory().owned_by(owner)
    }

    // ---- Interactions ----

    /// Sends an interaction. It arrives after this federate's earlier changes to objects, except
    /// those that a [rate limit](Self::limit_rate) delays.
    pub fn send(&mut self, interaction: Interaction) -> Result<(), Error> {
        let interaction = self.driver.engine_now().prepare_interaction(interaction)?;
        self.driver.send(interaction)
    }

    // ---- The connection ----

    /// Waits until the router has received everything that is due to be sent by now. Events that
    /// arise meanwhile are kept for [`next`](Self::next).
    pub fn flush(&mut self) -> Result<(), Error> {
        self.driver.flush()
    }

    /// Flushes, then waits until this federate's subscriptions are in force at every federate that
    /// can reach it. In real time, no matching interaction that is sent afterwards is missed.
    /// Logical time needs no sync.
    pub fn sync(&mut self) -> Result<(), Error> {
        self.flush()?;
        Ok(self.driver.sender().sync()?)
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
        self.driver.close()
    }
}

impl Drop for Federate {
    fn drop(&mut self) {
        if !self.is_closed && !std::thread::panicking() {
            self.driver.lower_wait_limit(DROP_WAIT_LIMIT);
            _ = self.driver.close();
        }
    }
}

impl std::fmt::Debug for Federate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Federate").field(&self.driver.engine().me().name()).finish()
    }
}
