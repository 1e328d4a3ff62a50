//! Conversions for argument types that several parts of the API share.

use std::time::Duration;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMapping, PyMemoryView, PyString};

use crate::error::invalid;

/// About 285 years. Longer durations are clamped to this, so that adding one to a clock cannot
/// overflow.
const MAX_SECONDS: f64 = 9e9;

/// A non-negative duration, from a number of seconds or a `timedelta`.
#[derive(Clone, Copy)]
pub(crate) struct Seconds(pub(crate) Duration);

impl FromPyObject<'_, '_> for Seconds {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match signed_seconds(&argument)? {
            seconds @ 0.0.. => Ok(Self(Duration::from_secs_f64(seconds.min(MAX_SECONDS)))),
            seconds => Err(invalid(format!("{seconds} is not a time of 0 seconds or more"))),
        }
    }
}

pub(crate) fn signed_seconds(argument: &Bound<'_, PyAny>) -> PyResult<f64> {
    if argument.hasattr(pyo3::intern!(argument.py(), "total_seconds"))? {
        return argument.call_method0("total_seconds")?.extract();
    }
    argument.extract()
}

/// Converts any bytes-like object to `bytes`. Other types than `bytes` are copied, because another
/// thread could change them while the GIL is released.
pub(crate) fn bytes<'py>(argument: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
    if let Ok(bytes) = argument.cast::<PyBytes>() {
        return Ok(bytes.clone());
    }
    if argument.is_instance_of::<PyString>() {
        return Err(wrong_type("bytes (encode the text first)", argument));
    }
    Ok(PyMemoryView::from(argument)?.call_method0("tobytes")?.cast_into()?)
}

/// Converts each item of an iterable. A string is rejected: it is iterable, but a caller never
/// means its individual characters.
pub(crate) fn extract_each<'py, T>(
    argument: &Bound<'py, PyAny>,
    mut convert: impl FnMut(&Bound<'py, PyAny>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    if argument.is_instance_of::<PyString>() {
        return Err(wrong_type("a list or another iterable", argument));
    }
    // Check for signals at each item. Otherwise Ctrl-C could not stop an endless iterator that is
    // written in C, such as `itertools.count()`.
    argument
        .try_iter()?
        .map(|item| argument.py().check_signals().and_then(|()| convert(&item?)))
        .collect()
}

/// An argument that accepts any iterable except a string.
pub(crate) struct Iterable<T>(pub(crate) Vec<T>);

impl<'py, T: FromPyObjectOwned<'py>> FromPyObject<'_, 'py> for Iterable<T> {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        extract_each(&argument, |item| item.extract().map_err(Into::into)).map(Self)
    }
}

/// An argument that accepts any mapping with string keys.
pub(crate) struct Mapping<T>(pub(crate) Vec<(String, T)>);

impl<'py, T: FromPyObjectOwned<'py>> FromPyObject<'_, 'py> for Mapping<T> {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let items = argument.cast::<PyMapping>()?.items()?;
        items.extract().map(|Iterable(items)| Self(items))
    }
}

pub(crate) fn wrong_type(expected: &str, argument: &Bound<'_, PyAny>) -> PyErr {
    match argument.get_type().name() {
        Ok(name) => PyTypeError::new_err(format!("expected {expected}, not {name}")),
        Err(error) => error,
    }
}

/// Returns Python's `repr` of a string.
pub(crate) fn quoted(py: Python<'_>, text: &str) -> String {
    format!("{:?}", PyString::new(py, text))
}
