//! The subcommands that work on a topology file and need no running network.

pub(super) mod certs;
pub(super) mod check;
pub(super) mod init;
pub(super) mod route;
