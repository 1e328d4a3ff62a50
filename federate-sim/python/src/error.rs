//! Conversion of Rust errors to Python exceptions.

use std::sync::OnceLock;
use std::thread::ThreadId;

use fedmesh_federate::{Error as FederateError, ScriptError};
use fedmesh_pipes::{Error as PipeError, Reason, RegionError};
use pyo3::exceptions::PySystemExit;
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(fedmesh._errors, BacklogError);
import_exception!(fedmesh._errors, ClosedError);
import_exception!(fedmesh._errors, Error);
import_exception!(fedmesh._errors, FullError);
import_exception!(fedmesh._errors, InvalidError);
import_exception!(fedmesh._errors, LinkInterruptedError);
import_exception!(fedmesh._errors, NotFoundError);
import_exception!(fedmesh._errors, TimedOutError);
import_exception!(fedmesh._errors, TooEarlyError);
import_exception!(fedmesh._errors, TooLargeError);
import_exception!(fedmesh._errors, UnreachableError);

static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();

pub(crate) fn invalid(cause: impl ToString) -> PyErr {
    InvalidError::new_err(cause.to_string())
}

pub(crate) fn closed(message: String, reason: Reason) -> PyErr {
    daemon_thread_exit().unwrap_or_else(|| ClosedError::new_err((message, reason as u8)))
}

/// Records that the calling thread is shutting the interpreter down. Any other thread that is still
/// running is therefore a daemon thread.
pub(crate) fn record_exiting_thread() {
    EXITING_THREAD.get_or_init(|| std::thread::current().id());
}

/// Returns `SystemExit` if the caller is a daemon thread and the interpreter is shutting down. Its
/// connection was closed by the shutdown, and `SystemExit` ends the thread without a traceback.
fn daemon_thread_exit() -> Option<PyErr> {
    let is_daemon = *EXITING_THREAD.get()? != std::thread::current().id();
    is_daemon.then(|| PySystemExit::new_err(()))
}

/// A Rust error that can be converted to a Python exception.
pub(crate) trait Exception {
    fn exception(self) -> PyErr;
}

pub(crate) trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T, E: Exception> OrRaise<T> for Result<T, E> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(E::exception)
    }
}

impl Exception for PipeError {
    fn exception(self) -> PyErr {
        let message = self.to_string();
        match self {
            Self::Url(_)
            | Self::Name(_)
            | Self::Environment(_)
            | Self::Address(_)
            | Self::Declaration(_)
            | Self::Region(_) => invalid(message),
            Self::TooLarge { .. } => TooLargeError::new_err(message),
            Self::NoRegion(_) => NotFoundError::new_err(message),
            Self::Unreachable { .. } => UnreachableError::new_err(message),
            Self::Closed { closure, .. } => closed(message, closure.reason),
            Self::Cancelled => closed("the connection has been closed".to_owned(), Reason::Done),
            Self::Interrupted(_) => LinkInterruptedError::new_err(message),
            Self::Full => FullError::new_err(message),
            Self::TimedOut { .. } => TimedOutError::new_err(message),
            _ => Error::new_err(message),
        }
    }
}

impl Exception for FederateError {
    fn exception(self) -> PyErr {
        let message = self.to_string();
        match self {
            Self::Pipe(error) => error.exception(),
            Self::Script(_) | Self::Invalid(_) => invalid(message),
            Self::NotOwned(_) | Self::NoObject(_) | Self::NoSubscription(_) => {
                NotFoundError::new_err(message)
            }
            Self::TooEarly { .. } => TooEarlyError::new_err(message),
            Self::TimedOut { .. } => TimedOutError::new_err(message),
            Self::Backlog(_) => BacklogError::new_err(message),
            _ => Error::new_err(message),
        }
    }
}

impl Exception for RegionError {
    fn exception(self) -> PyErr {
        invalid(self)
    }
}

impl Exception for ScriptError {
    fn exception(self) -> PyErr {
        invalid(self)
    }
}
