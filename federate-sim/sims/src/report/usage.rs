//! The memory and CPU time that a run's processes have used.

use std::fmt;

use serde::Serialize;

/// Totals over the federate and router processes. They are available only on Linux.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct ResourceUsage {
    /// The sum of each process's own peak. Shared pages count once for every process that maps
    /// them.
    peak_memory_bytes: Option<u64>,
    cpu_seconds: Option<f64>,
}

impl ResourceUsage {
    pub(crate) fn of(process_ids: impl Iterator<Item = u32>) -> Self {
        let each: Option<Vec<_>> = process_ids.map(peak_bytes_and_cpu_ms).collect();
        let each = each.as_deref();
        Self {
            peak_memory_bytes: each.map(|each| each.iter().map(|(bytes, _)| bytes).sum()),
            cpu_seconds: each.map(|each| each.iter().map(|(_, ms)| ms).sum::<u64>() as f64 / 1e3),
        }
    }
}

#[cfg(target_os = "linux")]
fn peak_bytes_and_cpu_ms(id: u32) -> Option<(u64, u64)> {
    let process = procfs::process::Process::new(id.try_into().ok()?).ok()?;
    let (peak_kib, stat) = (process.status().ok()?.vmhwm?, process.stat().ok()?);
    Some((peak_kib * 1024, (stat.utime + stat.stime) * 1000 / procfs::ticks_per_second()))
}

#[cfg(not(target_os = "linux"))]
fn peak_bytes_and_cpu_ms(_: u32) -> Option<(u64, u64)> {
    None
}

impl fmt::Display for ResourceUsage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((bytes, seconds)) = self.peak_memory_bytes.zip(self.cpu_seconds) else {
            return f.write_str("This system does not tell what memory and CPU time they took.");
        };
        let mib = bytes >> 20;
        write!(f, "Federates and routers took {mib} MiB at their peaks, and {seconds:.1} s of CPU.")
    }
}
