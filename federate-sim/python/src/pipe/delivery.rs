//! Conversion of delivery classes to and from Python.

use fedmesh_pipes::{self as rust, Priority};
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::arguments::wrong_type;
use crate::error::invalid;

/// A delivery class. In Python it is an instance of `Reliable`, `BestEffort` or `Latest`.
#[derive(Default)]
pub(crate) struct Delivery(pub(crate) rust::Delivery);

impl FromPyObject<'_, '_> for Delivery {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let py = argument.py();
        let priority = || {
            let number: i64 = argument.getattr(pyo3::intern!(py, "priority"))?.extract()?;
            let priority = usize::try_from(number).ok().and_then(|at| Priority::ALL.get(at));
            priority
                .copied()
                .ok_or_else(|| invalid(format!("{number} is not a priority of 0 to 3")))
        };
        Ok(Self(if argument.is_instance(class!(py, "_records", "BestEffort"))? {
            rust::Delivery::BestEffort(priority()?)
        } else if argument.is_instance(class!(py, "_records", "Latest"))? {
            rust::Delivery::Latest(
                priority()?,
                argument.getattr(pyo3::intern!(py, "key"))?.extract()?,
            )
        } else if argument.is_instance(class!(py, "_records", "Reliable"))? {
            rust::Delivery::Reliable
        } else {
            return Err(wrong_type("Reliable(), BestEffort() or Latest(key)", &argument));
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
                let keywords = [("priority", named(priority)?)].into_py_dict(py)?;
                class!(py, "_records", "Latest").call((key,), Some(&keywords))
            }
            _ => class!(py, "_records", "Reliable").call0(),
        }
    }
}
