//! Reads the resource use of a process from `/proc`.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};
use procfs::process::Process;

pub(crate) const KIB: usize = 1024;
pub(crate) const MIB: usize = 1024 * KIB;

pub(crate) struct Usage {
    /// User and system time since the process started.
    pub(crate) cpu: Duration,
    pub(crate) resident_bytes: usize,
    /// The most resident memory that the process has had: `VmHWM`.
    pub(crate) peak_bytes: usize,
}

impl Usage {
    pub(crate) fn of(pid: u32) -> Result<Self> {
        let process = Process::new(pid.try_into()?)?;
        let (stat, status) = (process.stat()?, process.status()?);
        // Both clocks can only read too low. The process's clock is rounded down to ticks of 10 ms,
        // which is coarse for an idle router. The threads' clocks omit threads that have ended.
        let ticks = (stat.utime + stat.stime) as f64 / procfs::ticks_per_second() as f64;
        let threads = process.tasks()?.filter_map(|task| task.ok()?.schedstat().ok());
        let nanoseconds = threads.map(|thread| thread.sum_exec_runtime).sum();
        let bytes = |kib: Option<u64>| Some(kib? as usize * KIB);
        Ok(Self {
            cpu: Duration::from_secs_f64(ticks).max(Duration::from_nanos(nanoseconds)),
            resident_bytes: bytes(status.vmrss).context("the process has exited")?,
            peak_bytes: bytes(status.vmhwm).context("the process has exited")?,
        })
    }
}

pub(crate) fn open_descriptors(pid: u32) -> Result<usize> {
    Ok(Process::new(pid.try_into()?)?.fd_count()?)
}

/// Returns the memory that the buffers of all the machine's TCP sockets use. Near the kernel's
/// `tcp_mem` limit, every TCP connection slows down.
pub(crate) fn tcp_buffer_bytes() -> Result<usize> {
    let text = fs::read_to_string("/proc/net/sockstat")?;
    let pages = text.lines().find_map(|line| line.strip_prefix("TCP:")?.split_once(" mem "));
    let pages: usize = pages.context("/proc/net/sockstat has no TCP memory")?.1.trim().parse()?;
    Ok(pages * procfs::page_size() as usize)
}
