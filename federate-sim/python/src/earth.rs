//! Places and areas on a round Earth.

use fedmesh_interest::{self as rust, Kilometers};
use pyo3::prelude::*;

use crate::error::invalid;

/// A point on, above or below the Earth: degrees north and east, and kilometers up.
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

    /// The kilometers to another in a straight line, through the Earth if need be.
    fn distance(&self, other: Self) -> f64 {
        self.0.distance(other.0).0
    }

    /// Kilometers from the Earth's centre: towards 0° N 0° E, 0° N 90° E, and the north pole.
    #[pyo3(name = "to_cartesian")]
    fn cartesian(&self) -> (f64, f64, f64) {
        self.0.to_cartesian().into()
    }

    /// The reverse of `to_cartesian`.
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

/// A part of the world.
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
    /// Everything within range of a position, in a straight line.
    #[staticmethod]
    fn sphere(center: Position, range_km: f64) -> PyResult<Self> {
        Self::checked(rust::Area::sphere(center.0, Kilometers(range_km)))
    }

    /// Everything above and below the ground that is within range of a place, along the surface.
    #[staticmethod]
    fn circle(latitude: f64, longitude: f64, range_km: f64) -> PyResult<Self> {
        Self::checked(rust::Area::circle(latitude, longitude, Kilometers(range_km)))
    }

    /// Everything from south to north, and from west to east. `(170, -170)` crosses the date line.
    #[staticmethod]
    fn rectangle(latitudes: (f64, f64), longitudes: (f64, f64)) -> PyResult<Self> {
        Self::block(latitudes, longitudes, (f64::MIN, f64::MAX))
    }

    /// A rectangle between two altitudes.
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

    /// Whether the two share a point.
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
