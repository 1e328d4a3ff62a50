//! The class `Federate`, and its iterator.

use std::path::PathBuf;

use fedmesh_federate::{self as rust, FederateId, Interaction, SubscriptionId};
use pyo3::prelude::*;

use super::object::ObjectLike;
use super::settings::settings;
use super::shared::Shared;
use super::subscription::SubscriptionLike;
use super::value::{Given, all_fitted};
use super::{Object, Time};
use crate::arguments::{Named, Seconds, quoted};
use crate::closing::{Close, Closer};
use crate::error::OrRaise;
use crate::pipe::{Region, Space, dial, dial_from_env};

/// A simulator's place in a federation. Objects are sent, received and matched inside `next` and
/// `events`, so call those often.
#[pyclass(module = "fedmesh.federate", frozen, weakref)]
pub(crate) struct Federate(Closer<Shared>);

impl Federate {
    fn shared(&self) -> PyResult<&Shared> {
        self.0.get()
    }
}

#[pymethods]
impl Federate {
    /// Joins the federation at a router's URL, in real time.
    ///
    /// With a `lookahead` it runs on logical time, and returns once so many `federates` have met.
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
        Shared::start(py, pipe, settings).map(Closer::new).map(Self)
    }

    /// Like `join`, where and as the variables say that `fedmesh up` sets.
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
        Shared::start(py, dial_from_env(py, patience)?, settings).map(Closer::new).map(Self)
    }

    /// Its id, as the owner of its objects.
    #[getter]
    fn id(&self) -> PyResult<u64> {
        Ok(self.shared()?.pipe.federate().id().to_bits())
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// The wall clock. In logical time, that of the last event, or the `until` last reached.
    fn now(&self, py: Python<'_>) -> PyResult<Time> {
        self.shared()?.call(py, |it| Ok(Time(it.now())))
    }

    /// The space of this name in the topology file, to make regions of.
    fn space(&self, name: &str) -> PyResult<Space> {
        self.shared()?.pipe.space(name).map(Space).or_raise()
    }

    /// What it has sent, received and kept.
    fn statistics<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let it = self.shared()?.call(py, |it| Ok(it.statistics()))?;
        class!(py, "_federate_events", "Statistics").call1((
            it.messages_sent,
            it.messages_received,
            it.time_messages_sent,
            it.time_messages_received,
            it.copies,
            it.late,
            it.unreadable,
        ))
    }

    /// The next event, or `None` once all up to `until` have been given and that time has come.
    fn next<'py>(&self, py: Python<'py>, until: Time) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.shared()?.next(py, until.0)
    }

    /// Iterates over the events up to a time, or until the federate is closed.
    #[pyo3(signature = (until=None))]
    fn events(this: Py<Self>, until: Option<Time>) -> Events {
        Events { federate: this, until: until.unwrap_or(Time(rust::Time::MAX)) }
    }

    /// Creates an object, and gives its id. Attributes that are left out have no value yet.
    #[pyo3(signature = (class_name, name, attributes=None))]
    fn create(
        &self,
        py: Python<'_>,
        class_name: &str,
        name: &str,
        attributes: Option<Named<Given>>,
    ) -> PyResult<u128> {
        self.shared()?.call(py, |it| {
            let values = all_fitted(it, class_name, attributes);
            let values = values.iter().map(|(name, value)| (name.as_str(), value.clone()));
            Ok(it.create(class_name, name, values)?.to_bits())
        })
    }

    /// Sets an attribute to a value or a script.
    fn set(
        &self,
        py: Python<'_>,
        object: ObjectLike,
        attribute: &str,
        value: Given,
    ) -> PyResult<()> {
        let id = object.0;
        self.shared()?.call(py, |it| it.set(id, attribute, value.fitted_to(it, id, attribute)))
    }

    /// Sets it unless the present value or script is within `tolerance`, and tells whether it did.
    fn set_if_drifted(
        &self,
        py: Python<'_>,
        object: ObjectLike,
        attribute: &str,
        value: Given,
        tolerance: f64,
    ) -> PyResult<bool> {
        let id = object.0;
        self.shared()?.call(py, |it| {
            it.set_if_drifted(id, attribute, value.fitted_to(it, id, attribute), tolerance)
        })
    }

    /// Sends an object's changes at most once in so many seconds. The latest always arrive.
    fn limit_rate(&self, py: Python<'_>, object: ObjectLike, gap: Seconds) -> PyResult<()> {
        self.shared()?.call(py, |it| it.limit_rate(object.0, gap.0))
    }

    /// Deletes an object, and ends the sensors that it carries.
    fn delete(&self, py: Python<'_>, object: ObjectLike) -> PyResult<()> {
        self.shared()?.call(py, |it| it.delete(object.0))
    }

    /// Starts a subscription, and gives its id.
    fn subscribe(&self, py: Python<'_>, subscription: SubscriptionLike) -> PyResult<u64> {
        self.shared()?.call(py, |it| Ok(it.subscribe(subscription.0)?.to_bits()))
    }

    /// Gives a subscription another region, sensor or filter.
    fn resubscribe(
        &self,
        py: Python<'_>,
        subscription_id: u64,
        subscription: SubscriptionLike,
    ) -> PyResult<()> {
        let id = SubscriptionId::from_bits(subscription_id);
        self.shared()?.call(py, |it| it.resubscribe(id, subscription.0))
    }

    /// Ends a subscription. Each object that it has discovered is removed.
    fn unsubscribe(&self, py: Python<'_>, subscription_id: u64) -> PyResult<()> {
        self.shared()?.call(py, |it| it.unsubscribe(SubscriptionId::from_bits(subscription_id)))
    }

    /// Asks the owner of a discovered object to set an attribute.
    fn propose(
        &self,
        py: Python<'_>,
        object: ObjectLike,
        attribute: &str,
        value: Given,
    ) -> PyResult<()> {
        let id = object.0;
        self.shared()?
            .call_waiting(py, |it| it.propose(id, attribute, value.fitted_to(it, id, attribute)))
    }

    /// An object that this federate owns or has discovered, as it is now.
    fn object(&self, py: Python<'_>, object: ObjectLike) -> PyResult<Option<Object>> {
        self.shared()?.call(py, |it| Ok(it.object(object.0).cloned().map(Object)))
    }

    /// Those of a class and of its subclasses. Like the next two, it gives them in no fixed order.
    fn objects_of(&self, py: Python<'_>, class_name: &str) -> PyResult<Vec<Object>> {
        self.shared()?.call(py, |it| it.objects_of(class_name).map(listed))
    }

    /// Those of this name.
    fn objects_named(&self, py: Python<'_>, name: &str) -> PyResult<Vec<Object>> {
        self.shared()?.call(py, |it| Ok(listed(it.objects_named(name))))
    }

    /// Those of the federate with this id.
    fn objects_owned_by(&self, py: Python<'_>, owner: u64) -> PyResult<Vec<Object>> {
        self.shared()?.call(py, |it| Ok(listed(it.objects_owned_by(FederateId::from_bits(owner)))))
    }

    /// Sends an interaction: to a region instead of its parameters' place, or for a later time.
    #[pyo3(signature = (class_name, parameters=None, *, within=None, at=None))]
    fn send(
        &self,
        py: Python<'_>,
        class_name: &str,
        parameters: Option<Named<Given>>,
        within: Option<Region>,
        at: Option<Time>,
    ) -> PyResult<()> {
        let mut sent = Interaction::new(class_name);
        sent = within.into_iter().fold(sent, |sent, region| sent.within(region.0));
        sent = at.into_iter().fold(sent, |sent, time| sent.at(time.0));
        self.shared()?.call_waiting(py, |it| {
            let values = all_fitted(it, class_name, parameters).into_iter();
            it.send(values.fold(sent, |sent, (name, value)| sent.with(&name, value)))
        })
    }

    /// Returns once the router has all that is due to be sent by now.
    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        self.shared()?.call_waiting(py, rust::Federate::flush)
    }

    /// Flushes, and returns once its subscriptions are in force at every federate that it reaches.
    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        self.shared()?.call_waiting(py, rust::Federate::sync)
    }

    /// Sends all that is still held, and leaves. Its objects are removed.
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

fn listed<'a>(objects: impl Iterator<Item = &'a rust::Object>) -> Vec<Object> {
    objects.cloned().map(Object).collect()
}

/// A federate's events up to a time.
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
