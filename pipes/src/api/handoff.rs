//! Decides which thread runs a connection's tokio runtime.
//!
//! A blocking call that has to wait runs the runtime on the caller's own thread, unless the write
//! policy is batching. An incoming message then wakes only the thread that waits for it. The
//! background thread pauses meanwhile, and resumes when there has been no blocking call for a few
//! milliseconds, or when a call leaves work behind.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

/// The background thread resumes after an interval of this length with no blocking call.
const MIN_CHECK_INTERVAL: Duration = Duration::from_millis(5);
/// While the paused background thread keeps finding a blocking call in progress, it doubles the
/// interval between its checks, up to this length.
const MAX_CHECK_INTERVAL: Duration = Duration::from_millis(80);

#[derive(Debug, Default)]
pub(super) struct Handoff {
    status: Mutex<Status>,
    /// Wakes the background thread while it is paused.
    status_changed: Condvar,
    /// Interrupts the background thread while it runs the runtime.
    pause_request: Notify,
}

#[derive(Debug, Default)]
struct Status {
    /// The number of blocking calls in progress.
    active_calls: usize,
    /// The number of blocking calls that have ever started.
    total_calls: u64,
    is_background_paused: bool,
    /// True if the background thread has stopped checking, and waits for one long call to end.
    is_background_parked: bool,
}

impl Handoff {
    /// Pauses the background thread, and runs `call`, which runs the runtime on this thread.
    pub(super) fn take_over<T>(&self, call: impl FnOnce() -> T) -> T {
        let mut status = self.status.lock();
        status.active_calls += 1;
        status.total_calls += 1;
        if !std::mem::replace(&mut status.is_background_paused, true) {
            self.pause_request.notify_one();
        }
        let result = parking_lot::MutexGuard::unlocked(&mut status, call);
        status.active_calls -= 1;
        if std::mem::take(&mut status.is_background_parked) {
            self.status_changed.notify_one();
        }
        result
    }

    /// Makes the background thread run the runtime again at once, if it is paused.
    pub(super) fn resume_background(&self) {
        if std::mem::take(&mut self.status.lock().is_background_paused) {
            self.status_changed.notify_one();
        }
    }

    /// Completes when a blocking call wants the background thread to pause.
    pub(super) async fn pause_requested(&self) {
        self.pause_request.notified().await;
    }

    /// Blocks the background thread until it should run the runtime again.
    pub(super) fn wait_while_paused(&self) {
        let mut status = self.status.lock();
        let mut interval = MIN_CHECK_INTERVAL;
        while status.is_background_paused {
            let calls_before = status.total_calls;
            self.status_changed.wait_for(&mut status, interval);
            let has_new_calls = status.total_calls != calls_before;
            match (status.active_calls, has_new_calls) {
                (0, false) => status.is_background_paused = false,
                (0, true) => interval = MIN_CHECK_INTERVAL,
                (_, false) if interval == MAX_CHECK_INTERVAL => {
                    status.is_background_parked = true;
                    self.status_changed.wait_while(&mut status, |status| {
                        status.is_background_parked && status.is_background_paused
                    });
                    interval = MIN_CHECK_INTERVAL;
                }
                _ => interval = MAX_CHECK_INTERVAL.min(2 * interval),
            }
        }
    }
}
