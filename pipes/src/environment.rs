//! The variables by which a launcher, such as `fedmesh up`, tells a federate who it is.
//!
//! [`connect_from_env`](crate::connect_from_env) reads them all. An empty one counts as unset.

use std::env;

use crate::Error;
use crate::security::Identity;

/// The router to connect to. Required.
pub const URL: &str = "FEDMESH_URL";
/// The federate's name. Required, unless it has an identity.
pub const NAME: &str = "FEDMESH_NAME";
/// The only federation that it may join.
pub const FEDERATION: &str = "FEDMESH_FEDERATION";
/// The path of its certificate and key, in a secured federation.
pub const IDENTITY: &str = "FEDMESH_IDENTITY";

/// The value of [`URL`].
pub fn url() -> Result<String, Error> {
    read(URL).ok_or_else(|| unset(URL))
}

pub(crate) fn identity() -> Result<Option<Identity>, Error> {
    let identity = env::var_os(IDENTITY).filter(|path| !path.is_empty()).map(Identity::load);
    identity.transpose().map_err(|error| Error::Environment(error.to_string()))
}

pub(crate) fn read(variable: &str) -> Option<String> {
    let value = env::var_os(variable).filter(|value| !value.is_empty())?;
    Some(value.to_string_lossy().into_owned())
}

pub(crate) fn unset(variable: &str) -> Error {
    Error::Environment(format!(
        "{variable} is not set. Set it, or list this program under `federates` in the topology file"
    ))
}
