//! The federation's classes, and what values they take.

use std::sync::Arc;

use fedmesh_interest::{ClassDeclaration, Family, ObjectClass, Region, Topic, ValueKind};
use fedmesh_pipes::blocking::Sender;
use foldhash::HashMap;

use crate::error::require;
use crate::objects::placement;
use crate::{Error, Value};

pub(crate) type Class = Arc<ObjectClass>;

#[derive(Debug)]
pub(crate) struct Classes {
    all: Vec<Class>,
    by_topic: HashMap<Topic, usize>,
}

impl Classes {
    /// Those that the router has handed to this connection.
    pub(crate) fn load(pipe: &Sender) -> Result<Self, Error> {
        let unusable = |error| fedmesh_pipes::Error::Declaration(format!("{error}"));
        let (mut declared, mut spaces) = (Vec::new(), Vec::new());
        for title in pipe.declared() {
            let is_of = |family: &Family| title.starts_with(&family.title(""));
            let Some(family) = [Family::Object, Family::Interaction].into_iter().find(is_of) else {
                continue;
            };
            let class = ClassDeclaration::decode(&pipe.declaration(&title)?.unwrap_or_default());
            let class = class.map_err(unusable)?;
            spaces.extend(class.space().map(|space| pipe.space(space)).transpose()?);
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

    /// The class of this name. With no `family`, it may be of either.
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

    /// A class and all that descend from it.
    pub(crate) fn kin(&self, of: &ObjectClass) -> impl Iterator<Item = &ObjectClass> + Clone {
        let ancestor = of.number();
        self.all.iter().map(Arc::as_ref).filter(move |class| class.lineage().contains(&ancestor))
    }
}

pub(crate) fn root(class: &ObjectClass) -> usize {
    class.lineage()[class.lineage().len() - 1]
}

/// The attribute that sensors measure to and from.
pub(crate) fn position_attribute(class: &ObjectClass) -> Option<usize> {
    let placing = class.placements().find(|(dimension, _)| dimension.is_geographic());
    let first = || class.attributes().iter().position(|(_, kind)| *kind == ValueKind::Position);
    placing.map(|(_, attribute)| attribute).or_else(first)
}

/// Finds the attribute of this name, and checks that it can hold `value`.
pub(crate) fn admit(class: &ObjectClass, name: &str, value: &Value) -> Result<usize, Error> {
    let Some(attribute) = class.attribute(name) else {
        let known = listed(class.attributes().iter().map(|(name, _)| name.as_str()));
        return Err(Error::Invalid(format!(
            "{} has no attribute {name:?}. It has {known}",
            class.name()
        )));
    };
    let fault = value.fault(&class.attributes()[attribute].1);
    match fault.or_else(|| placement::fault(class, name, value)) {
        Some(fault) => {
            Err(Error::Invalid(format!("cannot set {name:?} of {}: {fault}", class.name())))
        }
        None => Ok(attribute),
    }
}

/// One place for each attribute of the class, with these values in theirs.
pub(crate) fn admit_all<'a>(
    class: &ObjectClass,
    named: impl IntoIterator<Item = (&'a str, Value)>,
) -> Result<Box<[Option<Value>]>, Error> {
    let mut values = vec![None; class.attributes().len()];
    for (name, value) in named {
        let attribute = admit(class, name, &value)?;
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

/// Whether a value from another federate is of its attribute's kind.
pub(crate) fn fits(class: &ObjectClass, attribute: usize, value: &Value) -> bool {
    class.attributes().get(attribute).is_some_and(|(_, kind)| value.fault(kind).is_none())
}

pub(crate) fn all_fit(class: &ObjectClass, values: &[Option<Value>]) -> bool {
    let is_fit = |(attribute, value): (_, &Option<_>)| {
        value.iter().all(|value| fits(class, attribute, value))
    };
    values.len() == class.attributes().len() && values.iter().enumerate().all(is_fit)
}

fn listed<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 16;
    let listed: Vec<_> = names.by_ref().take(MOST_LISTED).collect();
    let rest = if names.next().is_some() { ", ..." } else { "" };
    if listed.is_empty() { "none".to_owned() } else { listed.join(", ") + rest }
}
