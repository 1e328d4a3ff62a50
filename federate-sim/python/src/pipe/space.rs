//! Routing spaces and their regions.

use fedmesh_interest::{self as rust, Extent};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use super::cells::Cells;
use super::message::Message;
use crate::arguments::{Many, each, wrong_type};
use crate::earth::{Area, Position};
use crate::error::OrRaise;

/// The dimensions in which federates say where they are, and what they want.
#[pyclass(module = "fedmesh", frozen, eq)]
#[derive(PartialEq)]
pub(crate) struct Space(pub(crate) rust::Space);

#[pymethods]
impl Space {
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// The names of its dimensions.
    #[getter]
    fn dimensions(&self) -> Vec<&str> {
        self.0.dimensions().iter().map(rust::Dimension::name).collect()
    }

    /// How many cells routers tell apart.
    #[getter]
    fn cell_count(&self) -> u32 {
        self.0.cell_count()
    }

    /// The region with these extents, and all of each other dimension.
    #[pyo3(signature = (**extents))]
    fn region(&self, extents: Option<&Bound<'_, PyDict>>) -> PyResult<Region> {
        Region(self.0.region()).replace(extents)
    }

    /// The region that holds nothing.
    fn nowhere(&self) -> Region {
        Region(self.0.nowhere())
    }

    /// Reads a region, such as `place=51.5,0~300 team=red`.
    fn parse_region(&self, text: &str) -> PyResult<Region> {
        self.0.parse_region(text).map(Region).or_raise()
    }

    /// The region that a message was sent to, if that was a region of this space.
    fn region_of(&self, message: &Message) -> Option<Region> {
        self.0.region_of(message.address()).map(Region)
    }

    fn __repr__(&self) -> String {
        format!("<Space {}: {}>", self.name(), self.dimensions().join(", "))
    }
}

/// A part of a space: where something is, or what somebody wants to hear of.
#[pyclass(module = "fedmesh", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub(crate) struct Region(pub(crate) rust::Region);

#[pymethods]
impl Region {
    /// The same region, but for these extents.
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

    /// Whether it holds nothing, as one that lies outside its space does.
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether the two are of one space, and meet in every dimension. Touching counts.
    fn overlaps(&self, other: &Self) -> bool {
        self.0.overlaps(&other.0)
    }

    /// The routed cells that hold any part of it.
    fn cells(&self) -> Cells {
        Cells(self.0.cells())
    }

    /// The cells to subscribe to by number, so as to miss no message to an overlapping region.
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
    given: &Bound<'_, PyAny>,
) -> PyResult<rust::Region> {
    let with = |extent: Extent<'_>| region.with(dimension, extent).or_raise();
    if let Ok(Area(area)) = given.extract() {
        with(area.into())
    } else if let Ok(Position(position)) = given.extract() {
        with(position.into())
    } else if let Ok(name) = given.extract::<&str>() {
        with(name.into())
    } else if let Ok(number) = given.extract::<f64>() {
        with(number.into())
    } else if given.is_instance_of::<PyTuple>()
        && let Ok((low, high)) = given.extract::<(f64, f64)>()
    {
        with((low..=high).into())
    } else if given.try_iter().is_ok() {
        let items = each(given, |item| Ok(item.clone()))?;
        match items.iter().map(|item| item.extract()).collect::<PyResult<Vec<&str>>>() {
            Ok(names) if !names.is_empty() => with(names[..].into()),
            _ => with(items.into_pyobject(given.py())?.extract::<Many<u32>>()?.0[..].into()),
        }
    } else {
        Err(wrong_type("a number, a pair of bounds, a name, a set, a Position or an Area", given))
    }
}
