//! The two halves of a connection, shared by any number of Python threads.

use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{Connection, Receiver, Sender};
use fedmesh_pipes::{Delivery, Destination, Error, Event};
use parking_lot::{Mutex, MutexGuard};
use pyo3::prelude::*;

use super::event::convert;
use super::topic::TopicNames;
use crate::closing::{Close, Progress};
use crate::error::OrRaise;
use crate::waiting::{HEED_EVERY, Stop, Undelivered, wait};

pub(super) struct Link {
    pub(super) sender: Sender,
    pub(super) topics: TopicNames,
    /// No Python code runs while this is held, so a signal handler may receive too.
    receiver: Mutex<Receiver>,
    undelivered: Undelivered<Event>,
    closing: Progress,
}

impl Link {
    pub(super) fn new(connection: Connection) -> Self {
        let (sender, receiver) = connection.split();
        let (topics, closing) = Default::default();
        Self { sender, topics, receiver: receiver.into(), undelivered: Undelivered::new(), closing }
    }

    /// Queues only right after a look for signals, so a send that they interrupt has sent nothing.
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

    /// The inner error is the connection's, and the outer one Python's.
    pub(super) fn recv<'py>(
        &self,
        py: Python<'py>,
        timeout: Option<Duration>,
    ) -> PyResult<Result<Option<Bound<'py, PyAny>>, Error>> {
        let deadline = timeout.map(|timeout| Instant::now() + timeout);
        let mut taken = self.arrived();
        loop {
            match taken {
                Ok(Some(event)) => {
                    let convert = |event: &Event| convert(py, event, &self.topics);
                    let event = self.undelivered.deliver(py, event, convert)?;
                    if !event.is_none() {
                        return Ok(Ok(Some(event)));
                    }
                }
                // A close that was given up leaves the link running, but must end this wait.
                Ok(None) if self.closing.is_over() => return Ok(Err(Error::Cancelled)),
                Ok(None) => py.check_signals()?,
                Err(error) => return Ok(Err(error)),
            }
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            taken = match (self.undelivered.take(), left.unwrap_or(HEED_EVERY).min(HEED_EVERY)) {
                (Some(event), _) => Ok(Some(event)),
                (None, Duration::ZERO) => return Ok(Ok(None)),
                (None, pause) => py.detach(|| self.arriving_within(pause)),
            };
        }
    }

    fn arrived(&self) -> Result<Option<Event>, Error> {
        match self.undelivered.take() {
            None => self.receiver.try_lock().map_or(Ok(None), |mut receiver| receiver.try_recv()),
            event => Ok(event),
        }
    }

    fn arriving_within(&self, pause: Duration) -> Result<Option<Event>, Error> {
        let deadline = Instant::now() + pause;
        let Some(mut receiver) = self.receiver.try_lock_until(deadline) else { return Ok(None) };
        let event = receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        MutexGuard::unlock_fair(receiver);
        event
    }

    pub(super) fn is_redundant(&self, py: Python<'_>, sender: fedmesh_pipes::FederateId) -> bool {
        py.detach(|| self.receiver.lock().is_redundant(sender))
    }
}

impl Close for Link {
    fn name(&self) -> &str {
        self.sender.federate().name()
    }

    fn close(&self, py: Python<'_>, stop: Option<Stop>) -> PyResult<()> {
        if self.closing.is_over() {
            return Ok(());
        }
        self.closing.end(wait(py, stop, || Ok(self.sender.close()?))?)
    }
}
