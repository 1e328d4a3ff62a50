//! The class `Time`.

use std::time::Duration;

use fedmesh_federate as rust;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::arguments::signed_seconds;
use crate::error::invalid;

/// A point in time, in whole nanoseconds. Real time counts from the start of 1970 in UTC, and
/// logical time from 0.
///
/// Adding seconds to a `Time` returns a `Time`. Subtracting one `Time` from another returns
/// seconds.
#[pyclass(module = "fedmesh.federate", frozen, eq, ord, hash, from_py_object)]
#[derive(Clone, Copy, PartialEq, PartialOrd, Hash)]
pub(crate) struct Time(pub(crate) rust::Time);

impl Time {
    fn shifted(self, seconds: f64) -> PyResult<Self> {
        if seconds.is_nan() {
            return Err(invalid("NaN is not a number of seconds"));
        }
        let shift = Duration::try_from_secs_f64(seconds.abs()).unwrap_or(Duration::MAX);
        Ok(Self(if seconds < 0.0 { self.0 - shift } else { self.0 + shift }))
    }
}

/// An argument that accepts seconds or a `timedelta`, positive or negative.
struct Shift(f64);

impl FromPyObject<'_, '_> for Shift {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        signed_seconds(&argument).map(Self)
    }
}

#[derive(FromPyObject)]
enum Subtrahend {
    Time(Time),
    Shift(Shift),
}

#[pymethods]
impl Time {
    #[classattr]
    const ZERO: Self = Self(rust::Time::ZERO);
    #[classattr]
    const MAX: Self = Self(rust::Time::MAX);

    #[new]
    fn new(seconds: Shift) -> PyResult<Self> {
        Self::ZERO.shifted(seconds.0)
    }

    /// Returns the time that is `nanoseconds` after time 0.
    #[staticmethod]
    fn from_nanos(nanoseconds: i64) -> Self {
        Self(rust::Time::from_nanos(nanoseconds))
    }

    /// The seconds since time 0.
    #[getter]
    fn seconds(&self) -> f64 {
        self.0.as_secs_f64()
    }

    /// The nanoseconds since time 0.
    #[getter]
    fn nanos(&self) -> i64 {
        self.0.as_nanos()
    }

    fn __add__(&self, other: Shift) -> PyResult<Self> {
        self.shifted(other.0)
    }

    fn __radd__(&self, other: Shift) -> PyResult<Self> {
        self.shifted(other.0)
    }

    fn __sub__(&self, py: Python<'_>, other: Subtrahend) -> PyResult<Py<PyAny>> {
        match other {
            Subtrahend::Time(other) => self.0.secs_since(other.0).into_py_any(py),
            Subtrahend::Shift(Shift(seconds)) => self.shifted(-seconds)?.into_py_any(py),
        }
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (i64,))> {
        Ok((py.get_type::<Self>().getattr("from_nanos")?, (self.nanos(),)))
    }

    pub(crate) fn __repr__(&self) -> String {
        format!("Time({:?})", self.seconds())
    }
}
