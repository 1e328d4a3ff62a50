//! Conditions on values, which the subscriber applies to what its regions bring.

use std::ops::RangeInclusive;

use fedmesh_interest::{Area, ObjectClass, ValueKind};
use fedmesh_pipes::FederateId;

use crate::error::require;
use crate::objects::placement;
use crate::{Error, Object, ObjectId, Time, Value};

/// Conditions on an object or interaction. It passes if, for every attribute named here, *any* of
/// that attribute's expressions passes. An attribute that it does not have passes.
///
/// Owners, ids and names count as three more attributes.
///
/// ```
/// use fedmesh_federate::{Expression, Filter};
///
/// let low_on_fuel_and_red_or_green = Filter::new()
///     .with("fuel", Expression::interval(0.0..=500.0))
///     .with("team", Expression::string("red"))
///     .with("team", Expression::string("green"));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Filter(Option<Box<Conditions>>);

#[derive(Clone, Debug, Default)]
struct Conditions {
    attributes: Vec<(String, Vec<Expression>)>,
    owners: Vec<FederateId>,
    ids: Vec<ObjectId>,
    names: Vec<String>,
}

/// A condition on one attribute. A list passes if any of its items does.
#[derive(Clone, Debug)]
pub struct Expression(Test);

#[derive(Clone, Debug)]
enum Test {
    Theater(Area),
    Interval(RangeInclusive<f64>),
    OneOf(Vec<Value>),
    BitField(u64),
    Substring(String),
}

impl Expression {
    /// A position lies in this area.
    pub fn theater(area: Area) -> Self {
        Self(Test::Theater(area))
    }

    /// A number lies in this range.
    pub fn interval(range: RangeInclusive<f64>) -> Self {
        Self(Test::Interval(range))
    }

    /// An integer is this one.
    pub fn numeric(value: i64) -> Self {
        Self::enumerated([value])
    }

    /// An integer, a string or a bool is one of these.
    pub fn enumerated(values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self(Test::OneOf(values.into_iter().map(Into::into).collect()))
    }

    /// An integer has any of these bits set.
    pub fn bit_field(mask: u64) -> Self {
        Self(Test::BitField(mask))
    }

    /// A string contains this text.
    pub fn string(text: &str) -> Self {
        Self(Test::Substring(text.to_owned()))
    }

    fn passes(&self, value: &Value) -> bool {
        match (&self.0, value) {
            (_, Value::List(items)) => items.iter().any(|item| self.passes(item)),
            (Test::Theater(area), Value::Position(position)) => area.overlaps(&(*position).into()),
            (Test::Interval(range), _) => {
                value.as_f64().is_some_and(|number| range.contains(&number))
            }
            (Test::OneOf(values), _) => values.contains(value),
            (Test::BitField(mask), Value::Integer(bits)) => mask & bits.cast_unsigned() != 0,
            (Test::Substring(part), Value::String(text)) => text.contains(part),
            _ => false,
        }
    }

    /// Says why it does not fit this attribute of a class, if it does not.
    fn fault(&self, class: &ObjectClass, attribute: usize) -> Option<String> {
        let (name, kind) = &class.attributes()[attribute];
        let named = if let Test::OneOf(values) = &self.0 { &values[..] } else { &[] };
        let misspelt = || named.iter().find_map(|value| placement::fault(class, name, value));
        self.kind_fault(kind).or_else(misspelt)
    }

    fn kind_fault(&self, kind: &ValueKind) -> Option<String> {
        match (&self.0, kind) {
            (_, ValueKind::List(item)) => self.kind_fault(item),
            (Test::Theater(area), ValueKind::Position) => area.fault(),
            (Test::Interval(range), ValueKind::Integer | ValueKind::Float) => {
                range.is_empty().then(|| format!("the interval {range:?} is empty"))
            }
            (Test::OneOf(values), ValueKind::Integer | ValueKind::String | ValueKind::Bool) => {
                values.iter().find_map(|value| value.fault(kind))
            }
            (Test::BitField(_), ValueKind::Integer) | (Test::Substring(_), ValueKind::String) => {
                None
            }
            _ => Some(format!("it is {kind:?}, which this kind of expression does not test")),
        }
    }
}

impl Filter {
    /// A filter that everything passes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an expression on an attribute of the subscribed class, or of any of its subclasses.
    ///
    /// A script is tested when it is set, and then once in each of its owner's update intervals.
    pub fn with(self, attribute: &str, expression: Expression) -> Self {
        self.and(|Conditions { attributes, .. }| {
            match attributes.iter_mut().find(|(name, _)| name == attribute) {
                Some((_, expressions)) => expressions.push(expression),
                None => attributes.push((attribute.to_owned(), vec![expression])),
            }
        })
    }

    /// Adds a federate that the object's owner, or the interaction's sender, may be.
    pub fn owner(self, federate: FederateId) -> Self {
        self.and(|conditions| conditions.owners.push(federate))
    }

    /// Adds an id that the object may have.
    pub fn object_id(self, id: ObjectId) -> Self {
        self.and(|conditions| conditions.ids.push(id))
    }

    /// Adds a name that the object may have.
    pub fn object_name(self, name: &str) -> Self {
        self.and(|conditions| conditions.names.push(name.to_owned()))
    }

    fn and(mut self, add: impl FnOnce(&mut Conditions)) -> Self {
        add(self.0.get_or_insert_default());
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn passes_object(&self, object: &Object, time: Time) -> bool {
        self.0.as_deref().is_none_or(|Conditions { ids, names, .. }| {
            allows(ids, |&id| id == object.id()) && allows(names, |name| name == object.name())
        }) && self.passes(object.owner().id(), |attribute| object.at(attribute, time))
    }

    pub(crate) fn passes(
        &self,
        owner: FederateId,
        value_of: impl Fn(&str) -> Option<Value>,
    ) -> bool {
        self.0.as_deref().is_none_or(|Conditions { attributes, owners, .. }| {
            allows(owners, |&allowed| allowed == owner)
                && attributes.iter().all(|(attribute, expressions)| {
                    value_of(attribute)
                        .is_none_or(|value| allows(expressions, |test| test.passes(&value)))
                })
        })
    }

    /// A missing attribute passes, so a misspelt one would go unnoticed if it were not refused.
    pub(crate) fn check<'a>(
        &self,
        class: &str,
        kin: impl Iterator<Item = &'a ObjectClass> + Clone,
    ) -> Result<(), Error> {
        for (attribute, expressions) in self.0.iter().flat_map(|conditions| &conditions.attributes)
        {
            let holders = kin.clone().filter_map(|of| Some((of, of.attribute(attribute)?)));
            require!(
                holders.clone().next().is_some(),
                "the filter names {attribute:?}, which neither {class} nor a subclass of it has"
            );
            for expression in expressions {
                // Subclasses may give one name different kinds, and it is enough to fit one.
                if let Some(fault) =
                    holders.clone().map(|(of, at)| expression.fault(of, at)).min().flatten()
                {
                    return Err(Error::Invalid(format!("in the filter on {attribute:?}, {fault}")));
                }
            }
        }
        Ok(())
    }
}

fn allows<T>(alternatives: &[T], passes: impl FnMut(&T) -> bool) -> bool {
    alternatives.is_empty() || alternatives.iter().any(passes)
}
