//! Waits that end at a given time. Unlike the rig's, they let the caller report a late event.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Calls `sample` until its result satisfies `is_done` or `limit` has passed, and returns the last
/// result.
pub(crate) fn poll<T>(
    limit: Duration,
    mut sample: impl FnMut() -> Result<T>,
    is_done: impl Fn(&T) -> bool,
) -> Result<T> {
    let deadline = Instant::now() + limit;
    loop {
        let value = sample()?;
        if is_done(&value) || Instant::now() >= deadline {
            return Ok(value);
        }
        thread::sleep(POLL_INTERVAL);
    }
}

pub(crate) fn sleep_until(time: Instant) {
    thread::sleep(time.saturating_duration_since(Instant::now()));
}
