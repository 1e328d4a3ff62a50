//! The two halves of a connection, shared by any number of Python threads.

use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{Connection, Receiver, Sender};
use fedmesh_pipes::{Delivery, Destination, Error, Event};
use parking_lot::{Mutex, MutexGuard};
use pyo3::prelude::*;

use super::event::convert;
use super::topic::TopicNames;
use crate::closing::{Close, CloseState};
use crate::error::OrRaise;
use crate::waiting::{CancelCondition, SIGNAL_CHECK_INTERVAL, Undelivered, wait};

pub(super) struct SharedConnection {
    pub(super) sender: Sender,
    pub(super) topics: TopicNames,
    /// No Python code runs while this lock is held, so a signal handler can receive without a
    /// deadlock.
    receiver: Mutex<Receiver>,
    undelivered: Undelivered<Event>,
    close_state: CloseState,
}

impl SharedConnection {
    pub(super) fn new(connection: Connection) -> Self {
        let (sender, receiver) = connection.split();
        let (topics, close_state) = Default::default();
        Self {
            sender,
            topics,
            receiver: receiver.into(),
            undelivered: Undelivered::new(),
            close_state,
        }
    }

    /// Sends a message, and waits while the queue is full. Signals are checked only before the
    /// message is queued, so a send that raises `KeyboardInterrupt` has sent nothing and can be
    /// repeated.
    pub(super) fn send(
        &self,
        py: Python<'_>,
        delivery: Delivery,
        to: &Destination,
        payload: &[u8],
    ) -> PyResult<()> {
        loop {
            py.check_signals()?;
            match self.sender.try_send_as(delivery, to, payload) {
                Err(Error::Full) => wait(py, None, || self.sender.wait_for_room())?.or_raise()?,
                result => return result.or_raise(),
            }
        }
    }

    /// Returns the next event, or `None` at the timeout. The outer error is a Python exception, and
    /// the inner error comes from the connection.
    pub(super) fn recv<'py>(
        &self,
        py: Python<'py>,
        timeout: Option<Duration>,
    ) -> PyResult<Result<Option<Bound<'py, PyAny>>, Error>> {
        let deadline = timeout.map(|timeout| Instant::now() + timeout);
        let mut taken = self.try_take_event();
        loop {
            match taken {
                Ok(Some(event)) => {
                    let convert = |event: &Event| convert(py, event, &self.topics);
                    let event = self.undelivered.deliver(py, event, convert)?;
                    if !event.is_none() {
                        return Ok(Ok(Some(event)));
                    }
                }
                // If `close` timed out, the link is still running and the receiver reports no
                // error. Stop waiting anyway, because the program has closed the connection.
                Ok(None) if self.close_state.is_finished() => return Ok(Err(Error::Cancelled)),
                Ok(None) => py.check_signals()?,
                Err(error) => return Ok(Err(error)),
            }
            let remaining =
                deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            taken = match (
                self.undelivered.take(),
                remaining.unwrap_or(SIGNAL_CHECK_INTERVAL).min(SIGNAL_CHECK_INTERVAL),
            ) {
                (Some(event), _) => Ok(Some(event)),
                (None, Duration::ZERO) => return Ok(Ok(None)),
                (None, wait_time) => py.detach(|| self.take_event_within(wait_time)),
            };
        }
    }

    fn try_take_event(&self) -> Result<Option<Event>, Error> {
        match self.undelivered.take() {
            None => self.receiver.try_lock().map_or(Ok(None), |mut receiver| receiver.try_recv()),
            event => Ok(event),
        }
    }

    fn take_event_within(&self, wait_time: Duration) -> Result<Option<Event>, Error> {
        let deadline = Instant::now() + wait_time;
        let Some(mut receiver) = self.receiver.try_lock_until(deadline) else { return Ok(None) };
        let event = receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        MutexGuard::unlock_fair(receiver);
        event
    }

    pub(super) fn is_redundant(&self, py: Python<'_>, sender: fedmesh_pipes::FederateId) -> bool {
        py.detach(|| self.receiver.lock().is_redundant(sender))
    }
}

impl Close for SharedConnection {
    fn name(&self) -> &str {
        self.sender.federate().name()
    }

    fn close(&self, py: Python<'_>, cancel: Option<CancelCondition>) -> PyResult<()> {
        if self.close_state.is_finished() {
            return Ok(());
        }
        self.close_state.finish(wait(py, cancel, || Ok(self.sender.close()?))?)
    }
}
