//! One Rust federate, shared by any number of Python threads.
//!
//! They take turns. A thread that waits for an event gives way to any other that has a call to make.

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
use crate::closing::{Close, Progress};
use crate::error::{OrRaise, closed};
use crate::waiting::{HEED_EVERY, Stop, Undelivered, is_cancelled, wait};

const CANCELLED: Error = Error::Pipe(fedmesh_pipes::Error::Cancelled);
/// Having given way, a thread stays out this long, so that a run of calls goes through together.
const GIVE_WAY_FOR: Duration = Duration::from_millis(1);
/// A close that nobody asked for gives up after so long without a link.
const PARTING_PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Shared {
    /// Only a signal handler, which runs inside a wait, can find it locked by its own thread.
    federate: ReentrantMutex<RefCell<Federate>>,
    pub(super) pipe: Sender,
    /// How many threads have a call to make, other than `next`.
    callers: Arc<AtomicUsize>,
    has_callers: Stop,
    undelivered: Undelivered<Event>,
    /// Set with the lock held, as the first close begins.
    is_closed: AtomicBool,
    closing: Progress,
}

/// The outer error is Python's, and the inner one the federate's.
type Outcome<T> = PyResult<Result<T, Error>>;

impl Shared {
    pub(super) fn start(py: Python<'_>, pipe: Connection, settings: Settings) -> PyResult<Self> {
        let (sender, callers) = (Sender::clone(&pipe), Arc::<AtomicUsize>::default());
        let federate = wait(py, None, || Federate::over(pipe, settings))?.or_raise()?;
        Ok(Self {
            federate: ReentrantMutex::new(federate.into()),
            pipe: sender,
            callers: Arc::clone(&callers),
            has_callers: Arc::new(move || callers.load(Ordering::Relaxed) > 0),
            undelivered: Undelivered::new(),
            is_closed: AtomicBool::new(false),
            closing: Progress::default(),
        })
    }

    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    /// Makes a call that never waits. It keeps the GIL, unless it has to wait for its turn.
    pub(super) fn call<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut Federate) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        match self.federate.try_lock() {
            Some(federate) => self.if_open(&mut *borrow(&federate)?, call)?.or_raise(),
            None => self.call_waiting(py, call),
        }
    }

    pub(super) fn call_waiting<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut Federate) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let call = |federate: &mut _| self.if_open(federate, call);
        wait(py, None, || self.as_caller(call))??.or_raise()
    }

    pub(super) fn next<'py>(
        &self,
        py: Python<'py>,
        until: Time,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        loop {
            let next = |federate: &mut _| self.if_open(federate, |federate| federate.next(until));
            let event = match self.undelivered.take() {
                None => wait(py, Some(Arc::clone(&self.has_callers)), || self.in_turn(next))??,
                event => Ok(event),
            };
            if matches!(&event, Err(error) if *error == CANCELLED) {
                py.detach(|| std::thread::sleep(GIVE_WAY_FOR));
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

    fn as_caller<T>(&self, call: impl FnOnce(&mut Federate) -> Outcome<T>) -> Outcome<T> {
        self.callers.fetch_add(1, Ordering::Relaxed);
        let outcome = self.in_turn(call);
        self.callers.fetch_sub(1, Ordering::Relaxed);
        outcome
    }

    fn in_turn<T>(&self, call: impl FnOnce(&mut Federate) -> Outcome<T>) -> Outcome<T> {
        loop {
            match self.federate.try_lock_for(HEED_EVERY) {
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

impl Close for Shared {
    fn name(&self) -> &str {
        self.pipe.federate().name()
    }

    fn close(&self, py: Python<'_>, stop: Option<Stop>) -> PyResult<()> {
        if self.closing.is_over() {
            return Ok(());
        }
        let close = |federate: &mut Federate| {
            self.is_closed.store(true, Ordering::Relaxed);
            Ok(federate.close_in_place())
        };
        self.closing.end(wait(py, stop, || self.as_caller(close))??)
    }

    fn parting_stop(&self) -> Option<Stop> {
        let (pipe, last_linked) = (self.pipe.clone(), Mutex::new(Instant::now()));
        Some(Arc::new(move || {
            let mut last_linked = last_linked.lock();
            if pipe.statistics().links > 0 {
                *last_linked = Instant::now();
            }
            last_linked.elapsed() >= PARTING_PATIENCE
        }))
    }
}
