//! Builds a federate's time settings from the keyword arguments of `join`.

use fedmesh_federate::Settings;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::arguments::Seconds;

pub(super) fn settings(
    lookahead: Option<Seconds>,
    federates: Option<usize>,
    update_interval: Option<Seconds>,
    wait_limit: Option<Seconds>,
) -> PyResult<Settings> {
    let mut settings = match (lookahead, federates) {
        (None, None) => Settings::default(),
        (Some(lookahead), Some(count)) => Settings::default().logical_time(lookahead.0, count),
        _ => return Err(PyTypeError::new_err("logical time takes both lookahead and federates")),
    };
    if let Some(interval) = update_interval {
        settings = settings.update_interval(interval.0);
    }
    if let Some(limit) = wait_limit {
        settings = settings.wait_limit(limit.0);
    }
    Ok(settings)
}
