//! Where a message goes, and how.

use std::collections::HashMap;

use fedmesh_pipes::{self as rust, Address, Destination, Priority, Topic};
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyInt, PyString};

use super::cells::cell;
use crate::arguments::wrong_type;
use crate::error::{OrRaise, invalid};
use crate::space::Region;

/// The number by which the topic of this name is known on the wire.
#[pyfunction]
pub(crate) fn topic_hash(name: &str) -> u64 {
    Topic::new(name).to_bits()
}

/// A topic's name, or its hash.
pub(crate) struct TopicLike<'py> {
    pub(crate) topic: Topic,
    name: Option<Bound<'py, PyString>>,
}

impl<'py> FromPyObject<'_, 'py> for TopicLike<'py> {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(name) = given.cast::<PyString>() {
            Ok(Self { topic: Topic::new(name.to_str()?), name: Some(name.to_owned()) })
        } else if given.is_instance_of::<PyInt>() {
            Ok(Self { topic: Topic::from_bits(given.extract()?), name: None })
        } else {
            Err(wrong_type("a topic's name or hash", &given))
        }
    }
}

/// Only hashes travel, so events take their topics' names from what this federate has asked for.
#[derive(Default)]
pub(crate) struct TopicNames(Mutex<HashMap<Topic, Py<PyString>>>);

impl TopicNames {
    pub(crate) fn learn(&self, TopicLike { topic, name }: TopicLike<'_>) -> Topic {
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

/// The address of a cell, of some cells or of a region.
pub(crate) fn destination(topic: Topic, to: &Bound<'_, PyAny>) -> PyResult<Destination> {
    if let Ok(region) = to.cast::<Region>() {
        return region.get().0.destination(topic).or_raise();
    }
    if !to.is_instance_of::<PyInt>()
        && let Ok(cells) = to.try_iter()
    {
        // One too many is enough for the pipe to refuse them.
        let cells = cells.take(Address::MOST_CELLS + 1).map(|given| cell(&given?));
        let cells = cells.collect::<PyResult<Vec<_>>>()?;
        let (first, more) =
            cells.split_first().ok_or_else(|| invalid("cannot send to no cells"))?;
        return Ok(topic.cell(*first).and(more).into());
    }
    Ok(topic.cell(cell(to)?).into())
}

/// A `Reliable`, a `BestEffort` or a `Latest`.
#[derive(Default)]
pub(crate) struct Delivery(pub(crate) rust::Delivery);

impl FromPyObject<'_, '_> for Delivery {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let py = given.py();
        let priority = || {
            let number: i64 = given.getattr(pyo3::intern!(py, "priority"))?.extract()?;
            let priority = usize::try_from(number).ok().and_then(|at| Priority::ALL.get(at));
            priority
                .copied()
                .ok_or_else(|| invalid(format!("{number} is not a priority of 0 to 3")))
        };
        Ok(Self(if given.is_instance(class!(py, "_records", "BestEffort"))? {
            rust::Delivery::BestEffort(priority()?)
        } else if given.is_instance(class!(py, "_records", "Latest"))? {
            rust::Delivery::Latest(priority()?, given.getattr(pyo3::intern!(py, "key"))?.extract()?)
        } else if given.is_instance(class!(py, "_records", "Reliable"))? {
            rust::Delivery::Reliable
        } else {
            return Err(wrong_type("Reliable(), BestEffort() or Latest(key)", &given));
        }))
    }
}

impl Delivery {
    pub(crate) fn into_python(self, py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
        let named = |priority| class!(py, "_records", "Priority").call1((priority as u8,));
        match self.0 {
            rust::Delivery::BestEffort(priority) => {
                class!(py, "_records", "BestEffort").call1((named(priority)?,))
            }
            rust::Delivery::Latest(priority, key) => {
                class!(py, "_records", "Latest").call1((key, named(priority)?))
            }
            _ => class!(py, "_records", "Reliable").call0(),
        }
    }
}
