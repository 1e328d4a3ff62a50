//! Topics, by name and by hash.

use std::collections::HashMap;

use fedmesh_pipes::Topic;
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyInt, PyString};

use crate::arguments::wrong_type;

/// Returns the 64-bit hash that identifies the topic called `name` on the wire.
#[pyfunction]
pub(crate) fn topic_hash(name: &str) -> u64 {
    Topic::new(name).to_bits()
}

/// An argument that accepts a topic's name or its hash.
pub(crate) struct TopicLike<'py> {
    pub(crate) topic: Topic,
    name: Option<Bound<'py, PyString>>,
}

impl TopicLike<'_> {
    pub(crate) fn name(&self) -> Option<&str> {
        self.name.as_ref()?.to_str().ok()
    }
}

impl<'py> FromPyObject<'_, 'py> for TopicLike<'py> {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(name) = argument.cast::<PyString>() {
            Ok(Self { topic: Topic::new(name.to_str()?), name: Some(name.to_owned()) })
        } else if argument.is_instance_of::<PyInt>() {
            Ok(Self { topic: Topic::from_bits(argument.extract()?), name: None })
        } else {
            Err(wrong_type("a topic's name or hash", &argument))
        }
    }
}

/// The names of the topics that this federate has subscribed to or queried. Only a topic's hash is
/// sent on the wire, so events look the name up here.
#[derive(Default)]
pub(crate) struct TopicNames(Mutex<HashMap<Topic, Py<PyString>>>);

impl TopicNames {
    pub(crate) fn register(&self, TopicLike { topic, name }: TopicLike<'_>) -> Topic {
        if let Some(name) = name {
            self.0.lock().entry(topic).or_insert_with(|| name.clone().unbind());
        }
        topic
    }

    pub(crate) fn name<'py>(&self, py: Python<'py>, topic: Topic) -> Bound<'py, PyAny> {
        let name = self.0.lock().get(&topic).map(|name| name.bind(py).clone().into_any());
        name.unwrap_or_else(|| PyInt::new(py, topic.to_bits()).into_any())
    }
}
