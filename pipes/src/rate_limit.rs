//! A bandwidth cap, as a token bucket.

use std::num::NonZeroU64;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::time::{Instant, Sleep};

/// How much unused time a link may catch up on. Timers are late by a millisecond or two.
const MAX_BURST: Duration = Duration::from_millis(10);
/// The least time's worth of bytes that is worth a write.
const MIN_WRITE_TIME: Duration = Duration::from_millis(1);

/// Holds one direction of a link to a rate. Frames are never cut, so a large one leaves a debt.
#[derive(Debug)]
pub(crate) struct RateLimit {
    bytes_per_second: f64,
    /// When all that has been sent would have left at this rate.
    busy_until: Instant,
    timer: Pin<Box<Sleep>>,
}

impl RateLimit {
    pub(crate) fn new(bytes_per_second: NonZeroU64) -> Self {
        let now = Instant::now();
        let timer = Box::pin(tokio::time::sleep_until(now));
        Self { bytes_per_second: bytes_per_second.get() as f64, busy_until: now, timer }
    }

    /// How many bytes may leave now.
    pub(crate) fn poll_allowance(&mut self, cx: &mut Context<'_>) -> Poll<usize> {
        loop {
            let now = Instant::now();
            self.busy_until = self.busy_until.max(now.checked_sub(MAX_BURST).unwrap_or(now));
            let idle = now.saturating_duration_since(self.busy_until);
            if idle >= MIN_WRITE_TIME {
                return Poll::Ready((idle.as_secs_f64() * self.bytes_per_second).ceil() as usize);
            }
            self.timer.as_mut().reset(self.busy_until + MIN_WRITE_TIME);
            ready!(self.timer.as_mut().poll(cx));
        }
    }

    pub(crate) fn spend(&mut self, bytes: usize) {
        self.busy_until += Duration::from_secs_f64(bytes as f64 / self.bytes_per_second);
    }
}
