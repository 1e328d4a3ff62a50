//! The values of attributes and parameters, to and from Python's own.

use fedmesh_federate::{Federate, Value};
use fedmesh_interest::ValueKind;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyMemoryView, PyString};

use super::script::{Pieces, Script};
use crate::arguments::{self, Named, each, wrong_type};
use crate::earth::Position;

/// A value as Python gives it, before its attribute's kind is known.
pub(crate) struct Given(pub(crate) Value);

impl FromPyObject<'_, '_> for Given {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let is_list = !given.is_instance_of::<PyString>()
            && !given.is_instance_of::<PyDict>()
            && !is_bytes(&given)
            && given.try_iter().is_ok();
        Ok(Self(match given.cast::<Script>().map(|script| &script.get().0) {
            Ok(Pieces::Curves(script)) => script.clone().into(),
            Ok(Pieces::Motions(script)) => script.clone().into(),
            Err(_) if is_list => each(&given, plain)?.into_iter().collect(),
            Err(_) => plain(&given)?,
        }))
    }
}

fn is_bytes(given: &Bound<'_, PyAny>) -> bool {
    given.is_instance_of::<PyBytes>()
        || given.is_instance_of::<PyByteArray>()
        || given.is_instance_of::<PyMemoryView>()
}

/// Numbers are taken by protocol, so that NumPy's are too.
fn plain(given: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if let Ok(text) = given.cast::<PyString>() {
        text.to_str()?.into()
    } else if let Ok(position) = given.cast::<Position>() {
        position.get().0.into()
    } else if is_bytes(given) {
        arguments::bytes(given)?.as_bytes().to_vec().into()
    } else if let Ok(truth) = given.extract::<bool>() {
        truth.into()
    } else if given.hasattr(pyo3::intern!(given.py(), "__index__"))? {
        given.extract::<i64>()?.into()
    } else if let Ok(number) = given.extract::<f64>() {
        number.into()
    } else {
        let expected = "a number, a bool, a str, bytes, a Position, a list of those, or a Script";
        return Err(wrong_type(expected, given));
    })
}

impl Given {
    /// The value for an attribute of a class. As anywhere in Python, an int will do for a float.
    pub(super) fn fitted(self, federate: &Federate, class: &str, attribute: &str) -> Value {
        let class = federate.classes().find(|other| other.name() == class);
        match class.and_then(|class| Some(&class.attributes()[class.attribute(attribute)?].1)) {
            Some(kind) => widened(self.0, kind),
            None => self.0,
        }
    }

    /// The same for an attribute of an object.
    pub(super) fn fitted_to(
        self,
        federate: &Federate,
        id: fedmesh_federate::ObjectId,
        attribute: &str,
    ) -> Value {
        self.fitted(federate, federate.object(id).map_or("", |object| object.class()), attribute)
    }
}

pub(super) fn all_fitted(
    federate: &Federate,
    class: &str,
    values: Option<Named<Given>>,
) -> Vec<(String, Value)> {
    let fit = |(name, value): (String, Given)| {
        let value = value.fitted(federate, class, &name);
        (name, value)
    };
    values.into_iter().flat_map(|named| named.0).map(fit).collect()
}

fn widened(value: Value, kind: &ValueKind) -> Value {
    match (value, kind) {
        (Value::Integer(number), ValueKind::Float) => Value::Float(number as f64),
        (Value::List(items), ValueKind::List(kind)) => {
            items.iter().map(|item| widened(item.clone(), kind)).collect()
        }
        (value, _) => value,
    }
}

pub(super) fn convert(py: Python<'_>, value: &Value) -> PyResult<Py<PyAny>> {
    match value {
        Value::Integer(number) => number.into_py_any(py),
        Value::Float(number) => number.into_py_any(py),
        Value::Bool(truth) => truth.into_py_any(py),
        Value::String(text) => (&**text).into_py_any(py),
        Value::Bytes(bytes) => PyBytes::new(py, bytes).into_py_any(py),
        Value::Position(position) => Position(*position).into_py_any(py),
        Value::List(items) => items
            .iter()
            .map(|item| convert(py, item))
            .collect::<PyResult<Vec<_>>>()?
            .into_py_any(py),
        Value::Curve(script) => Script(Pieces::Curves(script.clone())).into_py_any(py),
        Value::Motion(script) => Script(Pieces::Motions(script.clone())).into_py_any(py),
        _ => Err(crate::error::Error::new_err("this kind of value has no form in Python")),
    }
}

pub(super) fn convert_all<'py, 'a>(
    py: Python<'py>,
    values: impl Iterator<Item = (&'a str, &'a Value)>,
) -> PyResult<Bound<'py, PyDict>> {
    let named = PyDict::new(py);
    for (name, value) in values {
        named.set_item(name, convert(py, value)?)?;
    }
    Ok(named)
}
