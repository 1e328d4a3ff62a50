//! A class declaration, as written in a topology file and as routers send it to federates.

use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{SchemaError, schema};

/// Whether a class describes objects or interactions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// A simulated entity that persists and has an owner.
    Object,
    /// An event that happens once.
    Interaction,
}

impl Family {
    pub(super) fn keyword(self) -> &'static str {
        match self {
            Self::Object => "class",
            Self::Interaction => "interaction",
        }
    }

    /// Returns `class NAME` or `interaction NAME` for the class named `class`. This string names
    /// both the class's declaration and its topic.
    ///
    /// Used by `fedmesh-topology`, `fedmesh-federate` and the `fedmesh` program.
    #[doc(hidden)]
    pub fn title(self, class: &str) -> String {
        format!("{} {class}", self.keyword())
    }
}

/// The type of an attribute's value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ValueKind {
    /// A signed 64-bit integer.
    Integer,
    /// A 64-bit floating-point number.
    Float,
    /// True or false.
    Bool,
    /// Text.
    String,
    /// Arbitrary bytes.
    Bytes,
    /// A point on, above or below the Earth.
    Position,
    /// A list of values of one kind, which cannot itself be a list.
    List(Box<ValueKind>),
}

/// A class as written in a topology file, not yet validated.
/// [`ObjectClass::resolve`](crate::ObjectClass::resolve) validates it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename = "Class", deny_unknown_fields)]
pub struct ClassDeclaration {
    pub(super) name: String,
    pub(super) parent: Option<String>,
    pub(super) space: Option<String>,
    #[serde(default)]
    pub(super) attributes: Attributes,
}

impl ClassDeclaration {
    /// Returns the class's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the name of the routing space, if this declaration names one.
    pub fn space(&self) -> Option<&str> {
        self.space.as_deref()
    }

    /// Encodes the declaration in the form that routers send to federates.
    pub fn encode(&self) -> Vec<u8> {
        schema::encode(self)
    }

    /// Decodes the output of [`encode`](Self::encode).
    pub fn decode(bytes: &[u8]) -> Result<Self, SchemaError> {
        schema::decode("class", bytes)
    }
}

/// Attribute names and types in declaration order. Unlike a map, it keeps duplicate names, so that
/// validation can reject them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Attributes(pub(super) Vec<(String, ValueKind)>);

impl Serialize for Attributes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, kind)| (name, kind)))
    }
}

impl<'de> Deserialize<'de> for Attributes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Attributes {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"attributes such as {"fuel": Float}"#)
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some(attribute) = map.next_entry()? {
            self.0.push(attribute);
        }
        Ok(self)
    }
}
