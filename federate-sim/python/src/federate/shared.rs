//! One Rust federate, shared by any number of Python threads.
//!
//! A lock lets one thread at a time use the federate. A thread that is waiting for an event
//! releases the lock whenever another thread wants to make a call.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use fedmesh_federate::{Error, Event, Federate, Settings, Time};
use fedmesh_pipes::Reason;
use fedmesh_pipes::blocking::{Connection, Sender};
use parking_lot::{Mutex, ReentrantMutex};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use super::event::convert;
use crate::closing::{Close, CloseState};
use crate::error::{OrRaise, closed};
use crate::waiting::{CancelCondition, SIGNAL_CHECK_INTERVAL, Undelivered, is_cancelled, wait};

const CANCELLED: Error = Error::Pipe(fedmesh_pipes::Error::Cancelled);
/// After releasing the lock for another thread, a thread that waits for events sleeps this long, so
/// that the other thread can make several calls in a row.
const YIELD_DURATION: Duration = Duration::from_millis(1);
/// An automatic close, such as the one at interpreter exit, gives up after this long without a link
/// to a router.
const IMPLICIT_CLOSE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct SharedFederate {
    /// A signal handler runs inside a blocking call, on the thread that holds this lock. The lock
    /// is reentrant so that the handler gets an error from the `RefCell` and not a deadlock.
    federate: ReentrantMutex<RefCell<Federate>>,
    pub(super) pipe: Sender,
    /// The number of threads in `with_priority_lock`, which hold the lock or are waiting for it.
    /// While this is above 0, a thread that is waiting in `next` releases the lock.
    pending_calls: Arc<AtomicUsize>,
    has_pending_calls: CancelCondition,
    undelivered: Undelivered<Event>,
    /// True once the first close has begun. It is set while the lock is held.
    is_closed: AtomicBool,
    close_state: CloseState,
}

/// The outer error is a Python exception, and the inner error comes from the federate.
type Outcome<T> = PyResult<Result<T, Error>>;

impl SharedFederate {
    pub(super) fn start(py: Python<'_>, pipe: Connection, settings: Settings) -> PyResult<Self> {
        let (sender, pending_calls) = (Sender::clone(&pipe), Arc::<AtomicUsize>::default());
        let federate = wait(py, None, || Federate::over(pipe, settings))?.or_raise()?;
        Ok(Self {
            federate: ReentrantMutex::new(federate.into()),
            pipe: sender,
            pending_calls: Arc::clone(&pending_calls),
            has_pending_calls: Arc::new(move || pending_calls.load(Ordering::Relaxed) > 0),
            undelivered: Undelivered::new(),
            is_closed: AtomicBool::new(false),
            close_state: CloseState::default(),
        })
    }

    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    /// Runs `call`, which must not block. The GIL is released only if another thread holds the
    /// federate's lock.
    pub(super) fn call<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut Federate) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        match self.federate.try_lock() {
            Some(federate) => self.if_open(&mut *borrow(&federate)?, call)?.or_raise(),
            None => self.call_blocking(py, call),
        }
    }

    /// Runs `call`, which may block, without the GIL.
    pub(super) fn call_blocking<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut Federate) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let call = |federate: &mut _| self.if_open(federate, call);
        wait(py, None, || self.with_priority_lock(call))??.or_raise()
    }

    pub(super) fn next<'py>(
        &self,
        py: Python<'py>,
        until: Time,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        loop {
            let next = |federate: &mut _| self.if_open(federate, |federate| federate.next(until));
            let event = match self.undelivered.take() {
                None => {
                    wait(py, Some(Arc::clone(&self.has_pending_calls)), || self.with_lock(next))??
                }
                event => Ok(event),
            };
            if matches!(&event, Err(error) if *error == CANCELLED) {
                py.detach(|| std::thread::sleep(YIELD_DURATION));
                py.check_signals()?;
                continue;
            }
            let Some(event) = event.or_raise()? else { return Ok(None) };
            let event = self.undelivered.deliver(py, event, |event| convert(py, event))?;
            if !event.is_none() {
                return Ok(Some(event));
            }
        }
    }

    fn if_open<T>(
        &self,
        federate: &mut Federate,
        call: impl FnOnce(&mut Federate) -> Result<T, Error>,
    ) -> Outcome<T> {
        match self.is_closed() {
            true => Err(closed(format!("the federate {} has closed", self.name()), Reason::Done)),
            false => Ok(call(federate)),
        }
    }

    /// Like `with_lock`, but makes a thread that is waiting in `next` release the lock.
    fn with_priority_lock<T>(&self, call: impl FnOnce(&mut Federate) -> Outcome<T>) -> Outcome<T> {
        self.pending_calls.fetch_add(1, Ordering::Relaxed);
        let outcome = self.with_lock(call);
        self.pending_calls.fetch_sub(1, Ordering::Relaxed);
        outcome
    }

    fn with_lock<T>(&self, call: impl FnOnce(&mut Federate) -> Outcome<T>) -> Outcome<T> {
        loop {
            match self.federate.try_lock_for(SIGNAL_CHECK_INTERVAL) {
                Some(federate) => return call(&mut *borrow(&federate)?),
                None if is_cancelled() => return Ok(Err(CANCELLED)),
                None => {}
            }
        }
    }
}

fn borrow(federate: &RefCell<Federate>) -> PyResult<std::cell::RefMut<'_, Federate>> {
    federate.try_borrow_mut().map_err(|_| {
        PyRuntimeError::new_err(
            "a signal handler cannot use the federate whose call it interrupts. Raise from it instead",
        )
    })
}

impl Close for SharedFederate {
    fn name(&self) -> &str {
        self.pipe.federate().name()
    }

    fn close(&self, py: Python<'_>, cancel: Option<CancelCondition>) -> PyResult<()> {
        if self.close_state.is_finished() {
            return Ok(());
        }
        let close = |federate: &mut Federate| {
            self.is_closed.store(true, Ordering::Relaxed);
            Ok(federate.close_in_place())
        };
        self.close_state.finish(wait(py, cancel, || self.with_priority_lock(close))??)
    }

    fn implicit_close_condition(&self) -> Option<CancelCondition> {
        let (pipe, last_linked) = (self.pipe.clone(), Mutex::new(Instant::now()));
        Some(Arc::new(move || {
            let mut last_linked = last_linked.lock();
            if pipe.statistics().links > 0 {
                *last_linked = Instant::now();
            }
            last_linked.elapsed() >= IMPLICIT_CLOSE_TIMEOUT
        }))
    }
}
