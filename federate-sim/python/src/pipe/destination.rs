//! Where a message goes.

use fedmesh_pipes::{Address, Destination, Topic};
use pyo3::prelude::*;
use pyo3::types::PyInt;

use super::cells::cell;
use super::space::Region;
use crate::error::{OrRaise, invalid};

/// The address of a cell, of some cells or of a region.
pub(crate) fn destination(topic: Topic, to: &Bound<'_, PyAny>) -> PyResult<Destination> {
    if let Ok(region) = to.cast::<Region>() {
        return region.get().0.destination(topic).or_raise();
    }
    if !to.is_instance_of::<PyInt>()
        && let Ok(cells) = to.try_iter()
    {
        // One too many is enough for the pipe to refuse them.
        let cells = cells.take(Address::MOST_CELLS + 1).map(|given| cell(&given?));
        let cells = cells.collect::<PyResult<Vec<_>>>()?;
        let (first, more) =
            cells.split_first().ok_or_else(|| invalid("cannot send to no cells"))?;
        return Ok(topic.cell(*first).and(more).into());
    }
    Ok(topic.cell(cell(to)?).into())
}
