//! The class `Federate`, and its iterator.

use std::path::PathBuf;

use fedmesh_federate::{self as rust, FederateId, Interaction, SubscriptionId};
use pyo3::prelude::*;

use super::object::ObjectLike;
use super::settings::settings;
use super::shared::SharedFederate;
use super::subscription::SubscriptionLike;
use super::value::{ValueLike, all_for_class};
use super::{Object, Time};
use crate::arguments::{Mapping, Seconds, quoted};
use crate::closing::{AutoClose, Close};
use crate::error::OrRaise;
use crate::pipe::{Region, Space, dial, dial_from_env};

/// A simulator's connection to a federation, with objects, interactions and time management.
/// Objects are sent, received and matched to subscriptions inside calls such as `next`, and not on
/// a background thread, so call `next` or iterate over `events` often.
#[pyclass(module = "fedmesh.federate", frozen, weakref)]
pub(crate) struct Federate(AutoClose<SharedFederate>);

impl Federate {
    fn shared(&self) -> PyResult<&SharedFederate> {
        self.0.get()
    }
}

#[pymethods]
impl Federate {
    /// Joins the federation at `url` as a federate called `name`. `federation`, `identity` and
    /// `patience` are as in `fedmesh.connect`.
    ///
    /// By default the federate runs in real time. With `lookahead` and `federates` it runs on
    /// logical time: its actions take effect `lookahead` seconds later, and `join` returns once the
    /// number of logical-time federates, including this one, has reached `federates`.
    ///
    /// `update_interval` is how often the regions of moving objects and sensors are recomputed,
    /// 10 s by default. `wait_limit` is how long, by the wall clock, a call may wait without
    /// progress for other federates or for room to send, before it raises `TimedOutError`. It is 10
    /// minutes by default, and does not limit the wait for the router to confirm a flush, a close
    /// or a sync. Give each in seconds, or as a `timedelta`.
    #[staticmethod]
    #[pyo3(signature = (
        url, name, *, federation=None, identity=None, patience=None,
        lookahead=None, federates=None, update_interval=None, wait_limit=None
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn join(
        py: Python<'_>,
        url: &str,
        name: &str,
        federation: Option<&str>,
        identity: Option<PathBuf>,
        patience: Option<Seconds>,
        lookahead: Option<Seconds>,
        federates: Option<usize>,
        update_interval: Option<Seconds>,
        wait_limit: Option<Seconds>,
    ) -> PyResult<Self> {
        let settings = settings(lookahead, federates, update_interval, wait_limit)?;
        let pipe = dial(py, url, name, federation, identity, patience)?;
        SharedFederate::start(py, pipe, settings).map(AutoClose::new).map(Self)
    }

    /// Like `join`, but takes the connection's settings from the environment variables
    /// `FEDMESH_URL`, `FEDMESH_NAME`, `FEDMESH_FEDERATION` and `FEDMESH_IDENTITY`, which
    /// `fedmesh up` sets.
    #[staticmethod]
    #[pyo3(signature = (
        *, patience=None, lookahead=None, federates=None, update_interval=None, wait_limit=None
    ))]
    fn join_from_env(
        py: Python<'_>,
        patience: Option<Seconds>,
        lookahead: Option<Seconds>,
        federates: Option<usize>,
        update_interval: Option<Seconds>,
        wait_limit: Option<Seconds>,
    ) -> PyResult<Self> {
        let settings = settings(lookahead, federates, update_interval, wait_limit)?;
        SharedFederate::start(py, dial_from_env(py, patience)?, settings)
            .map(AutoClose::new)
            .map(Self)
    }

    /// This federate's id, which also identifies it as the owner of its objects.
    #[getter]
    fn id(&self) -> PyResult<u64> {
        Ok(self.shared()?.pipe.federate().id().to_bits())
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// Returns the current time. In real time, this is the wall clock. In logical time, it is the
    /// time of the last event, or the last `until` that was reached.
    fn now(&self, py: Python<'_>) -> PyResult<Time> {
        self.shared()?.call(py, |federate| Ok(Time(federate.now())))
    }

    /// Returns the routing space called `name`, as the federation's topology file declares it.
    fn space(&self, name: &str) -> PyResult<Space> {
        self.shared()?.pipe.space(name).map(Space).or_raise()
    }

    /// Returns this federate's message counts so far, and the number of objects that it caches.
    fn statistics<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let counts = self.shared()?.call(py, |federate| Ok(federate.statistics()))?;
        class!(py, "_federate_events", "Statistics").call1((
            counts.messages_sent,
            counts.messages_received,
            counts.time_messages_sent,
            counts.time_messages_received,
            counts.copies,
            counts.late,
            counts.unreadable,
        ))
    }

    /// Waits for the next event and returns it. Returns `None` once the time `until` has been
    /// reached and every event up to that time has been returned.
    fn next<'py>(&self, py: Python<'py>, until: Time) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.shared()?.next(py, until.0)
    }

    /// Iterates over the events up to the time `until`. By default, iterates until the federate is
    /// closed.
    #[pyo3(signature = (until=None))]
    fn events(this: Py<Self>, until: Option<Time>) -> Events {
        Events { federate: this, until: until.unwrap_or(Time(rust::Time::MAX)) }
    }

    /// Creates an object and returns its id. Attributes that are left out have no value until they
    /// are set.
    #[pyo3(signature = (class_name, name, attributes=None))]
    fn create(
        &self,
        py: Python<'_>,
        class_name: &str,
        name: &str,
        attributes: Option<Mapping<ValueLike>>,
    ) -> PyResult<u128> {
        self.shared()?.call(py, |federate| {
            let values = all_for_class(federate, class_name, attributes);
            let values = values.iter().map(|(name, value)| (name.as_str(), value.clone()));
            Ok(federate.create(class_name, name, values)?.to_bits())
        })
    }

    /// Sets an attribute of one of this federate's objects to a value or a script.
    fn set(
        &self,
        py: Python<'_>,
        object: ObjectLike,
        attribute: &str,
        value: ValueLike,
    ) -> PyResult<()> {
        let id = object.0;
        self.shared()?.call(py, |federate| {
            federate.set(id, attribute, value.for_object(federate, id, attribute))
        })
    }

    /// Like `set`, but only if `value` differs from the attribute's current value or script by more
    /// than `tolerance`, at the time when the change would take effect. Returns true if the
    /// attribute was set. The tolerance is in kilometers for a position, and in the number's own
    /// unit for a number. A value of any other kind is set whenever it differs.
    fn set_if_drifted(
        &self,
        py: Python<'_>,
        object: ObjectLike,
        attribute: &str,
        value: ValueLike,
        tolerance: f64,
    ) -> PyResult<bool> {
        let id = object.0;
        self.shared()?.call(py, |federate| {
            federate.set_if_drifted(
                id,
                attribute,
                value.for_object(federate, id, attribute),
                tolerance,
            )
        })
    }

    /// Sends an object's changes at most once every `gap` seconds. Changes in between are merged,
    /// and the latest values always arrive, unless the object is deleted first. Closing the
    /// federate sends a delayed change without waiting for the gap.
    fn limit_rate(&self, py: Python<'_>, object: ObjectLike, gap: Seconds) -> PyResult<()> {
        self.shared()?.call(py, |federate| federate.limit_rate(object.0, gap.0))
    }

    /// Deletes one of this federate's objects, and ends the sensor subscriptions that are `around`
    /// it.
    fn delete(&self, py: Python<'_>, object: ObjectLike) -> PyResult<()> {
        self.shared()?.call(py, |federate| federate.delete(object.0))
    }

    /// Starts a subscription and returns its id. If `subscription` is a class name, it selects
    /// every object or interaction of that class and its subclasses.
    fn subscribe(&self, py: Python<'_>, subscription: SubscriptionLike) -> PyResult<u64> {
        self.shared()?.call(py, |federate| Ok(federate.subscribe(subscription.0)?.to_bits()))
    }

    /// Replaces a subscription's region, sensor and filter. The class must stay the same. Objects
    /// that match both the old and the new subscription stay discovered.
    fn resubscribe(
        &self,
        py: Python<'_>,
        subscription_id: u64,
        subscription: SubscriptionLike,
    ) -> PyResult<()> {
        let id = SubscriptionId::from_bits(subscription_id);
        self.shared()?.call(py, |federate| federate.resubscribe(id, subscription.0))
    }

    /// Ends a subscription. A `Remove` event follows for each object that it had discovered.
    fn unsubscribe(&self, py: Python<'_>, subscription_id: u64) -> PyResult<()> {
        self.shared()?
            .call(py, |federate| federate.unsubscribe(SubscriptionId::from_bits(subscription_id)))
    }

    /// Asks the owner of a discovered object to set an attribute.
    fn propose(
        &self,
        py: Python<'_>,
        object: ObjectLike,
        attribute: &str,
        value: ValueLike,
    ) -> PyResult<()> {
        let id = object.0;
        self.shared()?.call_blocking(py, |federate| {
            federate.propose(id, attribute, value.for_object(federate, id, attribute))
        })
    }

    /// Returns the current state of an object that this federate owns or has discovered, or `None`
    /// for any other object. An owned object has the values that were last set, even if they have
    /// not taken effect yet.
    fn object(&self, py: Python<'_>, object: ObjectLike) -> PyResult<Option<Object>> {
        self.shared()?.call(py, |federate| Ok(federate.object(object.0).cloned().map(Object)))
    }

    /// Returns the owned and discovered objects of a class and its subclasses, in no particular
    /// order.
    fn objects_of(&self, py: Python<'_>, class_name: &str) -> PyResult<Vec<Object>> {
        self.shared()?.call(py, |federate| federate.objects_of(class_name).map(to_list))
    }

    /// Returns the owned and discovered objects called `name`, in no particular order.
    fn objects_named(&self, py: Python<'_>, name: &str) -> PyResult<Vec<Object>> {
        self.shared()?.call(py, |federate| Ok(to_list(federate.objects_named(name))))
    }

    /// Returns the owned and discovered objects whose owner has the federate id `owner`, in no
    /// particular order.
    fn objects_owned_by(&self, py: Python<'_>, owner: u64) -> PyResult<Vec<Object>> {
        self.shared()?.call(py, |federate| {
            Ok(to_list(federate.objects_owned_by(FederateId::from_bits(owner))))
        })
    }

    /// Sends an interaction. By default it is sent as soon as possible, to the location in its
    /// class's routing space that its parameters describe. `within` sends it to that region
    /// instead, and `at` schedules it for a later time. If `at` is too early, the call raises
    /// `TooEarlyError` in logical time, and sends at once in real time.
    #[pyo3(signature = (class_name, parameters=None, *, within=None, at=None))]
    fn send(
        &self,
        py: Python<'_>,
        class_name: &str,
        parameters: Option<Mapping<ValueLike>>,
        within: Option<Region>,
        at: Option<Time>,
    ) -> PyResult<()> {
        let mut interaction = Interaction::new(class_name);
        interaction = within
            .into_iter()
            .fold(interaction, |interaction, region| interaction.within(region.0));
        interaction = at.into_iter().fold(interaction, |interaction, time| interaction.at(time.0));
        self.shared()?.call_blocking(py, |federate| {
            let values = all_for_class(federate, class_name, parameters).into_iter();
            federate.send(
                values
                    .fold(interaction, |interaction, (name, value)| interaction.with(&name, value)),
            )
        })
    }

    /// Waits until the router has received everything that is due to be sent by the current time.
    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        self.shared()?.call_blocking(py, rust::Federate::flush)
    }

    /// Flushes, and waits until this federate's subscriptions are in force at every federate whose
    /// messages can reach it.
    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        self.shared()?.call_blocking(py, rust::Federate::sync)
    }

    /// Sends everything that is still pending, and leaves the federation. This federate's objects
    /// are removed: at once in real time, and after one lookahead in logical time.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.shared()?.close(py, None)
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (_kind, exception, _traceback, /))]
    fn __exit__(
        &self,
        _kind: &Bound<'_, PyAny>,
        exception: &Bound<'_, PyAny>,
        _traceback: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        self.0.exit(exception)
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        format!("<Federate {}>", quoted(py, self.name()))
    }
}

fn to_list<'a>(objects: impl Iterator<Item = &'a rust::Object>) -> Vec<Object> {
    objects.cloned().map(Object).collect()
}

/// An iterator over a federate's events, which `Federate.events` returns.
#[pyclass(module = "fedmesh.federate", frozen)]
pub(crate) struct Events {
    federate: Py<Federate>,
    until: Time,
}

#[pymethods]
impl Events {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let shared = self.federate.get().shared()?;
        match shared.next(py, self.until.0) {
            Err(error)
                if shared.is_closed() && error.is_instance_of::<crate::error::ClosedError>(py) =>
            {
                Ok(None)
            }
            event => event,
        }
    }

    fn __repr__(&self) -> String {
        format!("<Events until {}>", self.until.__repr__())
    }
}
