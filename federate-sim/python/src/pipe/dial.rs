//! Making a connection.

use std::path::PathBuf;

use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Options, blocking, environment};
use pyo3::prelude::*;

use super::Connection;
use super::presence::Presence;
use crate::arguments::Seconds;
use crate::error::{OrRaise, invalid};
use crate::waiting::{is_cancelled, wait};

/// Joins the federation at `url` as a federate called `name`.
///
/// `patience` is how many seconds to wait for a router, 10 by default. If `federation` is given,
/// connecting fails unless the router belongs to the federation of that name. `identity` is the
/// path of this federate's certificate file, for a secured federation. `presence` chooses the
/// federates for which `Joined` and `Left` events arrive, and is `Presence.EVERYONE` by default.
///
/// While there is a link, a send, sync or flush fails if it makes no progress for `patience` plus
/// the longer of the federation's `dead_after` limit and twice its `stall` limit.
#[pyfunction]
#[pyo3(signature = (url, name, *, federation=None, identity=None, patience=None, presence=None))]
pub(crate) fn connect(
    py: Python<'_>,
    url: &str,
    name: &str,
    federation: Option<&str>,
    identity: Option<PathBuf>,
    patience: Option<Seconds>,
    presence: Option<Presence>,
) -> PyResult<Connection> {
    let options = options(name, federation, identity)?.presence(presence.unwrap_or_default().0);
    dial_with(py, url, options, patience).map(Connection::new)
}

/// Like `connect`, but takes its settings from the environment variables `FEDMESH_URL`,
/// `FEDMESH_NAME`, `FEDMESH_FEDERATION` and `FEDMESH_IDENTITY`, which `fedmesh up` sets.
#[pyfunction]
#[pyo3(signature = (*, patience=None, presence=None))]
pub(crate) fn connect_from_env(
    py: Python<'_>,
    patience: Option<Seconds>,
    presence: Option<Presence>,
) -> PyResult<Connection> {
    let url = environment::url().or_raise()?;
    let options = Options::from_env().or_raise()?.presence(presence.unwrap_or_default().0);
    dial_with(py, &url, options, patience).map(Connection::new)
}

pub(crate) fn dial(
    py: Python<'_>,
    url: &str,
    name: &str,
    federation: Option<&str>,
    identity: Option<PathBuf>,
    patience: Option<Seconds>,
) -> PyResult<blocking::Connection> {
    dial_with(py, url, options(name, federation, identity)?, patience)
}

pub(crate) fn dial_from_env(
    py: Python<'_>,
    patience: Option<Seconds>,
) -> PyResult<blocking::Connection> {
    dial_with(py, &environment::url().or_raise()?, Options::from_env().or_raise()?, patience)
}

fn options(name: &str, federation: Option<&str>, identity: Option<PathBuf>) -> PyResult<Options> {
    let identity = identity.map(Identity::load).transpose().map_err(invalid)?;
    let options = federation.into_iter().fold(Options::new(name), Options::federation);
    Ok(identity.into_iter().fold(options, Options::identity))
}

fn dial_with(
    py: Python<'_>,
    url: &str,
    options: Options,
    patience: Option<Seconds>,
) -> PyResult<blocking::Connection> {
    let options = patience.iter().fold(options, |options, patience| options.patience(patience.0));
    wait(py, None, || options.cancel_when(is_cancelled).connect_blocking(url))?.or_raise()
}
