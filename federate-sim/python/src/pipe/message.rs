//! A received message.

use fedmesh_pipes::{self as rust, Address, Destination};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::delivery::Delivery;
use super::topic::TopicNames;

/// The most bytes of a payload that a message's `repr` shows.
const MAX_REPR_PAYLOAD_BYTES: usize = 48;

/// A message from another federate.
#[pyclass(module = "fedmesh", frozen)]
pub(crate) struct Message {
    /// The topic's name, or its hash if this federate has never passed the name to a call that
    /// subscribes, or to `is_wanted` or `wanted`.
    #[pyo3(get)]
    topic: Py<PyAny>,
    /// The bytes that were sent.
    #[pyo3(get)]
    payload: Py<PyBytes>,
    /// The sender's id. The `Joined` event gives the name that belongs to the id.
    #[pyo3(get)]
    sender: u64,
    destination: Destination,
    delivery: rust::Delivery,
}

impl Message {
    pub(super) fn new(py: Python<'_>, message: &rust::Message, topics: &TopicNames) -> Self {
        Self {
            topic: topics.name(py, message.topic()).unbind(),
            payload: PyBytes::new(py, message.payload()).unbind(),
            sender: message.sender().to_bits(),
            destination: message.address().into(),
            delivery: message.delivery(),
        }
    }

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

    /// The first cell that the message was sent to.
    #[getter]
    fn cell(&self) -> u32 {
        self.address().cell()
    }

    /// All the cells that the message was sent to.
    #[getter]
    fn cells(&self) -> Vec<u32> {
        self.address().cells().collect()
    }

    /// The delivery class that the message was sent in.
    #[getter]
    fn delivery<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Delivery(self.delivery).into_python(py)
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let (topic, cell, payload) = (self.topic.bind(py), self.cell(), self.payload.as_bytes(py));
        let shown = PyBytes::new(py, &payload[..payload.len().min(MAX_REPR_PAYLOAD_BYTES)]);
        let rest = if payload.len() > MAX_REPR_PAYLOAD_BYTES { "..." } else { "" };
        format!("Message(topic={topic:?}, cell={cell}, payload={shown:?}{rest})")
    }
}
