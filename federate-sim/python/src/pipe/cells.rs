//! Sets of cells.

use fedmesh_interest as rust;
use pyo3::prelude::*;
use pyo3::types::{PyRange, PyRangeMethods};

use crate::arguments::extract_each;
use crate::error::invalid;

/// A set of cells, which are the numbered parts of a topic that federates send to and subscribe to.
/// Create one from a cell number, a `range`, any iterable of cell numbers, or text such as `1-5,9`.
#[pyclass(module = "fedmesh", frozen, eq)]
#[derive(PartialEq)]
pub(crate) struct Cells(pub(crate) rust::Cells);

/// An argument that accepts a `Cells`, or any value that its constructor accepts.
pub(crate) struct CellsLike(pub(crate) rust::Cells);

impl CellsLike {
    pub(crate) fn or_all(argument: Option<Self>) -> rust::Cells {
        argument.map_or_else(rust::Cells::all, |cells| cells.0)
    }
}

impl FromPyObject<'_, '_> for CellsLike {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Ok(Self(if let Ok(cells) = argument.cast::<Cells>() {
            cells.get().0.clone()
        } else if let Ok(text) = argument.extract::<&str>() {
            text.parse().map_err(invalid)?
        } else if let Ok(range) = argument.cast::<PyRange>()
            && range.step()? == 1
            && range.is_truthy()?
        {
            (cell(&range.get_item(0)?)?..=cell(&range.get_item(-1)?)?).into()
        } else if argument.try_iter().is_ok() {
            extract_each(&argument, cell)?.into_iter().collect()
        } else {
            cell(&argument)?.into()
        }))
    }
}

pub(crate) fn cell(argument: &Bound<'_, PyAny>) -> PyResult<u32> {
    argument.extract().map_err(|error: PyErr| {
        match error.is_instance_of::<pyo3::exceptions::PyOverflowError>(argument.py()) {
            true => invalid(format!("{argument} is not a cell: they go from 0 to {}", u32::MAX)),
            false => error,
        }
    })
}

impl Cells {
    fn changed(&self, change: fn(&mut rust::Cells, &rust::Cells), by: &Self) -> Self {
        let mut cells = self.0.clone();
        change(&mut cells, &by.0);
        Self(cells)
    }
}

#[pymethods]
impl Cells {
    #[new]
    fn new(cells: CellsLike) -> Self {
        Self(cells.0)
    }

    /// Returns the set of all cells.
    #[staticmethod]
    fn all() -> Self {
        Self(rust::Cells::all())
    }

    /// Returns the set as a list of ascending ranges, with a gap between each range and the next.
    fn ranges<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let range = py.get_type::<PyRange>();
        self.0.ranges().map(|run| range.call1((*run.start(), u64::from(*run.end()) + 1))).collect()
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        py.import("itertools")?.getattr("chain")?.call_method1("from_iterable", (self.ranges(py)?,))
    }

    fn __contains__(&self, cell: &Bound<'_, PyAny>) -> bool {
        cell.extract().is_ok_and(|cell| self.0.contains(cell))
    }

    fn __len__(&self) -> usize {
        self.0.len().try_into().unwrap_or(usize::MAX)
    }

    fn __or__(&self, other: &Self) -> Self {
        self.changed(rust::Cells::add, other)
    }

    fn __and__(&self, other: &Self) -> Self {
        self.changed(rust::Cells::keep, other)
    }

    fn __sub__(&self, other: &Self) -> Self {
        self.changed(rust::Cells::remove, other)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("Cells('{:.32}')", self.0)
    }
}
