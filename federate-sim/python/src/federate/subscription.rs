//! What a federate asks to be told of.

use fedmesh_federate::{self as rust, FederateId, Kilometers};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::object::ObjectLike;
use super::piece::abridged;
use super::script::{Pieces, Script};
use super::value::Given;
use crate::arguments::{Many, Named, wrong_type};
use crate::earth::{Area, Position};
use crate::pipe::Region;

/// A condition on one attribute. A list passes if any of its items does.
#[pyclass(module = "fedmesh.federate", frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Expression(rust::Expression);

#[pymethods]
impl Expression {
    /// A position lies in this area.
    #[staticmethod]
    fn theater(area: Area) -> Self {
        Self(rust::Expression::theater(area.0))
    }

    /// A number lies between these, which are included.
    #[staticmethod]
    fn interval(low: f64, high: f64) -> Self {
        Self(rust::Expression::interval(low..=high))
    }

    /// An integer is this one.
    #[staticmethod]
    fn numeric(value: i64) -> Self {
        Self(rust::Expression::numeric(value))
    }

    /// An integer, a string or a bool is one of these.
    #[staticmethod]
    fn enumerated(values: Many<Given>) -> Self {
        Self(rust::Expression::enumerated(values.0.into_iter().map(|value| value.0)))
    }

    /// An integer has any of these bits set.
    #[staticmethod]
    fn bit_field(mask: u64) -> Self {
        Self(rust::Expression::bit_field(mask))
    }

    /// A string contains this text.
    #[staticmethod]
    fn string(text: &str) -> Self {
        Self(rust::Expression::string(text))
    }

    fn __repr__(&self) -> String {
        abridged(&self.0)
    }
}

/// Conditions on an object or interaction. It passes if each attribute that is named passes any of
/// its expressions, and if its owner, id and name are among any that are given.
#[pyclass(module = "fedmesh.federate", frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Filter(rust::Filter);

#[pymethods]
impl Filter {
    #[new]
    #[pyo3(signature = (attributes=None, *, owners=None, object_ids=None, object_names=None))]
    fn new(
        attributes: Option<Named<Bound<'_, PyAny>>>,
        owners: Option<Many<u64>>,
        object_ids: Option<Many<ObjectLike>>,
        object_names: Option<Many<String>>,
    ) -> PyResult<Self> {
        let mut filter = rust::Filter::new();
        for (attribute, given) in attributes.into_iter().flat_map(|named| named.0) {
            let expressions = match given.extract::<Expression>() {
                Ok(only) => vec![only],
                Err(_) => alternatives(&attribute, Some(given.extract()?))?,
            };
            filter = expressions.into_iter().fold(filter, |all, one| all.with(&attribute, one.0));
        }
        let owners = alternatives("owners", owners)?.into_iter().map(FederateId::from_bits);
        filter = owners.fold(filter, rust::Filter::owner);
        let ids = alternatives("object_ids", object_ids)?;
        filter = ids.into_iter().fold(filter, |filter, id| filter.object_id(id.0));
        let names = alternatives("object_names", object_names)?;
        Ok(Self(names.iter().fold(filter, |filter, name| filter.object_name(name))))
    }

    fn __repr__(&self) -> String {
        abridged(&self.0)
    }
}

/// An empty list reads as if nothing should pass, but everything would.
fn alternatives<T>(name: &str, given: Option<Many<T>>) -> PyResult<Vec<T>> {
    match given {
        Some(Many(items)) if items.is_empty() => Err(crate::error::invalid(format!(
            "the filter's list for {name:?} is empty. To let all pass, leave it out"
        ))),
        given => Ok(given.map_or(Vec::new(), |items| items.0)),
    }
}

/// The objects or interactions of a class and of its subclasses that a federate is told of.
///
/// With `range_km` it is a sensor: `around` one of the federate's own objects, or `near` a position
/// or a script of motions.
#[pyclass(module = "fedmesh.federate", frozen)]
pub(crate) struct Subscription(rust::Subscription);

#[pymethods]
impl Subscription {
    #[new]
    #[pyo3(signature = (class_name, *, within=None, around=None, near=None, range_km=None, filter=None))]
    fn new(
        class_name: &str,
        within: Option<Region>,
        around: Option<ObjectLike>,
        near: Option<&Bound<'_, PyAny>>,
        range_km: Option<f64>,
        filter: Option<Filter>,
    ) -> PyResult<Self> {
        let all = rust::Subscription::to(class_name);
        let placed = within.into_iter().fold(all, |all, region| all.within(region.0));
        let filtered = filter.into_iter().fold(placed, |placed, filter| placed.filter(filter.0));
        match (around, near, range_km.map(Kilometers)) {
            (None, None, None) => Ok(Self(filtered)),
            (Some(object), None, Some(range)) => Ok(Self(filtered.around(object.0, range))),
            (None, Some(near), Some(range)) => Ok(Self(filtered.near(path(near)?, range))),
            _ => Err(PyTypeError::new_err("a sensor takes range_km, and either around or near")),
        }
    }

    fn __repr__(&self) -> String {
        abridged(&self.0)
    }
}

fn path(given: &Bound<'_, PyAny>) -> PyResult<rust::Script<rust::Motion>> {
    match (given.extract(), given.cast::<Script>().map(|script| &script.get().0)) {
        (Ok(Position(position)), _) => Ok(position.into()),
        (_, Ok(Pieces::Motions(script))) => Ok(script.clone()),
        _ => Err(wrong_type("a Position, or a Script of motions", given)),
    }
}

/// A subscription, or the name of a class for all of it.
pub(crate) struct SubscriptionLike(pub(crate) rust::Subscription);

impl FromPyObject<'_, '_> for SubscriptionLike {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match (given.cast::<Subscription>(), given.extract()) {
            (Ok(subscription), _) => Ok(Self(subscription.get().0.clone())),
            (_, Ok(class)) => Ok(Self(rust::Subscription::to(class))),
            _ => Err(wrong_type("a Subscription, or the name of a class", &given)),
        }
    }
}
