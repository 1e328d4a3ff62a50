//! Closes the connections that a program does not close itself: at the end of a `with` block, when
//! the last reference is dropped, and when the interpreter or a `multiprocessing` worker exits.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use fedmesh_federate::Error::Pipe;
use fedmesh_pipes::Error::{Cancelled, Closed};
use fedmesh_pipes::Reason;
use parking_lot::Mutex;
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeWarning};
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::error::{OrRaise, TimedOutError, closed, record_exiting_thread};
use crate::waiting::CancelCondition;

/// How long closing may take once the user has pressed Ctrl-C.
const INTERRUPTED_CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

static OPEN_CONNECTIONS: Mutex<Vec<Weak<dyn Close>>> = Mutex::new(Vec::new());
/// The number of forks between the process that imported the module and this process. A connection
/// that was created at another depth belongs to an ancestor process.
static FORK_DEPTH: AtomicU32 = AtomicU32::new(0);

/// The shared state of a Python `Connection` or `Federate`, which [`AutoClose`] can close.
pub(crate) trait Close: Send + Sync + 'static {
    fn name(&self) -> &str;

    /// Flushes and closes the connection, and gives up when `cancel` returns true. Does nothing if
    /// an earlier close has finished.
    fn close(&self, py: Python<'_>, cancel: Option<CancelCondition>) -> PyResult<()>;

    /// Returns the `cancel` condition for an automatic close: one that runs when the connection is
    /// dropped, when the interpreter exits, or when an exception ends a `with` block. The condition
    /// keeps an unreachable router from delaying the program for long. The default, `None`, leaves
    /// only the timeouts that `close` itself has.
    fn implicit_close_condition(&self) -> Option<CancelCondition> {
        None
    }
}

/// Owns a connection, and closes it on drop, or at interpreter exit if that comes first. In a
/// forked child it never closes the connection, which the parent process still uses.
pub(crate) struct AutoClose<T: Close> {
    connection: Arc<T>,
    fork_depth: u32,
}

impl<T: Close> AutoClose<T> {
    pub(crate) fn new(connection: T) -> Self {
        Python::attach(|py| {
            if let Err(error) = close_at_worker_exit(py) {
                error.write_unraisable(py, None);
            }
        });
        let (connection, mut open) = (Arc::new(connection), OPEN_CONNECTIONS.lock());
        open.retain(|other| other.strong_count() > 0);
        open.push(Arc::<T>::downgrade(&connection));
        Self { connection, fork_depth: FORK_DEPTH.load(Ordering::Relaxed) }
    }

    /// Returns the connection, or raises `ClosedError` in a forked child. The child shares its
    /// parent's sockets but has none of its threads, so it must not use the connection.
    pub(crate) fn get(&self) -> PyResult<&T> {
        if self.fork_depth == FORK_DEPTH.load(Ordering::Relaxed) {
            return Ok(&self.connection);
        }
        let message = "this connection is the parent process's. Connect again after a fork";
        Err(closed(message.to_owned(), Reason::Other))
    }

    pub(crate) fn name(&self) -> &str {
        self.connection.name()
    }

    /// Implements `__exit__`. If the block raised an exception, a failure to close is only a
    /// warning, so that it does not replace that exception.
    pub(crate) fn exit(&self, exception: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = exception.py();
        match self.get() {
            Ok(connection) if exception.is_none() => connection.close(py, None),
            Ok(connection) => close_or_warn(py, connection, deadline_if_interrupted(exception)),
            Err(_) => Ok(()),
        }
    }
}

impl<T: Close> Drop for AutoClose<T> {
    fn drop(&mut self) {
        if self.fork_depth != FORK_DEPTH.load(Ordering::Relaxed) {
            return std::mem::forget(Arc::clone(&self.connection));
        }
        Python::try_attach(|py| {
            let unwinding = PyErr::take(py);
            if let Err(error) = close_or_warn(py, &*self.connection, None) {
                error.write_unraisable(py, None);
            }
            if let Some(exception) = unwinding {
                exception.restore(py);
            }
        });
    }
}

/// If `exception` is a `KeyboardInterrupt`, returns a condition that cancels closing after
/// [`INTERRUPTED_CLOSE_TIMEOUT`].
fn deadline_if_interrupted(exception: &Bound<'_, PyAny>) -> Option<CancelCondition> {
    let deadline = Instant::now() + INTERRUPTED_CLOSE_TIMEOUT;
    let cancel: CancelCondition = Arc::new(move || Instant::now() >= deadline);
    exception.is_instance_of::<PyKeyboardInterrupt>().then_some(cancel)
}

/// Closes `connection`, and reports a failure as a `RuntimeWarning`. Returns an error only if a
/// signal handler raised one, or if the program has turned warnings into errors.
fn close_or_warn(
    py: Python<'_>,
    connection: &dyn Close,
    deadline_check: Option<CancelCondition>,
) -> PyResult<()> {
    let Err(error) =
        connection.close(py, deadline_check.or_else(|| connection.implicit_close_condition()))
    else {
        return Ok(());
    };
    let is_ours = error.is_instance_of::<crate::error::Error>(py);
    let cause = if is_ours { error.value(py).to_string() } else { "interrupted".to_owned() };
    let message = format!(
        "fedmesh: {} did not close cleanly, and its last messages may be lost: {cause}",
        connection.name()
    );
    let message = std::ffi::CString::new(message.replace('\0', " "))?;
    PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &message, 1)?;
    if is_ours { Ok(()) } else { Err(error) }
}

#[pyfunction]
fn close_all(py: Python<'_>) -> PyResult<()> {
    record_exiting_thread();
    let uncaught = py.import("sys")?.getattr_opt("last_value")?;
    let mut deadline_check = uncaught.and_then(|exception| deadline_if_interrupted(&exception));
    let open = std::mem::take(&mut *OPEN_CONNECTIONS.lock());
    for connection in open.iter().filter_map(Weak::upgrade) {
        if let Err(error) = close_or_warn(py, &*connection, deadline_check.clone()) {
            deadline_check = deadline_check.or_else(|| deadline_if_interrupted(error.value(py)));
            error.write_unraisable(py, None);
        }
    }
    Ok(())
}

fn close_at_worker_exit(py: Python<'_>) -> PyResult<()> {
    let close_all = wrap_pyfunction!(close_all, py)?;
    py.import("fedmesh._workers")?.call_method1("close_at_worker_exit", (close_all,)).map(drop)
}

#[pyfunction]
fn forget_connections_after_fork() {
    FORK_DEPTH.fetch_add(1, Ordering::Relaxed);
    OPEN_CONNECTIONS.lock().clear();
}

pub(crate) fn install(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    py.import("atexit")?.call_method1("register", (wrap_pyfunction!(close_all, module)?,))?;
    let hooks = [("after_in_child", wrap_pyfunction!(forget_connections_after_fork, module)?)]
        .into_py_dict(py)?;
    py.import("os")?.call_method("register_at_fork", (), Some(&hooks)).map(drop)
}

/// Records whether an attempt to close a connection has finished.
#[derive(Default)]
pub(crate) struct CloseState(AtomicBool);

impl CloseState {
    pub(crate) fn is_finished(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Marks the close as finished, and converts its `result` to a Python result. Later closes then
    /// do nothing, so lost messages are reported only once. A close that a signal interrupted must
    /// not call this, so that it can be tried again.
    pub(crate) fn finish(&self, result: Result<(), fedmesh_federate::Error>) -> PyResult<()> {
        self.0.store(true, Ordering::Relaxed);
        match result {
            // An earlier attempt, or another thread, has already closed the connection.
            Err(Pipe(Closed { closure, .. })) if closure.reason == Reason::Done => Ok(()),
            Err(Pipe(Cancelled)) => Err(TimedOutError::new_err("no router took them in time")),
            result => result.or_raise(),
        }
    }
}
