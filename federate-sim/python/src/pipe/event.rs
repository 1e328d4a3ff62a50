//! Conversion of a connection's events to Python objects.

use fedmesh_pipes::{self as rust, Event, Reason};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::message::Message;
use super::topic::TopicNames;

/// Identifies one call of `start_sync` on one connection. Later syncs have greater ids.
#[pyclass(module = "fedmesh", frozen, eq, ord, hash)]
#[derive(PartialEq, PartialOrd, Hash)]
pub(crate) struct SyncId(pub(crate) rust::SyncId);

#[pymethods]
impl SyncId {
    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}

pub(crate) fn member<'py>(py: Python<'py>, member: &rust::Member) -> PyResult<Bound<'py, PyAny>> {
    class!(py, "_records", "Member").call1((member.name(), member.id().to_bits()))
}

pub(crate) fn reason(py: Python<'_>, reason: Reason) -> PyResult<Bound<'_, PyAny>> {
    class!(py, "_records", "Reason").call1((reason as u8,))
}

/// Converts `event` to its Python class. Returns Python's `None` for an event that the caller
/// should skip.
pub(crate) fn convert<'py>(
    py: Python<'py>,
    event: &Event,
    topics: &TopicNames,
) -> PyResult<Bound<'py, PyAny>> {
    match event {
        Event::Message(message) => Message::new(py, message, topics).into_bound_py_any(py),
        Event::Joined(federate) => class!(py, "_events", "Joined").call1((member(py, federate)?,)),
        Event::Left(federate, cause) => {
            class!(py, "_events", "Left").call1((member(py, federate)?, reason(py, *cause)?))
        }
        Event::WantedChanged(topic) => {
            class!(py, "_events", "WantedChanged").call1((topics.name(py, *topic),))
        }
        Event::Wanted(region) => class!(py, "_events", "Wanted").call1((region.to_bits(),)),
        Event::Unwanted(region) => class!(py, "_events", "Unwanted").call1((region.to_bits(),)),
        Event::Synced(sync) => class!(py, "_events", "Synced").call1((SyncId(*sync),)),
        // This federate closed the link itself. A `Disconnected` event would wrongly promise a
        // reconnection.
        Event::Disconnected(closure) if closure.reason == Reason::Done => {
            Ok(py.None().into_bound(py))
        }
        Event::Disconnected(closure) => class!(py, "_events", "Disconnected")
            .call1((reason(py, closure.reason)?, &closure.detail)),
        _ => Ok(py.None().into_bound(py)),
    }
}
