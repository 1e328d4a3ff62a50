//! Sends large HTTP responses at a bounded rate for all connections together.
//!
//! The status of thousands of federates takes megabytes. Copying it to many clients at full speed
//! would keep processors busy that the routing thread needs.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::body::{Body, Bytes, Frame, SizeHint};
use parking_lot::Mutex;
use tokio::time::{Instant, Sleep, sleep_until};

/// One chunk is sent in each interval, which makes 125 MiB a second.
const CHUNK_BYTES: usize = 128 * 1024;
const CHUNK_INTERVAL: Duration = Duration::from_millis(1);

/// Gives out the times at which chunks may be sent. Clones share the rate.
#[derive(Clone)]
pub(super) struct Pacer(Arc<Mutex<Instant>>);

impl Pacer {
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())))
    }

    pub(super) fn body(&self, bytes: Bytes) -> PacedBody {
        PacedBody { rest: bytes, pacer: self.clone(), pause: None }
    }

    fn next_slot(&self) -> Instant {
        let mut last = self.0.lock();
        *last = (*last).max(Instant::now()) + CHUNK_INTERVAL;
        *last
    }
}

/// A body whose first chunk is sent at once, so that a small response never waits.
pub(super) struct PacedBody {
    rest: Bytes,
    pacer: Pacer,
    pause: Option<Pin<Box<Sleep>>>,
}

impl Body for PacedBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        if self.rest.is_empty() {
            return Poll::Ready(None);
        }
        if let Some(pause) = &mut self.pause {
            ready!(pause.as_mut().poll(cx));
        }
        let len = self.rest.len().min(CHUNK_BYTES);
        let chunk = self.rest.split_to(len);
        self.pause = (!self.rest.is_empty()).then(|| Box::pin(sleep_until(self.pacer.next_slot())));
        Poll::Ready(Some(Ok(Frame::data(chunk))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.rest.len() as u64)
    }
}
