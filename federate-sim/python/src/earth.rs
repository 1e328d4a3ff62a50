//! Positions and areas on a spherical Earth.

use fedmesh_interest::{self as rust, Kilometers};
use pyo3::prelude::*;

use crate::error::invalid;

/// A point on, above or below the Earth's surface. Latitude is in degrees north, longitude in
/// degrees east, and altitude in kilometers.
#[pyclass(module = "fedmesh", frozen, eq, from_py_object)]
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Position(pub(crate) rust::Position);

#[pymethods]
impl Position {
    #[new]
    #[pyo3(signature = (latitude, longitude, altitude_km=0.0))]
    fn new(latitude: f64, longitude: f64, altitude_km: f64) -> PyResult<Self> {
        let position =
            rust::Position::new(latitude, longitude).at_altitude(Kilometers(altitude_km));
        Area::checked(position.into()).map(|_| Self(position))
    }

    #[classattr]
    fn __match_args__() -> (&'static str, &'static str, &'static str) {
        ("latitude", "longitude", "altitude_km")
    }

    #[getter]
    fn latitude(&self) -> f64 {
        self.0.latitude
    }

    #[getter]
    fn longitude(&self) -> f64 {
        self.0.longitude
    }

    #[getter]
    fn altitude_km(&self) -> f64 {
        self.0.altitude.0
    }

    /// Returns the distance to `other` in kilometers, in a straight line that may pass through the
    /// Earth.
    fn distance(&self, other: Self) -> f64 {
        self.0.distance(other.0).0
    }

    /// Returns Earth-centred `(x, y, z)` coordinates in kilometers. The x axis points to 0° N 0° E,
    /// the y axis to 0° N 90° E, and the z axis to the north pole.
    #[pyo3(name = "to_cartesian")]
    fn cartesian(&self) -> (f64, f64, f64) {
        self.0.to_cartesian().into()
    }

    /// Returns the position at these Earth-centred coordinates in kilometers. See `to_cartesian`
    /// for the axes.
    #[staticmethod]
    fn from_cartesian(x: f64, y: f64, z: f64) -> PyResult<Self> {
        let position = rust::Position::from_cartesian([x, y, z]);
        Area::checked(position.into()).map(|_| Self(position))
    }

    fn __getnewargs__(&self) -> (f64, f64, f64) {
        (self.latitude(), self.longitude(), self.altitude_km())
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        self.__getnewargs__().into_pyobject(py)?.hash()
    }

    fn __repr__(&self) -> String {
        format!("Position{:?}", self.__getnewargs__())
    }
}

/// A geographic volume, for use in a region or a filter. Latitudes are in degrees north, and
/// longitudes in degrees east.
#[pyclass(module = "fedmesh", frozen, eq, from_py_object)]
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Area(pub(crate) rust::Area);

impl Area {
    fn checked(area: rust::Area) -> PyResult<Self> {
        area.fault().map_or(Ok(Self(area)), |fault| Err(invalid(fault)))
    }
}

#[pymethods]
impl Area {
    /// Returns the area within `range_km` of `center`, measured in a straight line.
    #[staticmethod]
    fn sphere(center: Position, range_km: f64) -> PyResult<Self> {
        Self::checked(rust::Area::sphere(center.0, Kilometers(range_km)))
    }

    /// Returns the area within `range_km` of a point, measured along the ground, at all altitudes.
    #[staticmethod]
    fn circle(latitude: f64, longitude: f64, range_km: f64) -> PyResult<Self> {
        Self::checked(rust::Area::circle(latitude, longitude, Kilometers(range_km)))
    }

    /// Returns the area between `latitudes` `(south, north)` and `longitudes` `(west, east)`, at
    /// all altitudes. Longitudes of `(170, -170)` cross the date line.
    #[staticmethod]
    fn rectangle(latitudes: (f64, f64), longitudes: (f64, f64)) -> PyResult<Self> {
        Self::block(latitudes, longitudes, (f64::MIN, f64::MAX))
    }

    /// Like `rectangle`, but only between `altitudes_km` `(low, high)`.
    #[staticmethod]
    fn block(
        latitudes: (f64, f64),
        longitudes: (f64, f64),
        altitudes_km: (f64, f64),
    ) -> PyResult<Self> {
        let ((south, north), (west, east), (low, high)) = (latitudes, longitudes, altitudes_km);
        Self::checked(rust::Area::block(
            south..=north,
            west..=east,
            Kilometers(low)..=Kilometers(high),
        ))
    }

    /// Returns true if this area and `other` have a point in common. A near miss between a sphere
    /// and a circle, rectangle or block can count as an overlap.
    fn overlaps(&self, other: Self) -> bool {
        self.0.overlaps(&other.0)
    }

    fn __contains__(&self, position: Position) -> bool {
        self.0.overlaps(&position.0.into())
    }

    fn __repr__(&self) -> String {
        format!("<Area {}>", self.0)
    }
}
