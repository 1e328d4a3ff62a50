//! What a federation's file declares for its federates, such as spaces and classes.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::federate::is_valid_name;

/// Named bytes that routers compare with each other and hand to federates, and never read.
///
/// A name is a kind and a name within it, as in `space terrain`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Declarations {
    by_name: BTreeMap<String, Bytes>,
    bytes: usize,
}

/// A declaration that cannot be added.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DeclarationError {
    /// The name is taken.
    #[error("the {0} is declared twice")]
    Twice(String),
    /// The name is empty, over 255 bytes, or has a control character.
    #[error("{0:?} cannot name a declaration")]
    Name(String),
    /// All of them must fit in a router's hello.
    #[error(
        "with the {0}, the declarations are over the limit of {max} bytes", max = Declarations::MAX_BYTES
    )]
    TooLarge(String),
}

impl Declarations {
    /// The most bytes in all names and contents together, with four more for each.
    pub const MAX_BYTES: usize = 60 * 1024;

    /// The name under which the space of this name is declared.
    pub fn of_space(space: &str) -> String {
        format!("space {space}")
    }

    /// Adds one.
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

    /// The content of one.
    pub fn get(&self, name: &str) -> Option<&Bytes> {
        self.by_name.get(name)
    }

    /// Each name with its content, in order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Bytes)> {
        self.by_name.iter().map(|(name, content)| (name.as_str(), content))
    }

    /// A name that only one of the two has, or whose contents differ.
    pub fn difference<'a>(&'a self, other: &'a Self) -> Option<&'a str> {
        let mut names = self.iter().chain(other.iter()).map(|(name, _)| name);
        names.find(|name| self.get(name) != other.get(name))
    }
}
