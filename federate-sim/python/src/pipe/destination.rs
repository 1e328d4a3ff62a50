//! Conversion of the `to` argument of `send`.

use fedmesh_pipes::{Address, Destination, Topic};
use pyo3::prelude::*;
use pyo3::types::PyInt;

use super::cells::cell;
use super::space::Region;
use crate::error::{OrRaise, invalid};

/// Returns the destination for `to`, which is a cell, an iterable of cells, or a region.
pub(crate) fn destination(topic: Topic, to: &Bound<'_, PyAny>) -> PyResult<Destination> {
    if let Ok(region) = to.cast::<Region>() {
        return region.get().0.destination(topic).or_raise();
    }
    if !to.is_instance_of::<PyInt>()
        && let Ok(cells) = to.try_iter()
    {
        // The iterator may be endless. Take one cell more than the limit, so that `send` reports
        // the error.
        let cells = cells.take(Address::MOST_CELLS + 1).map(|argument| cell(&argument?));
        let cells = cells.collect::<PyResult<Vec<_>>>()?;
        let (first, more) =
            cells.split_first().ok_or_else(|| invalid("cannot send to no cells"))?;
        return Ok(topic.cell(*first).and(more).into());
    }
    Ok(topic.cell(cell(to)?).into())
}
