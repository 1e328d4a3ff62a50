//! Conversion of the presence option from Python.

use fedmesh_pipes as rust;
use pyo3::prelude::*;

use crate::arguments::wrong_type;

/// A member of Python's enum `Presence`.
#[derive(Default)]
pub(crate) struct Presence(pub(crate) rust::Presence);

impl FromPyObject<'_, '_> for Presence {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let py = argument.py();
        let members = class!(py, "_records", "Presence");
        if argument.is(members.getattr("EVERYONE")?) {
            Ok(Self(rust::Presence::Everyone))
        } else if argument.is(members.getattr("SENDERS")?) {
            Ok(Self(rust::Presence::Senders))
        } else {
            Err(wrong_type("Presence.EVERYONE or Presence.SENDERS", &argument))
        }
    }
}
