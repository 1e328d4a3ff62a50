//! The subcommands that send and receive messages as lines of text.

pub(super) mod publish;
pub(super) mod subscribe;
