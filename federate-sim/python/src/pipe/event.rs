//! What a connection receives, as Python sees it.

use fedmesh_pipes::{self as rust, Address, Destination, Event, Reason};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::address::{Delivery, TopicNames};

/// A payload's repr stops after so many bytes.
const SHOWN_BYTES: usize = 48;

/// A message from another federate.
#[pyclass(module = "fedmesh", frozen)]
pub(crate) struct Message {
    /// The topic's name, or its hash if this federate has never subscribed to it by name.
    #[pyo3(get)]
    topic: Py<PyAny>,
    /// What was sent.
    #[pyo3(get)]
    payload: Py<PyBytes>,
    /// The id of who sent it. `Joined` gives the name that goes with the id.
    #[pyo3(get)]
    sender: u64,
    destination: Destination,
    delivery: rust::Delivery,
}

impl Message {
    pub(crate) fn address(&self) -> Address<'_> {
        (&self.destination).into()
    }
}

#[pymethods]
impl Message {
    #[classattr]
    fn __match_args__() -> (&'static str, &'static str, &'static str) {
        ("topic", "cell", "payload")
    }

    /// Its first cell.
    #[getter]
    fn cell(&self) -> u32 {
        self.address().cell()
    }

    /// All its cells.
    #[getter]
    fn cells(&self) -> Vec<u32> {
        self.address().cells().collect()
    }

    /// The class that it was sent in.
    #[getter]
    fn delivery<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Delivery(self.delivery).into_python(py)
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let (topic, cell, payload) = (self.topic.bind(py), self.cell(), self.payload.as_bytes(py));
        let shown = PyBytes::new(py, &payload[..payload.len().min(SHOWN_BYTES)]);
        let rest = if payload.len() > SHOWN_BYTES { "..." } else { "" };
        format!("Message(topic={topic:?}, cell={cell}, payload={shown:?}{rest})")
    }
}

/// A sync of one connection. A later one is greater.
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

/// Gives Python's `None` for an event that is not passed on.
pub(crate) fn convert<'py>(
    py: Python<'py>,
    event: &Event,
    topics: &TopicNames,
) -> PyResult<Bound<'py, PyAny>> {
    match event {
        Event::Message(message) => Message {
            topic: topics.name(py, message.topic()).unbind(),
            payload: PyBytes::new(py, message.payload()).unbind(),
            sender: message.sender().to_bits(),
            destination: message.address().into(),
            delivery: message.delivery(),
        }
        .into_bound_py_any(py),
        Event::Joined(who) => class!(py, "_events", "Joined").call1((member(py, who)?,)),
        Event::Left(who, why) => {
            class!(py, "_events", "Left").call1((member(py, who)?, reason(py, *why)?))
        }
        Event::WantedChanged(topic) => {
            class!(py, "_events", "WantedChanged").call1((topics.name(py, *topic),))
        }
        Event::Wanted(region) => class!(py, "_events", "Wanted").call1((region.to_bits(),)),
        Event::Unwanted(region) => class!(py, "_events", "Unwanted").call1((region.to_bits(),)),
        Event::Synced(sync) => class!(py, "_events", "Synced").call1((SyncId(*sync),)),
        // Our own close is no break, and nothing will be restored.
        Event::Disconnected(closure) if closure.reason == Reason::Done => {
            Ok(py.None().into_bound(py))
        }
        Event::Disconnected(closure) => class!(py, "_events", "Disconnected")
            .call1((reason(py, closure.reason)?, &closure.detail)),
        _ => Ok(py.None().into_bound(py)),
    }
}
