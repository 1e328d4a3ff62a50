//! Routing spaces and their regions.

use fedmesh_interest::{self as rust, Extent};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use super::cells::Cells;
use super::message::Message;
use crate::arguments::{Iterable, extract_each, wrong_type};
use crate::earth::{Area, Position};
use crate::error::OrRaise;

/// A routing space: the dimensions in which federates describe where things are, and what they want
/// to receive. Get one from `Connection.space` or `Federate.space`.
#[pyclass(module = "fedmesh", frozen, eq)]
#[derive(PartialEq)]
pub(crate) struct Space(pub(crate) rust::Space);

#[pymethods]
impl Space {
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// The names of the space's dimensions.
    #[getter]
    fn dimensions(&self) -> Vec<&str> {
        self.0.dimensions().iter().map(rust::Dimension::name).collect()
    }

    /// The number of cells that the space is divided into for routing.
    #[getter]
    fn cell_count(&self) -> u32 {
        self.0.cell_count()
    }

    /// Returns a region. Each keyword names a dimension and gives the region's extent in it: a
    /// number, a `(low, high)` tuple, a name, an iterable of names or numbers, a `Position` or an
    /// `Area`. The region covers the whole of every other dimension.
    #[pyo3(signature = (**extents))]
    fn region(&self, extents: Option<&Bound<'_, PyDict>>) -> PyResult<Region> {
        Region(self.0.region()).replace(extents)
    }

    /// Returns the empty region.
    fn nowhere(&self) -> Region {
        Region(self.0.nowhere())
    }

    /// Parses a region from text. For example, `place=51.5,0~300 team=red` selects the red team
    /// within 300 km of latitude 51.5, longitude 0.
    fn parse_region(&self, text: &str) -> PyResult<Region> {
        self.0.parse_region(text).map(Region).or_raise()
    }

    /// Returns the region that `message` was sent to, or `None` if it was not sent to a region of
    /// this space.
    fn region_of(&self, message: &Message) -> Option<Region> {
        self.0.region_of(message.address()).map(Region)
    }

    fn __repr__(&self) -> String {
        format!("<Space {}: {}>", self.name(), self.dimensions().join(", "))
    }
}

/// A part of a routing space. A region describes where something is, or what a subscriber wants to
/// receive.
#[pyclass(module = "fedmesh", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub(crate) struct Region(pub(crate) rust::Region);

#[pymethods]
impl Region {
    /// Returns a copy of this region with new extents in the named dimensions. The keywords are
    /// those of `Space.region`.
    #[pyo3(signature = (**extents))]
    fn replace(&self, extents: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let narrowed = |region, (dimension, extent): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
            narrow(region, dimension.extract()?, &extent)
        };
        extents.into_iter().flatten().try_fold(self.0.clone(), narrowed).map(Self)
    }

    #[getter]
    fn space(&self) -> Space {
        Space(self.0.space().clone())
    }

    /// Returns true if the region contains nothing, for example because it lies outside its space.
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns true if the two regions belong to the same space and intersect in every dimension.
    /// Regions that only touch also overlap. A near miss between a sphere and a circle, rectangle
    /// or block can count as an overlap.
    fn overlaps(&self, other: &Self) -> bool {
        self.0.overlaps(&other.0)
    }

    /// Returns the cells that the region maps to, which are the cells that routers filter by. To
    /// subscribe by cell number, use `subscription_cells` instead.
    fn cells(&self) -> Cells {
        Cells(self.0.cells())
    }

    /// Returns the cells to pass to `Connection.subscribe` in order to receive every message that
    /// is sent to an overlapping region. Besides `cells()`, they may include up to 256 extra cells,
    /// to which a message is sent if its region has more than 256 cells.
    fn subscription_cells(&self) -> Cells {
        Cells(self.0.subscription_cells())
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Region of {}: {}>", self.0.space().name(), self.0)
    }
}

fn narrow(
    region: rust::Region,
    dimension: &str,
    argument: &Bound<'_, PyAny>,
) -> PyResult<rust::Region> {
    let with = |extent: Extent<'_>| region.with(dimension, extent).or_raise();
    if let Ok(Area(area)) = argument.extract() {
        with(area.into())
    } else if let Ok(Position(position)) = argument.extract() {
        with(position.into())
    } else if let Ok(name) = argument.extract::<&str>() {
        with(name.into())
    } else if let Ok(number) = argument.extract::<f64>() {
        with(number.into())
    } else if argument.is_instance_of::<PyTuple>()
        && let Ok((low, high)) = argument.extract::<(f64, f64)>()
    {
        with((low..=high).into())
    } else if argument.try_iter().is_ok() {
        let items = extract_each(argument, |item| Ok(item.clone()))?;
        match items.iter().map(|item| item.extract()).collect::<PyResult<Vec<&str>>>() {
            Ok(names) if !names.is_empty() => with(names[..].into()),
            _ => with(items.into_pyobject(argument.py())?.extract::<Iterable<u32>>()?.0[..].into()),
        }
    } else {
        Err(wrong_type(
            "a number, a pair of bounds, a name, a set, a Position or an Area",
            argument,
        ))
    }
}
