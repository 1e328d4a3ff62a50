//! Closes what the program does not: after a `with` block, on the last reference, and at exit.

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

use crate::error::{OrRaise, TimedOutError, closed, note_exit};
use crate::waiting::Stop;

/// How long closing may take once the user has pressed Ctrl-C.
const HURRIED: Duration = Duration::from_secs(2);

static OPEN: Mutex<Vec<Weak<dyn Close>>> = Mutex::new(Vec::new());
/// How many forks lie between the first process and this one.
static FORKS: AtomicU32 = AtomicU32::new(0);

pub(crate) trait Close: Send + Sync + 'static {
    fn name(&self) -> &str;

    /// Does nothing once a close has run to its end.
    fn close(&self, py: Python<'_>, stop: Option<Stop>) -> PyResult<()>;

    /// When to give up a close that nobody asked for, if its own bound is too long for that.
    fn parting_stop(&self) -> Option<Stop> {
        None
    }
}

/// Closes its content when it is dropped, or at exit if that comes first.
pub(crate) struct Closer<T: Close> {
    content: Arc<T>,
    forks: u32,
}

impl<T: Close> Closer<T> {
    pub(crate) fn new(content: T) -> Self {
        let (content, mut open) = (Arc::new(content), OPEN.lock());
        open.retain(|other| other.strong_count() > 0);
        open.push(Arc::<T>::downgrade(&content));
        Self { content, forks: FORKS.load(Ordering::Relaxed) }
    }

    /// A forked child shares its parent's sockets but has none of its threads, so it keeps off.
    pub(crate) fn get(&self) -> PyResult<&T> {
        if self.forks == FORKS.load(Ordering::Relaxed) {
            return Ok(&self.content);
        }
        let message = "this connection is the parent process's. Connect again after a fork";
        Err(closed(message.to_owned(), Reason::Other))
    }

    pub(crate) fn name(&self) -> &str {
        self.content.name()
    }

    /// Ends a `with` block. An exception that is on its way out is not replaced by ours.
    pub(crate) fn exit(&self, exception: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = exception.py();
        match self.get() {
            Ok(content) if exception.is_none() => content.close(py, None),
            Ok(content) => close_or_warn(py, content, hurry_after(exception)),
            Err(_) => Ok(()),
        }
    }
}

impl<T: Close> Drop for Closer<T> {
    fn drop(&mut self) {
        if self.forks != FORKS.load(Ordering::Relaxed) {
            return std::mem::forget(Arc::clone(&self.content));
        }
        Python::try_attach(|py| {
            let unwinding = PyErr::take(py);
            if let Err(error) = close_or_warn(py, &*self.content, None) {
                error.write_unraisable(py, None);
            }
            if let Some(exception) = unwinding {
                exception.restore(py);
            }
        });
    }
}

fn hurry_after(exception: &Bound<'_, PyAny>) -> Option<Stop> {
    let deadline = Instant::now() + HURRIED;
    let stop: Stop = Arc::new(move || Instant::now() >= deadline);
    exception.is_instance_of::<PyKeyboardInterrupt>().then_some(stop)
}

/// Gives only what a signal handler raises, or a warning that has been made an error.
fn close_or_warn(py: Python<'_>, content: &dyn Close, hurry: Option<Stop>) -> PyResult<()> {
    let Err(error) = content.close(py, hurry.or_else(|| content.parting_stop())) else {
        return Ok(());
    };
    let is_ours = error.is_instance_of::<crate::error::Error>(py);
    let cause = if is_ours { error.value(py).to_string() } else { "interrupted".to_owned() };
    let message = format!(
        "fedmesh: {} did not close cleanly, and its last messages may be lost: {cause}",
        content.name()
    );
    let message = std::ffi::CString::new(message.replace('\0', " "))?;
    PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &message, 1)?;
    if is_ours { Ok(()) } else { Err(error) }
}

#[pyfunction]
fn close_all(py: Python<'_>) -> PyResult<()> {
    note_exit();
    let uncaught = py.import("sys")?.getattr_opt("last_value")?;
    let mut hurry = uncaught.and_then(|exception| hurry_after(&exception));
    let open = std::mem::take(&mut *OPEN.lock());
    for content in open.iter().filter_map(Weak::upgrade) {
        if let Err(error) = close_or_warn(py, &*content, hurry.clone()) {
            hurry = hurry.or_else(|| hurry_after(error.value(py)));
            error.write_unraisable(py, None);
        }
    }
    Ok(())
}

#[pyfunction]
fn disown_all() {
    FORKS.fetch_add(1, Ordering::Relaxed);
    OPEN.lock().clear();
}

pub(crate) fn install(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    py.import("atexit")?.call_method1("register", (wrap_pyfunction!(close_all, module)?,))?;
    let hooks = [("after_in_child", wrap_pyfunction!(disown_all, module)?)].into_py_dict(py)?;
    py.import("os")?.call_method("register_at_fork", (), Some(&hooks)).map(drop)
}

/// What the tries to close one connection have come to.
#[derive(Default)]
pub(crate) struct Progress(AtomicBool);

impl Progress {
    pub(crate) fn is_over(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Notes a close that no signal interrupted. Any loss is reported by this one alone.
    pub(crate) fn end(&self, result: Result<(), fedmesh_federate::Error>) -> PyResult<()> {
        self.0.store(true, Ordering::Relaxed);
        match result {
            // An earlier try, or another thread's, got there first.
            Err(Pipe(Closed { closure, .. })) if closure.reason == Reason::Done => Ok(()),
            Err(Pipe(Cancelled)) => Err(TimedOutError::new_err("no router took them in time")),
            result => result.or_raise(),
        }
    }
}
