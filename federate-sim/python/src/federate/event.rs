//! What a federate is told, as Python sees it.

use fedmesh_federate::{Event, Removal};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::{Federate, Object, Time, value};
use crate::pipe::{member, reason};
use crate::space::Region;

/// A federate's events up to a time.
#[pyclass(module = "fedmesh.federate", frozen)]
pub(crate) struct Events {
    pub(super) federate: Py<Federate>,
    pub(super) until: Time,
}

#[pymethods]
impl Events {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let shared = self.federate.get().shared()?;
        match shared.next(py, self.until.0) {
            Err(error)
                if shared.is_closed() && error.is_instance_of::<crate::error::ClosedError>(py) =>
            {
                Ok(None)
            }
            event => event,
        }
    }

    fn __repr__(&self) -> String {
        format!("<Events until {}>", self.until.__repr__())
    }
}

/// Gives Python's `None` for a kind of event that the package has no class for.
pub(super) fn convert<'py>(py: Python<'py>, event: &Event) -> PyResult<Bound<'py, PyAny>> {
    let time = Time(event.time());
    match event {
        Event::Discover { object, subscription, .. } => class!(py, "_federate_events", "Discover")
            .call1((Object(object.clone()), time, subscription.to_bits())),
        Event::Enter { object, subscription, .. } => class!(py, "_federate_events", "Enter")
            .call1((Object(object.clone()), time, subscription.to_bits())),
        Event::Exit { object, subscription, .. } => class!(py, "_federate_events", "Exit").call1((
            Object(object.clone()),
            time,
            subscription.to_bits(),
        )),
        Event::Reflect { object, changed, subscription, .. } => {
            let changed = PyTuple::new(py, changed.iter())?;
            class!(py, "_federate_events", "Reflect").call1((
                Object(object.clone()),
                changed,
                time,
                subscription.to_bits(),
            ))
        }
        Event::Remove { object, cause, subscription, .. } => {
            let cause = class!(py, "_federate_events", "Removal").getattr(match cause {
                Removal::Deleted => "DELETED",
                Removal::OwnerLeft => "OWNER_LEFT",
                _ => "UNMATCHED",
            })?;
            class!(py, "_federate_events", "Remove").call1((
                Object(object.clone()),
                cause,
                time,
                subscription.to_bits(),
            ))
        }
        Event::Interaction { interaction, sender, subscription, .. } => {
            class!(py, "_federate_events", "Interaction").call1((
                interaction.class(),
                value::convert_all(py, interaction.parameters())?,
                member(py, sender)?,
                interaction.region().cloned().map(Region),
                time,
                subscription.to_bits(),
            ))
        }
        Event::Proposed { object, attribute, by, .. } => class!(py, "_federate_events", "Proposed")
            .call1((Object(object.clone()), attribute, member(py, by)?, time)),
        Event::Left { federate, reason: why, .. } => class!(py, "_federate_events", "Left")
            .call1((member(py, federate)?, reason(py, *why)?, time)),
        _ => Ok(py.None().into_bound(py)),
    }
}
