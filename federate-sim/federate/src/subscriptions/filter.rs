//! Filters: conditions on values. The subscriber applies them to the objects and interactions that
//! it receives from its regions.

use std::ops::RangeInclusive;

use fedmesh_interest::{Area, ObjectClass, ValueKind};
use fedmesh_pipes::FederateId;

use crate::error::require;
use crate::objects::placement;
use crate::{Error, Object, ObjectId, Time, Value};

/// Conditions on an object or interaction. The object passes if, for every attribute that the
/// filter names, *any* of that attribute's expressions passes. An attribute that the object does
/// not have, or has not set, passes.
///
/// The owner, the id and the name are treated as three more attributes. For an interaction, the
/// sender counts as the owner, and conditions on the id and the name are ignored.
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
    /// Passes a position that lies in this area.
    pub fn theater(area: Area) -> Self {
        Self(Test::Theater(area))
    }

    /// Passes a number that lies in this range.
    pub fn interval(range: RangeInclusive<f64>) -> Self {
        Self(Test::Interval(range))
    }

    /// Passes an integer that equals `value`.
    pub fn numeric(value: i64) -> Self {
        Self::enumerated([value])
    }

    /// Passes an integer, string or bool that equals one of `values`.
    pub fn enumerated(values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self(Test::OneOf(values.into_iter().map(Into::into).collect()))
    }

    /// Passes an integer that has any of the bits of `mask` set.
    pub fn bit_field(mask: u64) -> Self {
        Self(Test::BitField(mask))
    }

    /// Passes a string that contains `text`.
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

    /// Returns an error message if the expression cannot apply to this attribute of a class.
    fn validation_error(&self, class: &ObjectClass, attribute: usize) -> Option<String> {
        let (name, kind) = &class.attributes()[attribute];
        let named = if let Test::OneOf(values) = &self.0 { &values[..] } else { &[] };
        let misspelt =
            || named.iter().find_map(|value| placement::validation_error(class, name, value));
        self.kind_error(kind).or_else(misspelt)
    }

    fn kind_error(&self, kind: &ValueKind) -> Option<String> {
        match (&self.0, kind) {
            (_, ValueKind::List(item)) => self.kind_error(item),
            (Test::Theater(area), ValueKind::Position) => area.fault(),
            (Test::Interval(range), ValueKind::Integer | ValueKind::Float) => {
                range.is_empty().then(|| format!("the interval {range:?} is empty"))
            }
            (Test::OneOf(values), ValueKind::Integer | ValueKind::String | ValueKind::Bool) => {
                values.iter().find_map(|value| value.validation_error(kind))
            }
            (Test::BitField(_), ValueKind::Integer) | (Test::Substring(_), ValueKind::String) => {
                None
            }
            _ => Some(format!("it is {kind:?}, which this kind of expression does not test")),
        }
    }
}

impl Filter {
    /// Creates a filter that passes everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an expression on an attribute of the subscribed class, or of any of its subclasses.
    ///
    /// A scripted attribute is tested when it is set, and then at least once per update interval of
    /// the object's owner.
    pub fn with(self, attribute: &str, expression: Expression) -> Self {
        self.and(|Conditions { attributes, .. }| {
            match attributes.iter_mut().find(|(name, _)| name == attribute) {
                Some((_, expressions)) => expressions.push(expression),
                None => attributes.push((attribute.to_owned(), vec![expression])),
            }
        })
    }

    /// Adds a federate to the accepted owners of objects, or senders of interactions.
    pub fn owner(self, federate: FederateId) -> Self {
        self.and(|conditions| conditions.owners.push(federate))
    }

    /// Adds an id to the accepted object ids.
    pub fn object_id(self, id: ObjectId) -> Self {
        self.and(|conditions| conditions.ids.push(id))
    }

    /// Adds a name to the accepted object names.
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

    /// Checks the filter against `classes`: the subscribed class and its subclasses. An unknown
    /// attribute is an error, because it would pass every object and so hide a misspelling.
    pub(crate) fn check<'a>(
        &self,
        class: &str,
        classes: impl Iterator<Item = &'a ObjectClass> + Clone,
    ) -> Result<(), Error> {
        for (attribute, expressions) in self.0.iter().flat_map(|conditions| &conditions.attributes)
        {
            let holders = classes.clone().filter_map(|of| Some((of, of.attribute(attribute)?)));
            require!(
                holders.clone().next().is_some(),
                "the filter names {attribute:?}, which neither {class} nor a subclass of it has"
            );
            for expression in expressions {
                // Subclasses may declare the same name with different kinds. The expression needs
                // to fit only one of them. `None` sorts first, so `min` finds a fit.
                if let Some(error) = holders
                    .clone()
                    .map(|(of, at)| expression.validation_error(of, at))
                    .min()
                    .flatten()
                {
                    return Err(Error::Invalid(format!("in the filter on {attribute:?}, {error}")));
                }
            }
        }
        Ok(())
    }
}

/// Returns true if there are no alternatives, or if one of them passes.
fn allows<T>(alternatives: &[T], passes: impl FnMut(&T) -> bool) -> bool {
    alternatives.is_empty() || alternatives.iter().any(passes)
}
