//! Records where, when and how a measurement was made.

use std::time::SystemTime;
use std::{env, fmt, thread};

use serde::Serialize;
use sysinfo::{CpuRefreshKind, RefreshKind, System};

use crate::counted;

/// The facts that a reader needs in order to judge or repeat a measurement.
#[derive(Debug, Serialize)]
pub(crate) struct RunInfo {
    pub(super) arguments: Vec<String>,
    version: &'static str,
    debug_build: bool,
    processor: String,
    cores: usize,
    finished: String,
}

impl RunInfo {
    pub(crate) fn just_finished() -> Self {
        let system =
            System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
        let cpu = system.as_ref().ok().and_then(|system| system.cpus().first());
        Self {
            arguments: env::args_os().skip(1).map(|word| word.to_string_lossy().into()).collect(),
            version: env!("CARGO_PKG_VERSION"),
            debug_build: cfg!(debug_assertions),
            processor: cpu.map_or(env::consts::ARCH, |cpu| cpu.brand()).into(),
            cores: thread::available_parallelism().map_or(1, usize::from),
            finished: humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
        }
    }
}

impl fmt::Display for RunInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { version, processor, finished, .. } = self;
        let cores = counted(self.cores, "core");
        write!(f, "fedmesh {version} on loopback, {cores} of {processor}, {finished}.")?;
        if self.debug_build {
            f.write_str(" This is a debug build: measure with a release build.")?;
        }
        Ok(())
    }
}
