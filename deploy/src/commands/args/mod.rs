//! Arguments and value parsers that several subcommands share.

pub(super) mod address;
pub(super) mod area;
pub(super) mod duration;
pub(super) mod federate;
pub(crate) mod order;
pub(super) mod region;
pub(super) mod stream;
