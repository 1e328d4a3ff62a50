//! The class `Object`.

use fedmesh_federate::{self as rust, ObjectId};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::{Time, value};
use crate::arguments::quoted;
use crate::earth::Position;
use crate::pipe::member;

/// An immutable snapshot of an object's attributes.
#[pyclass(module = "fedmesh.federate", frozen, mapping)]
pub(crate) struct Object(pub(crate) rust::Object);

/// An argument that accepts an `Object` or an object's id.
pub(crate) struct ObjectLike(pub(crate) ObjectId);

impl FromPyObject<'_, '_> for ObjectLike {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match argument.cast::<Object>() {
            Ok(object) => Ok(Self(object.get().0.id())),
            Err(_) => argument.extract().map(ObjectId::from_bits).map(Self),
        }
    }
}

#[pymethods]
impl Object {
    #[classattr]
    fn __match_args__() -> (&'static str, &'static str) {
        ("class_name", "name")
    }

    /// The object's id, which is unique across the federation.
    #[getter]
    fn id(&self) -> u128 {
        self.0.id().to_bits()
    }

    /// The name that the owner gave the object. Several objects may have the same name.
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn class_name(&self) -> &str {
        self.0.class()
    }

    /// The federate that created the object.
    #[getter]
    fn owner<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        member(py, self.0.owner())
    }

    /// A dictionary of the attributes that have been set. Scripts are not evaluated.
    #[getter]
    fn attributes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        value::convert_all(py, self.0.attributes())
    }

    /// Returns true if the object's class is `class_name` or one of its subclasses.
    fn is_a(&self, class_name: &str) -> bool {
        self.0.is_a(class_name)
    }

    /// Returns an attribute's value or script, or `None` if the attribute has not been set.
    fn get(&self, py: Python<'_>, attribute: &str) -> PyResult<Option<Py<PyAny>>> {
        self.0.get(attribute).map(|value| value::convert(py, value)).transpose()
    }

    /// Returns an attribute's value at `time`, or `None` if it has not been set. A script is
    /// evaluated at that time.
    fn at(&self, py: Python<'_>, attribute: &str, time: Time) -> PyResult<Option<Py<PyAny>>> {
        self.0.at(attribute, time.0).map(|value| value::convert(py, &value)).transpose()
    }

    /// Returns the object's position at `time`, or `None` if it has no position. Sensors measure
    /// range to and from this position.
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
