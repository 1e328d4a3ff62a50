//! Sets of cells.

use fedmesh_interest as rust;
use pyo3::prelude::*;
use pyo3::types::{PyRange, PyRangeMethods};

use crate::arguments::each;
use crate::error::invalid;

/// A set of cells of one topic: from a cell, a range, any iterable, or text such as `1-5,9`.
#[pyclass(module = "fedmesh", frozen, eq)]
#[derive(PartialEq)]
pub(crate) struct Cells(pub(crate) rust::Cells);

/// Whatever stands for a set of cells.
pub(crate) struct CellsLike(pub(crate) rust::Cells);

impl CellsLike {
    pub(crate) fn or_all(given: Option<Self>) -> rust::Cells {
        given.map_or_else(rust::Cells::all, |cells| cells.0)
    }
}

impl FromPyObject<'_, '_> for CellsLike {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Ok(Self(if let Ok(cells) = given.cast::<Cells>() {
            cells.get().0.clone()
        } else if let Ok(text) = given.extract::<&str>() {
            text.parse().map_err(invalid)?
        } else if let Ok(range) = given.cast::<PyRange>()
            && range.step()? == 1
            && range.is_truthy()?
        {
            (cell(&range.get_item(0)?)?..=cell(&range.get_item(-1)?)?).into()
        } else if given.try_iter().is_ok() {
            each(&given, cell)?.into_iter().collect()
        } else {
            cell(&given)?.into()
        }))
    }
}

pub(crate) fn cell(given: &Bound<'_, PyAny>) -> PyResult<u32> {
    given.extract().map_err(|error: PyErr| {
        match error.is_instance_of::<pyo3::exceptions::PyOverflowError>(given.py()) {
            true => invalid(format!("{given} is not a cell: they go from 0 to {}", u32::MAX)),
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

    /// Every cell.
    #[staticmethod]
    fn all() -> Self {
        Self(rust::Cells::all())
    }

    /// The set as ascending ranges, none touching the next.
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
