//! Shows the state of a running network.

pub(crate) mod dashboard;
pub(crate) mod health;
pub(crate) mod diagram;
pub(crate) mod snapshot;
