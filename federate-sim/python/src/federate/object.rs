//! An object, as it stood at one time.

use fedmesh_federate::{self as rust, ObjectId};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::{Time, value};
use crate::arguments::quoted;
use crate::earth::Position;
use crate::pipe::member;

/// An object's values as they stood at one time. They never change.
#[pyclass(module = "fedmesh.federate", frozen, mapping)]
pub(crate) struct Object(pub(crate) rust::Object);

/// An object, or its id.
pub(crate) struct ObjectLike(pub(crate) ObjectId);

impl FromPyObject<'_, '_> for ObjectLike {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match given.cast::<Object>() {
            Ok(object) => Ok(Self(object.get().0.id())),
            Err(_) => given.extract().map(ObjectId::from_bits).map(Self),
        }
    }
}

#[pymethods]
impl Object {
    #[classattr]
    fn __match_args__() -> (&'static str, &'static str) {
        ("class_name", "name")
    }

    /// Its id, which no other object has in any federate.
    #[getter]
    fn id(&self) -> u128 {
        self.0.id().to_bits()
    }

    /// The name that its owner gave it. Objects may share a name.
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn class_name(&self) -> &str {
        self.0.class()
    }

    /// The federate that created it.
    #[getter]
    fn owner<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        member(py, self.0.owner())
    }

    /// Each attribute that has been set, as it was set.
    #[getter]
    fn attributes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        value::convert_all(py, self.0.attributes())
    }

    /// Whether it is of this class, or of one that descends from it.
    fn is_a(&self, class_name: &str) -> bool {
        self.0.is_a(class_name)
    }

    /// An attribute as it was set, which may be a script. It is `None` until it is first set.
    fn get(&self, py: Python<'_>, attribute: &str) -> PyResult<Option<Py<PyAny>>> {
        self.0.get(attribute).map(|value| value::convert(py, value)).transpose()
    }

    /// An attribute at one time. A script gives its plain value for that time.
    fn at(&self, py: Python<'_>, attribute: &str, time: Time) -> PyResult<Option<Py<PyAny>>> {
        self.0.at(attribute, time.0).map(|value| value::convert(py, &value)).transpose()
    }

    /// Where it is at one time, as sensors measure it.
    fn position_at(&self, time: Time) -> Option<Position> {
        self.0.position_at(time.0).map(Position)
    }

    fn __getitem__(&self, py: Python<'_>, attribute: &str) -> PyResult<Py<PyAny>> {
        self.get(py, attribute)?.ok_or_else(|| PyKeyError::new_err(attribute.to_owned()))
    }

    fn __contains__(&self, attribute: &str) -> bool {
        self.0.get(attribute).is_some()
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        format!("<{} {} of {}>", self.class_name(), quoted(py, self.name()), self.0.owner())
    }
}
