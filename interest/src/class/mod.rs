//! Object and interaction classes, with inheritance resolved.

mod declaration;

pub use declaration::{ClassDeclaration, Family, ValueKind};

use crate::schema::{CheckResult, check_names, require};
use crate::space::Kind;
use crate::{Dimension, SchemaError, Space, Topic};

const MAX_ATTRIBUTES: usize = 1024;

/// A class of objects or of interactions, validated against its ancestors and its routing space.
#[derive(Clone, Debug)]
pub struct ObjectClass {
    family: Family,
    /// The name of this class, then of its parent, and so on up to the root class.
    names: Vec<String>,
    /// For each class in `names`, its index among the federation's classes.
    lineage: Vec<usize>,
    topic: Topic,
    space: Option<Space>,
    attributes: Vec<(String, ValueKind)>,
}

impl ObjectClass {
    /// Validates all of a federation's classes together and resolves their inheritance. Classes are
    /// numbered in the order of `declared`.
    ///
    /// Used by `fedmesh-topology` and `fedmesh-federate`.
    #[doc(hidden)]
    pub fn resolve(
        declared: &[(Family, ClassDeclaration)],
        spaces: &[Space],
    ) -> Result<Vec<Self>, SchemaError> {
        let resolve = |(number, (family, class)): (usize, &(Family, ClassDeclaration))| {
            let all_names = declared.iter().map(|(_, other)| other.name());
            check_names("class", all_names.filter(|&name| name == class.name()))
                .and_then(|()| Self::inherit(declared, lineage(declared, number)?, spaces))
                .map_err(|error| error.within(family.keyword(), class.name()))
        };
        declared.iter().enumerate().map(resolve).collect()
    }

    fn inherit(
        declared: &[(Family, ClassDeclaration)],
        lineage: Vec<usize>,
        spaces: &[Space],
    ) -> Result<Self, SchemaError> {
        let ancestry = || lineage.iter().map(|&number| &declared[number].1);
        let (family, own) = &declared[lineage[0]];
        require(
            own.space.is_none() || own.parent.is_none(),
            "there is both a parent and a space",
            "a subclass is in the space of its parent, so leave `space` out",
        )?;
        let space = ancestry().find_map(|class| class.space.as_deref());
        let class = Self {
            family: *family,
            names: ancestry().map(|class| class.name.clone()).collect(),
            topic: Topic::new(&family.title(own.name())),
            space: space.map(|name| find_space(name, spaces)).transpose()?,
            attributes: ancestry().rev().flat_map(|class| class.attributes.0.clone()).collect(),
            lineage,
        };
        class.check_attributes().map(|()| class)
    }

    fn check_attributes(&self) -> CheckResult {
        let count = self.attributes.len();
        require(
            count <= MAX_ATTRIBUTES,
            format_args!("there are {count} attributes"),
            format_args!("give up to {MAX_ATTRIBUTES}, inherited ones included"),
        )?;
        check_names("attribute", self.attributes.iter().map(|(name, _)| name.as_str()))?;
        for (name, kind) in &self.attributes {
            require(
                !matches!(kind, ValueKind::List(item) if matches!(**item, ValueKind::List(_))),
                format_args!("the attribute {name:?} is a list of lists"),
                "flatten it, or use Bytes",
            )?;
        }
        self.placements().try_for_each(|(dimension, attribute)| {
            let (name, kind) = &self.attributes[attribute];
            let allowed = kinds_for(dimension);
            require(
                allowed.contains(kind),
                format_args!("the attribute {name:?} is {kind:?}, which cannot place it in the dimension of that name"),
                format_args!("make it one of {allowed:?}, or rename it"),
            )
        })
    }

    /// Returns the class's name.
    pub fn name(&self) -> &str {
        &self.names[0]
    }

    /// Returns whether this is a class of objects or of interactions.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Returns true if this class, or one of its ancestors, is named `class`.
    pub fn is_a(&self, class: &str) -> bool {
        self.names.iter().any(|name| name == class)
    }

    /// Returns the class's index among the federation's classes.
    ///
    /// Used by `fedmesh-federate`.
    #[doc(hidden)]
    pub fn number(&self) -> usize {
        self.lineage()[0]
    }

    /// Returns the [number](Self::number) of this class, then of its parent, and so on up to the
    /// root class.
    ///
    /// Used by `fedmesh-federate` and `fedmesh-gateways`.
    #[doc(hidden)]
    pub fn lineage(&self) -> &[usize] {
        &self.lineage
    }

    /// Returns the topic that carries this class's messages. Each subclass has its own topic.
    pub fn topic(&self) -> Topic {
        self.topic
    }

    /// Returns the routing space of this class, if it has one.
    pub fn space(&self) -> Option<&Space> {
        self.space.as_ref()
    }

    /// Returns the names and types of the attributes, starting with those of the root class and
    /// ending with this class's own.
    pub fn attributes(&self) -> &[(String, ValueKind)] {
        &self.attributes
    }

    /// Returns the index of the attribute `name` in [`attributes`](Self::attributes), or `None` if
    /// the class has no such attribute.
    ///
    /// Used by `fedmesh-federate` and the Python binding.
    #[doc(hidden)]
    pub fn attribute(&self, name: &str) -> Option<usize> {
        self.attributes.iter().position(|(known, _)| known == name)
    }

    /// Returns each dimension of the class's space that has an attribute of the same name, with
    /// that attribute's index. These attributes determine where an object is in the space.
    ///
    /// Used by `fedmesh-federate`.
    #[doc(hidden)]
    pub fn placements(&self) -> impl Iterator<Item = (&Dimension, usize)> {
        let dimensions = self.space.iter().flat_map(Space::dimensions);
        dimensions.filter_map(|dimension| Some((dimension, self.attribute(dimension.name())?)))
    }
}

/// Returns the index `of`, followed by the indexes in `declared` of that class's ancestors, from
/// parent to root. Fails if an ancestor is not declared in the same family, or descends from
/// itself.
fn lineage(declared: &[(Family, ClassDeclaration)], of: usize) -> Result<Vec<usize>, SchemaError> {
    let (family, mut lineage, mut number) = (declared[of].0, vec![of], of);
    while let Some(parent) = &declared[number].1.parent {
        let found = declared
            .iter()
            .position(|(other_family, class)| *other_family == family && class.name == *parent);
        number = found.ok_or_else(|| {
            let fault = format!("the ancestor {parent:?} is no {}", family.keyword());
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

/// Returns the attribute types that can give a coordinate in `dimension`.
fn kinds_for(dimension: &Dimension) -> &'static [ValueKind] {
    match dimension.kind() {
        Kind::Numbers(_) => &[ValueKind::Float, ValueKind::Integer],
        Kind::Values(_, []) => &[ValueKind::Integer],
        Kind::Values(..) => &[ValueKind::String, ValueKind::Integer],
        Kind::Theaters(_) => &[ValueKind::Position],
    }
}
