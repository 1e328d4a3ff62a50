//! Logs go to standard error, filtered by `FEDMESH_LOG`.

use std::env;
use std::io::{self, IsTerminal};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// Starts logging, at `default` unless `FEDMESH_LOG` says otherwise.
pub(crate) fn start(default: LevelFilter) {
    let filter = EnvFilter::builder()
        .with_default_directive(default.into())
        .with_env_var("FEDMESH_LOG")
        .from_env_lossy();
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none())
        .with_target(false)
        // Its complaint about a closed standard error would go there too, and panic.
        .log_internal_errors(false)
        .init();
}
