//! The classes `Subscription`, `Filter` and `Expression`.

use fedmesh_federate::{self as rust, FederateId, Kilometers};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::object::ObjectLike;
use super::piece::truncated_repr;
use super::script::{Pieces, Script};
use super::value::ValueLike;
use crate::arguments::{Iterable, Mapping, wrong_type};
use crate::earth::{Area, Position};
use crate::pipe::Region;

/// A condition on one attribute, for use in a `Filter`. An attribute that is a list matches if any
/// of its items matches.
#[pyclass(module = "fedmesh.federate", frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Expression(rust::Expression);

#[pymethods]
impl Expression {
    /// Matches a position that lies in `area`.
    #[staticmethod]
    fn theater(area: Area) -> Self {
        Self(rust::Expression::theater(area.0))
    }

    /// Matches a number from `low` to `high`, inclusive.
    #[staticmethod]
    fn interval(low: f64, high: f64) -> Self {
        Self(rust::Expression::interval(low..=high))
    }

    /// Matches an integer that equals `value`.
    #[staticmethod]
    fn numeric(value: i64) -> Self {
        Self(rust::Expression::numeric(value))
    }

    /// Matches an integer, a string or a bool that is one of `values`.
    #[staticmethod]
    fn enumerated(values: Iterable<ValueLike>) -> Self {
        Self(rust::Expression::enumerated(values.0.into_iter().map(|value| value.0)))
    }

    /// Matches an integer that has any of the bits in `mask` set.
    #[staticmethod]
    fn bit_field(mask: u64) -> Self {
        Self(rust::Expression::bit_field(mask))
    }

    /// Matches a string that contains `text`.
    #[staticmethod]
    fn string(text: &str) -> Self {
        Self(rust::Expression::string(text))
    }

    fn __repr__(&self) -> String {
        truncated_repr(&self.0)
    }
}

/// Conditions that an object or interaction must meet to match a subscription.
///
/// `attributes` maps attribute names to an `Expression` or a list of them. Every named attribute
/// must match at least one of its expressions. An attribute that the object does not have, or has
/// not set, counts as matching. If `owners`, `object_ids` or `object_names` is given, the object's
/// owner, id or name must also be in that list. For an interaction, the sender counts as the owner,
/// and ids and names are ignored.
#[pyclass(module = "fedmesh.federate", frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Filter(rust::Filter);

#[pymethods]
impl Filter {
    #[new]
    #[pyo3(signature = (attributes=None, *, owners=None, object_ids=None, object_names=None))]
    fn new(
        attributes: Option<Mapping<Bound<'_, PyAny>>>,
        owners: Option<Iterable<u64>>,
        object_ids: Option<Iterable<ObjectLike>>,
        object_names: Option<Iterable<String>>,
    ) -> PyResult<Self> {
        let mut filter = rust::Filter::new();
        for (attribute, argument) in attributes.into_iter().flat_map(|named| named.0) {
            let expressions = match argument.extract::<Expression>() {
                Ok(only) => vec![only],
                Err(_) => alternatives(&attribute, Some(argument.extract()?))?,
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
        truncated_repr(&self.0)
    }
}

/// Returns the items of one of a filter's lists. An empty list is rejected: the caller would expect
/// it to match nothing, but it would match everything.
fn alternatives<T>(name: &str, argument: Option<Iterable<T>>) -> PyResult<Vec<T>> {
    match argument {
        Some(Iterable(items)) if items.is_empty() => Err(crate::error::invalid(format!(
            "the filter's list for {name:?} is empty. To let all pass, leave it out"
        ))),
        argument => Ok(argument.map_or(Vec::new(), |items| items.0)),
    }
}

/// Selects the objects or interactions of a class and its subclasses, including the federate's own.
/// `within` limits them to a region, and `filter` to those that meet its conditions.
///
/// With `range_km`, the subscription is a sensor, which reports objects that enter and exit that
/// range, measured in a straight line. A sensor is either `around` one of the federate's own
/// objects, or `near` a position or a script of motions. For a sensor, `within` applies only in its
/// non-geographic dimensions.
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
        truncated_repr(&self.0)
    }
}

fn path(argument: &Bound<'_, PyAny>) -> PyResult<rust::Script<rust::Motion>> {
    match (argument.extract(), argument.cast::<Script>().map(|script| &script.get().0)) {
        (Ok(Position(position)), _) => Ok(position.into()),
        (_, Ok(Pieces::Motions(script))) => Ok(script.clone()),
        _ => Err(wrong_type("a Position, or a Script of motions", argument)),
    }
}

/// An argument that accepts a `Subscription`, or a class name to subscribe to that whole class.
pub(crate) struct SubscriptionLike(pub(crate) rust::Subscription);

impl FromPyObject<'_, '_> for SubscriptionLike {
    type Error = PyErr;

    fn extract(argument: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match (argument.cast::<Subscription>(), argument.extract()) {
            (Ok(subscription), _) => Ok(Self(subscription.get().0.clone())),
            (_, Ok(class)) => Ok(Self(rust::Subscription::to(class))),
            _ => Err(wrong_type("a Subscription, or the name of a class", &argument)),
        }
    }
}
