//! The class `Connection`.

use std::time::Duration;

use fedmesh_pipes::blocking::{self, Sender};
use fedmesh_pipes::{Error, FederateId, Reason, RegionId};
use pyo3::prelude::*;

use super::cells::CellsLike;
use super::delivery::Delivery;
use super::destination::destination;
use super::link::Link;
use super::space::{Region, Space};
use super::topic::TopicLike;
use super::{Cells, SyncId, member};
use crate::arguments::{self, Many, Seconds, quoted};
use crate::closing::{Close, Closer};
use crate::error::OrRaise;
use crate::waiting::wait;

/// A federate's place in a federation. Any thread may use it at any time.
///
/// Iterating over it gives its events, until it is closed.
#[pyclass(module = "fedmesh", frozen, weakref)]
pub(crate) struct Connection(Closer<Link>);

impl Connection {
    pub(super) fn new(connection: blocking::Connection) -> Self {
        Self(Closer::new(Link::new(connection)))
    }

    fn sender(&self) -> PyResult<&Sender> {
        Ok(&self.0.get()?.sender)
    }

    fn learn(&self, topic: TopicLike<'_>) -> PyResult<fedmesh_pipes::Topic> {
        Ok(self.0.get()?.topics.learn(topic))
    }
}

#[pymethods]
impl Connection {
    /// This federate, as others see it.
    #[getter]
    fn federate<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        member(py, self.sender()?.federate())
    }

    /// The federation's limits.
    fn limits<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let it = self.sender()?.limits();
        let [heartbeat, dead_after, stall, hello_within] =
            [it.heartbeat, it.dead_after, it.stall, it.hello_within].map(|time| time.as_secs_f64());
        let (message, queue, interest) = (it.message_bytes, it.queue_bytes, it.interest_bytes);
        class!(py, "_records", "Limits").call1((
            message,
            queue,
            interest,
            it.clients,
            heartbeat,
            dead_after,
            stall,
            hello_within,
        ))
    }

    /// What has become of this federate's messages so far.
    fn statistics<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let it = self.sender()?.statistics();
        let (deltas, bytes) = (it.interest_deltas_sent, it.interest_bytes_sent);
        class!(py, "_records", "Statistics").call1((
            it.messages_sent,
            it.messages_squelched,
            it.messages_received,
            it.messages_dropped,
            deltas,
            bytes,
            it.links,
        ))
    }

    /// Asks for the messages in these cells of a topic, or in all. `sync` tells when that holds.
    #[pyo3(signature = (topic, cells=None))]
    fn subscribe(&self, topic: TopicLike<'_>, cells: Option<CellsLike>) -> PyResult<()> {
        self.sender()?.subscribe(self.learn(topic)?, CellsLike::or_all(cells)).or_raise()
    }

    /// Stops asking for these cells, or for all. Messages already on their way still arrive.
    #[pyo3(signature = (topic, cells=None))]
    fn unsubscribe(&self, topic: TopicLike<'_>, cells: Option<CellsLike>) -> PyResult<()> {
        self.sender()?.unsubscribe(topic.topic, CellsLike::or_all(cells)).or_raise()
    }

    /// Whether anybody may want any of these cells. `WantedChanged` says when to ask again.
    #[pyo3(signature = (topic, cells=None))]
    fn is_wanted(&self, topic: TopicLike<'_>, cells: Option<CellsLike>) -> PyResult<bool> {
        Ok(self.sender()?.is_wanted(self.learn(topic)?, CellsLike::or_all(cells)))
    }

    /// The cells that any other federate subscribes to, or `None` until the router has told.
    fn wanted(&self, topic: TopicLike<'_>) -> PyResult<Option<Cells>> {
        Ok(self.sender()?.wanted(self.learn(topic)?).map(Cells))
    }

    /// Returns once this federate's subscriptions are in force at every sender that it can reach.
    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        let sender = self.sender()?;
        wait(py, None, || sender.sync())?.or_raise()
    }

    /// A `sync` that does not wait. `Synced` tells when it is over.
    fn start_sync(&self) -> PyResult<SyncId> {
        Ok(SyncId(self.sender()?.start_sync()))
    }

    /// Sends to a cell, some cells or a region. A reliable message waits while the queue is full.
    #[pyo3(signature = (topic, to, payload, *, delivery=None))]
    fn send(
        &self,
        topic: TopicLike<'_>,
        to: &Bound<'_, PyAny>,
        payload: &Bound<'_, PyAny>,
        delivery: Option<Delivery>,
    ) -> PyResult<()> {
        let (to, payload) = (destination(topic.topic, to)?, arguments::bytes(payload)?);
        let delivery = delivery.unwrap_or_default().0;
        self.0.get()?.send(payload.py(), delivery, &to, payload.as_bytes())
    }

    /// Like `send`, but raises `FullError` where that would wait.
    #[pyo3(signature = (topic, to, payload, *, delivery=None))]
    fn try_send(
        &self,
        topic: TopicLike<'_>,
        to: &Bound<'_, PyAny>,
        payload: &Bound<'_, PyAny>,
        delivery: Option<Delivery>,
    ) -> PyResult<()> {
        let (to, payload) = (destination(topic.topic, to)?, arguments::bytes(payload)?);
        let delivery = delivery.unwrap_or_default().0;
        self.sender()?.try_send_as(delivery, &to, payload.as_bytes()).or_raise()
    }

    /// The next event, or `None` if none comes within `timeout` seconds.
    #[pyo3(signature = (timeout=None))]
    fn recv<'py>(
        &self,
        py: Python<'py>,
        timeout: Option<Seconds>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.0.get()?.recv(py, timeout.map(|timeout| timeout.0))?.or_raise()
    }

    /// The next event, if one has arrived.
    fn try_recv<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.recv(py, Some(Seconds(Duration::ZERO)))
    }

    /// Whether both networks of an `a+b` URL bring this sender's messages.
    fn is_redundant(&self, py: Python<'_>, sender: u64) -> PyResult<bool> {
        Ok(self.0.get()?.is_redundant(py, FederateId::from_bits(sender)))
    }

    /// The space of this name in the federation's topology file.
    fn space(&self, name: &str) -> PyResult<Space> {
        self.sender()?.space(name).map(Space).or_raise()
    }

    /// Asks for a topic's messages to regions that overlap this one. Gives the region's id.
    fn subscribe_region(&self, topic: TopicLike<'_>, region: &Region) -> PyResult<u64> {
        let id = self.sender()?.subscribe_region(self.learn(topic)?, &region.0);
        id.map(RegionId::to_bits).or_raise()
    }

    /// Makes an update region, and gives its id. `Wanted` and `Unwanted` tell if anybody listens.
    fn publish_region(&self, topic: TopicLike<'_>, region: &Region) -> PyResult<u64> {
        self.sender()?.publish_region(topic.topic, &region.0).map(RegionId::to_bits).or_raise()
    }

    /// Moves a region of either kind.
    fn move_region(&self, region_id: u64, to: &Region) -> PyResult<()> {
        self.sender()?.move_region(RegionId::from_bits(region_id), &to.0).or_raise()
    }

    /// Moves many regions as one change, given pairs of an id and a region.
    fn move_regions(&self, py: Python<'_>, moves: Many<(u64, Region)>) -> PyResult<()> {
        let moves = moves.0.into_iter().map(|(id, to)| (RegionId::from_bits(id), to.0));
        let sender = self.sender()?;
        py.detach(|| sender.move_regions(moves)).or_raise()
    }

    /// Deletes a region of either kind.
    fn delete_region(&self, region_id: u64) -> PyResult<()> {
        self.sender()?.delete_region(RegionId::from_bits(region_id)).or_raise()
    }

    /// Whether anybody may be listening in an update region now.
    fn is_region_wanted(&self, region_id: u64) -> PyResult<bool> {
        self.sender()?.is_region_wanted(RegionId::from_bits(region_id)).or_raise()
    }

    /// Returns once the router has passed on every reliable message sent so far.
    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        let sender = self.sender()?;
        wait(py, None, || sender.flush())?.or_raise()
    }

    /// Flushes, says goodbye, and ends the connection for all threads.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.0.get()?.close(py, None)
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (_kind, exception, _traceback, /))]
    fn __exit__(
        &self,
        _kind: &Bound<'_, PyAny>,
        exception: &Bound<'_, PyAny>,
        _traceback: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        self.0.exit(exception)
    }

    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        match self.0.get()?.recv(py, None)? {
            Err(Error::Closed { closure, .. }) if closure.reason == Reason::Done => Ok(None),
            Err(Error::Cancelled) => Ok(None),
            event => event.or_raise(),
        }
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        format!("<Connection {}>", quoted(py, self.0.name()))
    }
}
