//! Logs go to standard error, filtered by `FEDMESH_LOG`.

use std::io::{self, IsTerminal};
use std::sync::OnceLock;
use std::{env, fmt};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};

/// The environment variable that sets the log filter.
pub(crate) const FILTER_VARIABLE: &str = "FEDMESH_LOG";

static PROCESS_NAME: OnceLock<String> = OnceLock::new();

/// Starts logging, at `default` unless `FEDMESH_LOG` says otherwise.
pub(crate) fn start(default: LevelFilter) {
    let filter = EnvFilter::builder()
        .with_default_directive(default.into())
        .with_env_var(FILTER_VARIABLE)
        .from_env_lossy();
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none())
        .with_timer(TimeAndProcessName)
        .with_target(false)
        // The logger would report a closed standard error on standard error itself, and panic.
        .log_internal_errors(false)
        .init();
}

/// Adds `name` to every later log line, from any thread, to tell apart processes that share a log.
/// Only the first call has an effect.
pub(crate) fn set_process_name(name: &str) {
    PROCESS_NAME.get_or_init(|| name.to_owned());
}

struct TimeAndProcessName;

impl FormatTime for TimeAndProcessName {
    fn format_time(&self, line: &mut Writer<'_>) -> fmt::Result {
        SystemTime.format_time(line)?;
        PROCESS_NAME.get().map_or(Ok(()), |name| write!(line, " [{name}]"))
    }
}
