//! What the tests and benchmarks stand on.

pub(crate) mod federation;
pub(crate) mod outage;
pub(crate) mod ports;
pub(crate) mod process;
pub(crate) mod secured;
pub(crate) mod stream;
