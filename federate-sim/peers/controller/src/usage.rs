//! Reads a process's CPU time and memory from `/proc`.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

/// A snapshot of a process's CPU time and resident memory.
pub(crate) struct Usage {
    /// CPU time by thread id. It comes from `schedstat`, because the 10 ms ticks of `stat` are too
    /// coarse for an idle router.
    cpu_by_thread: HashMap<OsString, Duration>,
    resident_kib: u32,
}

impl Usage {
    pub(crate) fn of(process: u32) -> Result<Self> {
        let status = fs::read_to_string(format!("/proc/{process}/status"))?;
        let resident_kib = resident_kib(&status).context("the router has ended")?;
        let threads = fs::read_dir(format!("/proc/{process}/task"))?.flatten();
        let cpu_by_thread: HashMap<_, _> = threads
            .filter_map(|thread| {
                let schedstat = fs::read_to_string(thread.path().join("schedstat")).ok()?;
                let nanoseconds = schedstat.split(' ').next()?.parse().ok()?;
                Some((thread.file_name(), Duration::from_nanos(nanoseconds)))
            })
            .collect();
        ensure!(!cpu_by_thread.is_empty(), "this kernel has no /proc/PID/schedstat");
        Ok(Self { cpu_by_thread, resident_kib })
    }

    pub(crate) fn cpu_since(&self, earlier: &Self) -> Duration {
        let before = |thread| earlier.cpu_by_thread.get(thread).copied().unwrap_or_default();
        self.cpu_by_thread.iter().map(|(thread, cpu)| cpu.saturating_sub(before(thread))).sum()
    }

    pub(crate) fn kib_added_since(&self, earlier: &Self) -> f64 {
        f64::from(self.resident_kib) - f64::from(earlier.resident_kib)
    }
}

fn resident_kib(status: &str) -> Option<u32> {
    let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    field.strip_suffix("kB")?.trim().parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resident_memory_is_not_taken_for_its_peak() {
        assert_eq!(resident_kib("VmHWM:\t    9000 kB\nVmRSS:\t    1234 kB\n"), Some(1234));
    }

    #[test]
    fn a_thread_that_starts_is_counted_and_one_that_ends_takes_nothing_away() {
        let usage = |threads: [(&str, u64); 2]| Usage {
            cpu_by_thread: threads.map(|(id, cpu)| (id.into(), Duration::from_secs(cpu))).into(),
            resident_kib: 0,
        };
        let (earlier, later) = (usage([("1", 5), ("2", 90)]), usage([("1", 7), ("3", 1)]));
        assert_eq!(later.cpu_since(&earlier), Duration::from_secs(3));
    }
}
