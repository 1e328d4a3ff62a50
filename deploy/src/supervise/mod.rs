//! Starts, reloads and stops the processes of a federation.

pub(crate) mod control;
pub(crate) mod launch;
pub(crate) mod operate;
