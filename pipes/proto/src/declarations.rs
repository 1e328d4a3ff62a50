//! The declarations, such as spaces and classes, that a topology file makes for its federates.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::federate::is_valid_name;

/// A set of named declarations. Routers compare them with each other's and pass them to federates,
/// but never decode them.
///
/// Each name consists of a kind and the declared item's own name, as in `space terrain`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Declarations {
    by_name: BTreeMap<String, Bytes>,
    bytes: usize,
}

/// A declaration that cannot be added.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DeclarationError {
    /// There is already a declaration of this name.
    #[error("the {0} is declared twice")]
    Twice(String),
    /// The name is empty, over 255 bytes, or has a control character.
    #[error("{0:?} cannot name a declaration")]
    Name(String),
    /// The declarations together would no longer fit in a router's hello.
    #[error(
        "with the {0}, the declarations are over the limit of {max} bytes", max = Declarations::MAX_BYTES
    )]
    TooLarge(String),
}

impl Declarations {
    /// The limit on the total size, which leaves room for the other fields in a hello's 64 KiB
    /// frame. Each declaration counts its name, its content, and four bytes for its tag and
    /// lengths.
    pub const MAX_BYTES: usize = 60 * 1024;

    /// Returns the name under which a routing space is declared, such as `space terrain`.
    pub fn of_space(space: &str) -> String {
        format!("space {space}")
    }

    /// Adds a declaration. Fails if the name is invalid or already declared, or if the total size
    /// would exceed [`MAX_BYTES`](Self::MAX_BYTES).
    pub fn insert(&mut self, name: &str, content: &[u8]) -> Result<(), DeclarationError> {
        let bytes = self.bytes + 4 + name.len() + content.len();
        if !is_valid_name(name) {
            return Err(DeclarationError::Name(name.to_owned()));
        } else if self.by_name.contains_key(name) {
            return Err(DeclarationError::Twice(name.to_owned()));
        } else if bytes > Self::MAX_BYTES {
            return Err(DeclarationError::TooLarge(name.to_owned()));
        }
        self.by_name.insert(name.to_owned(), Bytes::copy_from_slice(content));
        self.bytes = bytes;
        Ok(())
    }

    /// Returns the content of a declaration.
    pub fn get(&self, name: &str) -> Option<&Bytes> {
        self.by_name.get(name)
    }

    /// Returns each name with its content, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Bytes)> {
        self.by_name.iter().map(|(name, content)| (name.as_str(), content))
    }

    /// Returns the name of a declaration that only one of the two sets has, or whose contents
    /// differ. Returns `None` if the sets are equal.
    pub fn difference<'a>(&'a self, other: &'a Self) -> Option<&'a str> {
        let mut names = self.iter().chain(other.iter()).map(|(name, _)| name);
        names.find(|name| self.get(name) != other.get(name))
    }
}
