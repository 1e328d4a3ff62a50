//! Blocking calls that release the GIL and respond to signals.
//!
//! A blocked connection polls [`is_cancelled`], which runs Python's signal handlers. The blocking
//! call is therefore never restarted because of a signal, and its timeout keeps running.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use pyo3::prelude::*;

/// How often a blocked call takes the GIL to check for signals.
pub(crate) const SIGNAL_CHECK_INTERVAL: Duration = Duration::from_millis(40);

/// A condition, other than a signal, that cancels a blocking call by returning true.
pub(crate) type CancelCondition = Arc<dyn Fn() -> bool + Send + Sync>;

struct WaitState {
    next_signal_check: Instant,
    cancel: Option<CancelCondition>,
    raised: Option<PyErr>,
}

thread_local! {
    /// The state of this thread's blocking call. It is taken out while a signal handler runs,
    /// because the handler may make a blocking call of its own.
    static CURRENT_WAIT: Cell<Option<WaitState>> = const { Cell::new(None) };
}

/// Runs `call` without the GIL. If a signal handler raises an exception meanwhile, `call` is
/// cancelled and that exception is returned. `call` is also cancelled when `cancel` returns true.
pub(crate) fn wait<T: Send>(
    py: Python<'_>,
    cancel: Option<CancelCondition>,
    call: impl FnOnce() -> T + Send,
) -> PyResult<T> {
    CURRENT_WAIT.set(Some(WaitState {
        next_signal_check: Instant::now() + SIGNAL_CHECK_INTERVAL,
        cancel,
        raised: None,
    }));
    let result = py.detach(call);
    CURRENT_WAIT.take().and_then(|state| state.raised).map_or(Ok(result), Err)
}

/// Returns true if this thread's blocking call should give up. Runs any pending signal handlers, at
/// most once per [`SIGNAL_CHECK_INTERVAL`].
pub(crate) fn is_cancelled() -> bool {
    let Some(mut state) = CURRENT_WAIT.take() else { return false };
    if state.raised.is_none() && Instant::now() >= state.next_signal_check {
        state.raised = Python::try_attach(|py| py.check_signals().err()).flatten();
        state.next_signal_check = Instant::now() + SIGNAL_CHECK_INTERVAL;
    }
    let is_cancelled =
        state.raised.is_some() || state.cancel.as_ref().is_some_and(|cancel| cancel());
    CURRENT_WAIT.set(Some(state));
    is_cancelled
}

/// Events that were received but not returned to the caller, because an exception was raised first.
/// The next receive returns them.
pub(crate) struct Undelivered<E>(Mutex<VecDeque<E>>);

impl<E> Undelivered<E> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(crate) fn take(&self) -> Option<E> {
        self.0.lock().pop_front()
    }

    /// Converts `event` for the caller, or keeps it for the next receive if an exception is raised.
    ///
    /// Python runs a pending signal handler as soon as a call returns, and discards the call's
    /// result if the handler raises. This function checks for signals first, while the event can
    /// still be kept.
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
