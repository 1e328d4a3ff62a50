//! Conversion of a federate's events to Python objects.

use fedmesh_federate::{Event, Removal};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::{Object, Time, value};
use crate::pipe::{Region, member, reason};

/// Converts `event` to its Python class. Returns Python's `None` if the package has no class for
/// it.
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
