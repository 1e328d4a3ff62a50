//! Waits that release the GIL and heed signals.
//!
//! Every connection asks [`is_cancelled`] while it waits, and Python's signal handlers run in there.
//! A wait is therefore never restarted for a signal, and keeps its own count of patience.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use pyo3::prelude::*;

/// How often a wait takes the GIL to look for signals.
pub(crate) const HEED_EVERY: Duration = Duration::from_millis(40);

/// A reason to cancel a wait, other than a signal.
pub(crate) type Stop = Arc<dyn Fn() -> bool + Send + Sync>;

struct Watch {
    next_look: Instant,
    stop: Option<Stop>,
    raised: Option<PyErr>,
}

thread_local! {
    /// Empty while a handler runs, which may itself wait.
    static WATCH: Cell<Option<Watch>> = const { Cell::new(None) };
}

/// Runs `call` without the GIL. If a signal handler raises meanwhile, the call's waits are
/// cancelled, and that exception is the result.
pub(crate) fn wait<T: Send>(
    py: Python<'_>,
    stop: Option<Stop>,
    call: impl FnOnce() -> T + Send,
) -> PyResult<T> {
    WATCH.set(Some(Watch { next_look: Instant::now() + HEED_EVERY, stop, raised: None }));
    let result = py.detach(call);
    WATCH.take().and_then(|watch| watch.raised).map_or(Ok(result), Err)
}

pub(crate) fn is_cancelled() -> bool {
    let Some(mut watch) = WATCH.take() else { return false };
    if watch.raised.is_none() && Instant::now() >= watch.next_look {
        watch.raised = Python::try_attach(|py| py.check_signals().err()).flatten();
        watch.next_look = Instant::now() + HEED_EVERY;
    }
    let is_cancelled = watch.raised.is_some() || watch.stop.as_ref().is_some_and(|stop| stop());
    WATCH.set(Some(watch));
    is_cancelled
}

/// Events that were taken, but that an exception kept from the caller.
pub(crate) struct Undelivered<E>(Mutex<VecDeque<E>>);

impl<E> Undelivered<E> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(crate) fn take(&self) -> Option<E> {
        self.0.lock().pop_front()
    }

    /// Python raises for a pending signal as soon as a call returns, and drops the call's result.
    /// So the signal is looked for here, while the event can still be kept.
    pub(crate) fn deliver<'py>(
        &self,
        py: Python<'py>,
        event: E,
        convert: impl FnOnce(&E) -> PyResult<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        convert(&event)
            .and_then(|converted| py.check_signals().map(|()| converted))
            .inspect_err(|_| self.0.lock().push_front(event))
    }
}
