//! Arguments that several parts of the API take.

use std::time::Duration;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMapping, PyMemoryView, PyString};

use crate::error::invalid;

/// Some 285 years, which stands for any longer time and cannot overflow a clock.
const LONGEST_SECONDS: f64 = 9e9;

/// A length of time, from seconds or a `timedelta`.
#[derive(Clone, Copy)]
pub(crate) struct Seconds(pub(crate) Duration);

impl FromPyObject<'_, '_> for Seconds {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match signed_seconds(&given)? {
            seconds @ 0.0.. => Ok(Self(Duration::from_secs_f64(seconds.min(LONGEST_SECONDS)))),
            seconds => Err(invalid(format!("{seconds} is not a time of 0 seconds or more"))),
        }
    }
}

pub(crate) fn signed_seconds(given: &Bound<'_, PyAny>) -> PyResult<f64> {
    if given.hasattr(pyo3::intern!(given.py(), "total_seconds"))? {
        return given.call_method0("total_seconds")?.extract();
    }
    given.extract()
}

/// The contents of any bytes-like object. Those that could change during a wait are copied.
pub(crate) fn bytes<'py>(given: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
    if let Ok(bytes) = given.cast::<PyBytes>() {
        return Ok(bytes.clone());
    }
    if given.is_instance_of::<PyString>() {
        return Err(wrong_type("bytes (encode the text first)", given));
    }
    Ok(PyMemoryView::from(given)?.call_method0("tobytes")?.cast_into()?)
}

/// Each item of any iterable but a string, whose letters are never what was meant.
pub(crate) fn each<'py, T>(
    given: &Bound<'py, PyAny>,
    mut convert: impl FnMut(&Bound<'py, PyAny>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    if given.is_instance_of::<PyString>() {
        return Err(wrong_type("a list or another iterable", given));
    }
    // An endless iterator that is written in C would never look for Ctrl-C itself.
    given
        .try_iter()?
        .map(|item| given.py().check_signals().and_then(|()| convert(&item?)))
        .collect()
}

/// The items of any iterable.
pub(crate) struct Many<T>(pub(crate) Vec<T>);

impl<'py, T: FromPyObjectOwned<'py>> FromPyObject<'_, 'py> for Many<T> {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        each(&given, |item| item.extract().map_err(Into::into)).map(Self)
    }
}

/// The items of any mapping from names.
pub(crate) struct Named<T>(pub(crate) Vec<(String, T)>);

impl<'py, T: FromPyObjectOwned<'py>> FromPyObject<'_, 'py> for Named<T> {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let items = given.cast::<PyMapping>()?.items()?;
        items.extract().map(|Many(items)| Self(items))
    }
}

pub(crate) fn wrong_type(expected: &str, given: &Bound<'_, PyAny>) -> PyErr {
    match given.get_type().name() {
        Ok(name) => PyTypeError::new_err(format!("expected {expected}, not {name}")),
        Err(error) => error,
    }
}

/// A string as Python would write it.
pub(crate) fn quoted(py: Python<'_>, text: &str) -> String {
    format!("{:?}", PyString::new(py, text))
}
