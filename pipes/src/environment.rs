//! The environment variables through which a launcher, such as `fedmesh up`, configures a federate.
//!
//! [`connect_from_env`](crate::connect_from_env) reads them all. An empty variable counts as unset.

use std::env;

use crate::Error;
use crate::security::Identity;

/// The URL of the router to connect to. It is required.
pub const URL: &str = "FEDMESH_URL";
/// The federate's name. It is required unless [`IDENTITY`] is set.
pub const NAME: &str = "FEDMESH_NAME";
/// The name of the federation. If it is set, the federate joins no other.
pub const FEDERATION: &str = "FEDMESH_FEDERATION";
/// The path of the federate's certificate and key, in a secured federation.
pub const IDENTITY: &str = "FEDMESH_IDENTITY";

/// Returns the value of the [`URL`] variable.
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
