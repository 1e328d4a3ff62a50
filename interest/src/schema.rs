//! What space and class declarations share: their error type, naming rules and encoding.

use std::collections::BTreeSet;
use std::fmt;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;
const MAX_NAME_BYTES: usize = 64;

/// The error for an invalid declaration of a space or a class.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{fault}: {advice}")]
pub struct SchemaError {
    fault: String,
    advice: String,
    culprit: Option<String>,
}

impl SchemaError {
    pub(crate) fn new(fault: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { fault: fault.into(), advice: advice.into(), culprit: None }
    }

    /// Prefixes the error's text with the item that contains the mistake, such as
    /// `in the space "sky"`. Call it for the innermost item first, because the first `name` becomes
    /// the `culprit`.
    pub(crate) fn within(self, kind: &str, name: &str) -> Self {
        let culprit = self.culprit.or_else(|| Some(name.to_owned()));
        Self { fault: format!("in the {kind} {name:?}, {}", self.fault), culprit, ..self }
    }

    /// Returns a description of what is wrong.
    pub fn fault(&self) -> &str {
        &self.fault
    }

    /// Returns advice on how to correct the declaration.
    pub fn advice(&self) -> &str {
        &self.advice
    }

    /// Returns the name of the innermost class, space, dimension or theater that is invalid.
    ///
    /// Used by `fedmesh-topology` to point at that name in the file.
    #[doc(hidden)]
    pub fn culprit(&self) -> Option<&str> {
        self.culprit.as_deref()
    }
}

pub(crate) type CheckResult = Result<(), SchemaError>;

pub(crate) fn require(
    condition: bool,
    fault: impl fmt::Display,
    advice: impl fmt::Display,
) -> CheckResult {
    if condition { Ok(()) } else { Err(SchemaError::new(fault.to_string(), advice.to_string())) }
}

/// Checks that the names are distinct, have 1 to `MAX_NAME_BYTES` bytes, and use only characters
/// that can appear unquoted in a region's text form.
pub(crate) fn check_names<'a>(kind: &str, names: impl IntoIterator<Item = &'a str>) -> CheckResult {
    let mut seen = BTreeSet::new();
    names.into_iter().try_for_each(|name| {
        require(
            (1..=MAX_NAME_BYTES).contains(&name.len())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)),
            format_args!("{name:?} cannot name any {kind}"),
            format_args!("use up to {MAX_NAME_BYTES} of A-Z, a-z, 0-9, `-`, `_` and `.`"),
        )?;
        require(seen.insert(name), format_args!("the {kind} {name:?} is there twice"), "rename one")
    })
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    declared: T,
}

pub(crate) fn encode(declared: &impl Serialize) -> Vec<u8> {
    let versioned = Versioned { version: VERSION, declared };
    serde_json::to_vec(&versioned).expect("a declaration is plain data")
}

pub(crate) fn decode<T: DeserializeOwned>(kind: &str, bytes: &[u8]) -> Result<T, SchemaError> {
    const ADVICE: &str = "build this program with a fedmesh as new as the router's";
    let unreadable = |error| SchemaError::new(format!("a {kind} is unreadable ({error})"), ADVICE);
    let Versioned { version, declared: IgnoredAny } =
        serde_json::from_slice(bytes).map_err(unreadable)?;
    require(version == VERSION, format_args!("a {kind} is of version {version}"), ADVICE)?;
    serde_json::from_slice(bytes).map(|Versioned { declared, .. }| declared).map_err(unreadable)
}
