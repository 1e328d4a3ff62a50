//! Classes of objects and of interactions, with all that they inherit.

mod declaration;

pub use declaration::{ClassDeclaration, Family, ValueKind};

use crate::schema::{Checked, names, require};
use crate::space::Kind;
use crate::{Dimension, SchemaError, Space, Topic};

const MOST_ATTRIBUTES: usize = 1024;

/// A class of objects or of interactions, checked against its ancestors and its space.
#[derive(Clone, Debug)]
pub struct ObjectClass {
    family: Family,
    /// Its own name and number, then those of its parent, and so on.
    names: Vec<String>,
    lineage: Vec<usize>,
    topic: Topic,
    space: Option<Space>,
    attributes: Vec<(String, ValueKind)>,
}

impl ObjectClass {
    /// Checks all of a federation's classes together. They are numbered in the order given.
    #[doc(hidden)]
    pub fn resolve(
        declared: &[(Family, ClassDeclaration)],
        spaces: &[Space],
    ) -> Result<Vec<Self>, SchemaError> {
        let resolve = |(number, (family, class)): (usize, &(Family, ClassDeclaration))| {
            let namesakes = declared.iter().map(|(_, other)| other.name());
            names("class", namesakes.filter(|&name| name == class.name()))
                .and_then(|()| Self::inherit(declared, lineage(declared, number)?, spaces))
                .map_err(|error| error.within(family.word(), class.name()))
        };
        declared.iter().enumerate().map(resolve).collect()
    }

    fn inherit(
        declared: &[(Family, ClassDeclaration)],
        lineage: Vec<usize>,
        spaces: &[Space],
    ) -> Result<Self, SchemaError> {
        let line = || lineage.iter().map(|&number| &declared[number].1);
        let (family, own) = &declared[lineage[0]];
        require(
            own.space.is_none() || own.parent.is_none(),
            "there is both a parent and a space",
            "a subclass is in the space of its parent, so leave `space` out",
        )?;
        let space = line().find_map(|class| class.space.as_deref());
        let class = Self {
            family: *family,
            names: line().map(|class| class.name.clone()).collect(),
            topic: Topic::new(&family.title(own.name())),
            space: space.map(|name| find_space(name, spaces)).transpose()?,
            attributes: line().rev().flat_map(|class| class.attributes.0.clone()).collect(),
            lineage,
        };
        class.check_attributes().map(|()| class)
    }

    fn check_attributes(&self) -> Checked {
        let count = self.attributes.len();
        require(
            count <= MOST_ATTRIBUTES,
            format_args!("there are {count} attributes"),
            format_args!("give up to {MOST_ATTRIBUTES}, inherited ones included"),
        )?;
        names("attribute", self.attributes.iter().map(|(name, _)| name.as_str()))?;
        for (name, kind) in &self.attributes {
            require(
                !matches!(kind, ValueKind::List(item) if matches!(**item, ValueKind::List(_))),
                format_args!("the attribute {name:?} is a list of lists"),
                "flatten it, or use Bytes",
            )?;
        }
        self.placements().try_for_each(|(dimension, attribute)| {
            let (name, kind) = &self.attributes[attribute];
            let fitting = kinds_for(dimension);
            require(
                fitting.contains(kind),
                format_args!("the attribute {name:?} is {kind:?}, which cannot place it in the dimension of that name"),
                format_args!("make it one of {fitting:?}, or rename it"),
            )
        })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.names[0]
    }

    /// Whether it is a class of objects or of interactions.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Whether it is the class of this name, or descends from that.
    pub fn is_a(&self, class: &str) -> bool {
        self.names.iter().any(|name| name == class)
    }

    /// Its place among the federation's classes.
    #[doc(hidden)]
    pub fn number(&self) -> usize {
        self.lineage()[0]
    }

    /// Its own number, then that of its parent, and so on.
    #[doc(hidden)]
    pub fn lineage(&self) -> &[usize] {
        &self.lineage
    }

    /// The topic on which it travels. Each subclass has another.
    pub fn topic(&self) -> Topic {
        self.topic
    }

    /// The space in which it is routed.
    pub fn space(&self) -> Option<&Space> {
        self.space.as_ref()
    }

    /// Its attributes, from those of its earliest ancestor to its own.
    pub fn attributes(&self) -> &[(String, ValueKind)] {
        &self.attributes
    }

    /// Where an attribute is among those.
    #[doc(hidden)]
    pub fn attribute(&self, name: &str) -> Option<usize> {
        self.attributes.iter().position(|(known, _)| known == name)
    }

    /// Each dimension of its space that an attribute is named after, with that attribute.
    #[doc(hidden)]
    pub fn placements(&self) -> impl Iterator<Item = (&Dimension, usize)> {
        let dimensions = self.space.iter().flat_map(Space::dimensions);
        dimensions.filter_map(|dimension| Some((dimension, self.attribute(dimension.name())?)))
    }
}

fn lineage(declared: &[(Family, ClassDeclaration)], of: usize) -> Result<Vec<usize>, SchemaError> {
    let (family, mut lineage, mut number) = (declared[of].0, vec![of], of);
    while let Some(parent) = &declared[number].1.parent {
        let found =
            declared.iter().position(|(kin, class)| *kin == family && class.name == *parent);
        number = found.ok_or_else(|| {
            let fault = format!("the ancestor {parent:?} is no {}", family.word());
            SchemaError::new(fault, "declare it in the same list, or correct its spelling")
        })?;
        require(
            !lineage.contains(&number),
            format_args!("{parent:?} descends from itself"),
            "leave out one `parent`",
        )?;
        lineage.push(number);
    }
    Ok(lineage)
}

fn find_space(name: &str, spaces: &[Space]) -> Result<Space, SchemaError> {
    spaces.iter().find(|space| space.name() == name).cloned().ok_or_else(|| {
        SchemaError::new(format!("there is no space {name:?}"), "declare it under `spaces`")
    })
}

fn kinds_for(dimension: &Dimension) -> &'static [ValueKind] {
    match dimension.kind() {
        Kind::Numbers(_) => &[ValueKind::Float, ValueKind::Integer],
        Kind::Values(_, []) => &[ValueKind::Integer],
        Kind::Values(..) => &[ValueKind::String, ValueKind::Integer],
        Kind::Theaters(_) => &[ValueKind::Position],
    }
}
