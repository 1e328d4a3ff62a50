//! A class as a file writes it, and as routers hand it on.

use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{SchemaError, schema};

/// The two things that have classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Something that lasts, and has an owner.
    Object,
    /// Something that happens once.
    Interaction,
}

impl Family {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Object => "class",
            Self::Interaction => "interaction",
        }
    }

    /// The name of a class's declaration and of its topic, such as `class Ship`.
    #[doc(hidden)]
    pub fn title(self, class: &str) -> String {
        format!("{} {class}", self.word())
    }
}

/// What an attribute holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ValueKind {
    /// A whole number of 64 bits, with a sign.
    Integer,
    /// A floating-point number of 64 bits.
    Float,
    /// Yes or no.
    Bool,
    /// Text.
    String,
    /// Any bytes.
    Bytes,
    /// A point on, above or below the Earth.
    Position,
    /// Any number of values of one of the other kinds.
    List(Box<ValueKind>),
}

/// A class as it is written in a file. [`ObjectClass::resolve`](crate::ObjectClass::resolve) checks it.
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
    /// The class's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of the space that it gives, if it gives one.
    pub fn space(&self) -> Option<&str> {
        self.space.as_deref()
    }

    /// The declaration as routers hand it to federates.
    pub fn encode(&self) -> Vec<u8> {
        schema::encode(self)
    }

    /// The reverse of [`encode`](Self::encode).
    pub fn decode(bytes: &[u8]) -> Result<Self, SchemaError> {
        schema::decode("class", bytes)
    }
}

/// A map that keeps its order, and keeps a repeated name so that it can be refused.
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
