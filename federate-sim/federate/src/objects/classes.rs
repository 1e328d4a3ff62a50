//! The federation's classes, and the validation of values against them.

use std::sync::Arc;

use fedmesh_interest::{ClassDeclaration, Family, ObjectClass, Region, Topic, ValueKind};
use foldhash::HashMap;

use crate::error::require;
use crate::objects::placement;
use crate::protocol::sender::NonBlockingSender;
use crate::{Error, Value};

pub(crate) type Class = Arc<ObjectClass>;

#[derive(Debug)]
pub(crate) struct Classes {
    all: Vec<Class>,
    by_topic: HashMap<Topic, usize>,
}

impl Classes {
    /// Decodes the classes that the router declared to this connection.
    pub(crate) fn load(sender: &impl NonBlockingSender) -> Result<Self, Error> {
        let unusable = |error| fedmesh_pipes::Error::Declaration(format!("{error}"));
        let (mut declared, mut spaces) = (Vec::new(), Vec::new());
        for title in sender.declared() {
            let is_of = |family: &Family| title.starts_with(&family.title(""));
            let Some(family) = [Family::Object, Family::Interaction].into_iter().find(is_of) else {
                continue;
            };
            let class = ClassDeclaration::decode(&sender.declaration(&title)?.unwrap_or_default());
            let class = class.map_err(unusable)?;
            spaces.extend(class.space().map(|space| sender.space(space)).transpose()?);
            declared.push((family, class));
        }
        let all = ObjectClass::resolve(&declared, &spaces).map_err(unusable)?;
        let by_topic = all.iter().map(ObjectClass::topic).zip(0..).collect();
        Ok(Self { all: all.into_iter().map(Arc::new).collect(), by_topic })
    }

    pub(crate) fn all(&self) -> &[Class] {
        &self.all
    }

    pub(crate) fn by_topic(&self, topic: Topic) -> Option<&Class> {
        self.by_topic.get(&topic).map(|&number| &self.all[number])
    }

    /// Returns the class of this name. If `family` is `None`, both object classes and interaction
    /// classes are searched.
    pub(crate) fn named(&self, name: &str, family: Option<Family>) -> Result<&Class, Error> {
        let known =
            self.all.iter().filter(|class| family.is_none_or(|family| class.family() == family));
        known.clone().find(|class| class.name() == name).ok_or_else(|| {
            let (what, list) = match family {
                Some(Family::Object) => ("class of objects", "`classes`"),
                Some(Family::Interaction) => ("class of interactions", "`interactions`"),
                None => ("class", "`classes` or `interactions`"),
            };
            let known = listed(known.map(|class| class.name()));
            Error::Invalid(format!(
                "the federation has no {what} {name:?}. Under {list}, its topology file has {known}"
            ))
        })
    }

    /// Returns a class and all its descendants.
    pub(crate) fn with_subclasses(
        &self,
        of: &ObjectClass,
    ) -> impl Iterator<Item = &ObjectClass> + Clone {
        let ancestor = of.number();
        self.all.iter().map(Arc::as_ref).filter(move |class| class.lineage().contains(&ancestor))
    }
}

/// Returns the number of a class's topmost ancestor, or its own number if it has no parent.
pub(crate) fn root(class: &ObjectClass) -> usize {
    class.lineage()[class.lineage().len() - 1]
}

/// Returns the number of the attribute that gives an object's position for sensors: the one that is
/// named after the space's geographic dimension, or else the first `Position` attribute. Returns
/// `None` if the class has neither.
pub(crate) fn position_attribute(class: &ObjectClass) -> Option<usize> {
    let placing = class.placements().find(|(dimension, _)| dimension.is_geographic());
    let first = || class.attributes().iter().position(|(_, kind)| *kind == ValueKind::Position);
    placing.map(|(_, attribute)| attribute).or_else(first)
}

/// Checks that the attribute of this name can hold `value`, and returns the attribute's number.
pub(crate) fn validate_value(
    class: &ObjectClass,
    name: &str,
    value: &Value,
) -> Result<usize, Error> {
    let Some(attribute) = class.attribute(name) else {
        let known = listed(class.attributes().iter().map(|(name, _)| name.as_str()));
        return Err(Error::Invalid(format!(
            "{} has no attribute {name:?}. It has {known}",
            class.name()
        )));
    };
    let error = value.validation_error(&class.attributes()[attribute].1);
    match error.or_else(|| placement::validation_error(class, name, value)) {
        Some(error) => {
            Err(Error::Invalid(format!("cannot set {name:?} of {}: {error}", class.name())))
        }
        None => Ok(attribute),
    }
}

/// Validates named values, and returns them in an array that is indexed by attribute number.
pub(crate) fn validate_values<'a>(
    class: &ObjectClass,
    named: impl IntoIterator<Item = (&'a str, Value)>,
) -> Result<Box<[Option<Value>]>, Error> {
    let mut values = vec![None; class.attributes().len()];
    for (name, value) in named {
        let attribute = validate_value(class, name, &value)?;
        values[attribute] = Some(value);
    }
    Ok(values.into())
}

pub(crate) fn check_region(class: &ObjectClass, region: &Region) -> Result<(), Error> {
    let (name, given) = (class.name(), region.space().name());
    require!(
        class.space() == Some(region.space()),
        "the region is of the space {given}, and that of {name} is {}",
        class.space().map_or("none", |space| space.name())
    );
    Ok(())
}

fn listed<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 16;
    let listed: Vec<_> = names.by_ref().take(MAX_LISTED).collect();
    let rest = if names.next().is_some() { ", ..." } else { "" };
    if listed.is_empty() { "none".to_owned() } else { listed.join(", ") + rest }
}
