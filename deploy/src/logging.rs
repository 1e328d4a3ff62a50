//! Logs go to standard error, filtered by `FEDMESH_LOG`.

use std::io::{self, IsTerminal};
use std::sync::OnceLock;
use std::{env, fmt};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};

/// The variable that sets the level.
pub(crate) const FILTER: &str = "FEDMESH_LOG";

static SIGNATURE: OnceLock<String> = OnceLock::new();

/// Starts logging, at `default` unless `FEDMESH_LOG` says otherwise.
pub(crate) fn start(default: LevelFilter) {
    let filter = EnvFilter::builder()
        .with_default_directive(default.into())
        .with_env_var(FILTER)
        .from_env_lossy();
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none())
        .with_timer(TimeAndSignature)
        .with_target(false)
        // Its complaint about a closed standard error would go there too, and panic.
        .log_internal_errors(false)
        .init();
}

/// Puts a name on every later line, from any thread, to tell apart processes that share a log.
pub(crate) fn sign_as(name: &str) {
    SIGNATURE.get_or_init(|| name.to_owned());
}

struct TimeAndSignature;

impl FormatTime for TimeAndSignature {
    fn format_time(&self, line: &mut Writer<'_>) -> fmt::Result {
        SystemTime.format_time(line)?;
        SIGNATURE.get().map_or(Ok(()), |name| write!(line, " [{name}]"))
    }
}
