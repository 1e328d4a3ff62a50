//! A bandwidth cap, as a token bucket.

use std::num::NonZeroU64;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::time::{Instant, Sleep};

/// The most idle time that a link may make up for with a burst. It allows for timers that fire a
/// millisecond or two late.
const MAX_BURST: Duration = Duration::from_millis(10);
/// A write waits until the link may send at least this much time's worth of bytes at its rate,
/// which avoids tiny writes.
const MIN_WRITE_TIME: Duration = Duration::from_millis(1);

/// Limits one direction of a link to a rate. Frames are never split, so a large frame overdraws the
/// allowance and delays the next write.
#[derive(Debug)]
pub(crate) struct RateLimit {
    bytes_per_second: f64,
    /// The time at which everything sent so far would have finished leaving at this rate.
    busy_until: Instant,
    timer: Pin<Box<Sleep>>,
}

impl RateLimit {
    pub(crate) fn new(bytes_per_second: NonZeroU64) -> Self {
        let now = Instant::now();
        let timer = Box::pin(tokio::time::sleep_until(now));
        Self { bytes_per_second: bytes_per_second.get() as f64, busy_until: now, timer }
    }

    /// Returns how many bytes may be sent now, or waits until some may.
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

    /// Records that `bytes` were sent, which uses up that much of the allowance.
    pub(crate) fn spend(&mut self, bytes: usize) {
        self.busy_until += Duration::from_secs_f64(bytes as f64 / self.bytes_per_second);
    }
}
