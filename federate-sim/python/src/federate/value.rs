//! Conversion of attribute and parameter values to and from Python.

use fedmesh_federate::{Federate, Value};
use fedmesh_interest::ValueKind;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyMemoryView, PyString};

use super::script::{Pieces, Script};
use crate::arguments::{self, Mapping, extract_each, wrong_type};
use crate::earth::Position;

/// A value from Python that has not yet been adapted to the declared type of its attribute.
pub(crate) struct ValueLike(pub(crate) Value);

impl FromPyObject<'_, '_> for ValueLike {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let is_list = !argument.is_instance_of::<PyString>()
            && !argument.is_instance_of::<PyDict>()
            && !is_bytes(&argument)
            && argument.try_iter().is_ok();
        Ok(Self(match argument.cast::<Script>().map(|script| &script.get().0) {
            Ok(Pieces::Curves(script)) => script.clone().into(),
            Ok(Pieces::Motions(script)) => script.clone().into(),
            Err(_) if is_list => extract_each(&argument, scalar)?.into_iter().collect(),
            Err(_) => scalar(&argument)?,
        }))
    }
}

fn is_bytes(argument: &Bound<'_, PyAny>) -> bool {
    argument.is_instance_of::<PyBytes>()
        || argument.is_instance_of::<PyByteArray>()
        || argument.is_instance_of::<PyMemoryView>()
}

/// Converts a value that is not a list or a script. Numbers are recognised by `__index__` and
/// `__float__` and not by their type, so that NumPy's numbers work too.
fn scalar(argument: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if let Ok(text) = argument.cast::<PyString>() {
        text.to_str()?.into()
    } else if let Ok(position) = argument.cast::<Position>() {
        position.get().0.into()
    } else if is_bytes(argument) {
        arguments::bytes(argument)?.as_bytes().to_vec().into()
    } else if let Ok(flag) = argument.extract::<bool>() {
        flag.into()
    } else if argument.hasattr(pyo3::intern!(argument.py(), "__index__"))? {
        argument.extract::<i64>()?.into()
    } else if let Ok(number) = argument.extract::<f64>() {
        number.into()
    } else {
        let expected = "a number, a bool, a str, bytes, a Position, a list of those, or a Script";
        return Err(wrong_type(expected, argument));
    })
}

impl ValueLike {
    /// Adapts the value to the declared type of `attribute` in `class`. As elsewhere in Python, an
    /// int is accepted where a float is expected. If the class or attribute is unknown, the value
    /// is returned unchanged.
    pub(super) fn for_class(self, federate: &Federate, class: &str, attribute: &str) -> Value {
        let class = federate.classes().find(|other| other.name() == class);
        match class.and_then(|class| Some(&class.attributes()[class.attribute(attribute)?].1)) {
            Some(kind) => widen_integers(self.0, kind),
            None => self.0,
        }
    }

    /// Like [`for_class`](Self::for_class), with the class of the object `id`.
    pub(super) fn for_object(
        self,
        federate: &Federate,
        id: fedmesh_federate::ObjectId,
        attribute: &str,
    ) -> Value {
        self.for_class(federate, federate.object(id).map_or("", |object| object.class()), attribute)
    }
}

pub(super) fn all_for_class(
    federate: &Federate,
    class: &str,
    values: Option<Mapping<ValueLike>>,
) -> Vec<(String, Value)> {
    let fit = |(name, value): (String, ValueLike)| {
        let value = value.for_class(federate, class, &name);
        (name, value)
    };
    values.into_iter().flat_map(|named| named.0).map(fit).collect()
}

fn widen_integers(value: Value, kind: &ValueKind) -> Value {
    match (value, kind) {
        (Value::Integer(number), ValueKind::Float) => Value::Float(number as f64),
        (Value::List(items), ValueKind::List(kind)) => {
            items.iter().map(|item| widen_integers(item.clone(), kind)).collect()
        }
        (value, _) => value,
    }
}

pub(super) fn convert(py: Python<'_>, value: &Value) -> PyResult<Py<PyAny>> {
    match value {
        Value::Integer(number) => number.into_py_any(py),
        Value::Float(number) => number.into_py_any(py),
        Value::Bool(flag) => flag.into_py_any(py),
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
