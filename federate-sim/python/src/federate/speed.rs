//! The classes `Speed` and `Velocity`.

use fedmesh_federate as rust;
use pyo3::prelude::*;

/// A speed. As part of a `Velocity`, it may be negative.
#[pyclass(module = "fedmesh.federate", frozen, eq, ord, from_py_object)]
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) struct Speed(pub(crate) rust::Speed);

#[pymethods]
impl Speed {
    #[staticmethod]
    fn km_per_hour(speed: f64) -> Self {
        Self(rust::Speed::km_per_hour(speed))
    }

    #[staticmethod]
    fn meters_per_second(speed: f64) -> Self {
        Self(rust::Speed::meters_per_second(speed))
    }

    #[staticmethod]
    fn knots(speed: f64) -> Self {
        Self(rust::Speed::knots(speed))
    }

    fn as_km_per_hour(&self) -> f64 {
        self.0.as_km_per_hour()
    }

    fn as_meters_per_second(&self) -> f64 {
        self.0.as_meters_per_second()
    }

    fn as_knots(&self) -> f64 {
        self.0.as_knots()
    }

    fn __repr__(&self) -> String {
        format!("Speed.meters_per_second({:?})", self.as_meters_per_second())
    }
}

/// A velocity, as east, north and up components at the moving object's position. Omitted components
/// are 0.
#[pyclass(module = "fedmesh.federate", frozen, eq, from_py_object)]
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Velocity(pub(crate) rust::Velocity);

#[pymethods]
impl Velocity {
    #[new]
    #[pyo3(signature = (*, east=None, north=None, up=None))]
    fn new(east: Option<Speed>, north: Option<Speed>, up: Option<Speed>) -> Self {
        let [east, north, up] =
            [east, north, up].map(|part| part.map_or_else(Default::default, |speed| speed.0));
        Self(rust::Velocity { east, north, up })
    }

    /// Returns a horizontal velocity on `bearing`, in degrees clockwise from north.
    #[staticmethod]
    fn level(bearing: f64, speed: Speed) -> Self {
        Self(rust::Velocity::level(bearing, speed.0))
    }

    #[getter]
    fn east(&self) -> Speed {
        Speed(self.0.east)
    }

    #[getter]
    fn north(&self) -> Speed {
        Speed(self.0.north)
    }

    #[getter]
    fn up(&self) -> Speed {
        Speed(self.0.up)
    }

    fn __repr__(&self) -> String {
        let [east, north, up] = [self.east(), self.north(), self.up()].map(|part| part.__repr__());
        format!("Velocity(east={east}, north={north}, up={up})")
    }
}
