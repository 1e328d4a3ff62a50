//! The class `Connection`.

use std::time::Duration;

use fedmesh_pipes::blocking::{self, Sender};
use fedmesh_pipes::{Error, FederateId, Reason, RegionId};
use pyo3::prelude::*;

use super::cells::CellsLike;
use super::delivery::Delivery;
use super::destination::destination;
use super::shared::SharedConnection;
use super::space::{Region, Space};
use super::topic::TopicLike;
use super::{Cells, SyncId, member};
use crate::arguments::{self, Iterable, Seconds, quoted};
use crate::closing::{AutoClose, Close};
use crate::error::OrRaise;
use crate::waiting::wait;

/// A federate's connection to a federation. Any thread may use it at any time.
///
/// Iterating over a connection yields its events until the connection is closed.
#[pyclass(module = "fedmesh", frozen, weakref)]
pub(crate) struct Connection(AutoClose<SharedConnection>);

impl Connection {
    pub(super) fn new(connection: blocking::Connection) -> Self {
        Self(AutoClose::new(SharedConnection::new(connection)))
    }

    fn sender(&self) -> PyResult<&Sender> {
        Ok(&self.0.get()?.sender)
    }

    fn register_topic(&self, topic: TopicLike<'_>) -> PyResult<fedmesh_pipes::Topic> {
        Ok(self.0.get()?.topics.register(topic))
    }

    /// Like `register_topic`, and also has the topic's name shown to operators.
    fn register_subscription(&self, topic: TopicLike<'_>) -> PyResult<fedmesh_pipes::Topic> {
        if let Some(name) = topic.name() {
            self.sender()?.name_topic(name);
        }
        self.register_topic(topic)
    }
}

#[pymethods]
impl Connection {
    /// This federate's name and id, as other federates see them.
    #[getter]
    fn federate<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        member(py, self.sender()?.federate())
    }

    /// Returns the federation's limits.
    fn limits<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let limits = self.sender()?.limits();
        let [heartbeat, dead_after, stall, hello_within] =
            [limits.heartbeat, limits.dead_after, limits.stall, limits.hello_within]
                .map(|time| time.as_secs_f64());
        let (message, queue, interest) =
            (limits.message_bytes, limits.queue_bytes, limits.interest_bytes);
        class!(py, "_records", "Limits").call1((
            message,
            queue,
            interest,
            limits.clients,
            heartbeat,
            dead_after,
            stall,
            hello_within,
            limits.memory_bytes,
            limits.lag.map(|lag| lag.as_secs_f64()),
        ))
    }

    /// Returns this connection's counters so far, and the number of its links that are up.
    fn statistics<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let counts = self.sender()?.statistics();
        let (deltas, bytes) = (counts.interest_deltas_sent, counts.interest_bytes_sent);
        class!(py, "_records", "Statistics").call1((
            counts.messages_sent,
            counts.messages_squelched,
            counts.messages_received,
            counts.messages_dropped,
            deltas,
            bytes,
            counts.links,
            counts.best_effort_dropped,
        ))
    }

    /// Subscribes to `cells` of a topic, or to all its cells by default. The subscription takes
    /// effect once it has reached the senders. Call `sync` to wait for that.
    #[pyo3(signature = (topic, cells=None))]
    fn subscribe(&self, topic: TopicLike<'_>, cells: Option<CellsLike>) -> PyResult<()> {
        self.sender()?
            .subscribe(self.register_subscription(topic)?, CellsLike::or_all(cells))
            .or_raise()
    }

    /// Unsubscribes from `cells` of a topic, or from all its cells by default. Cells that a
    /// subscription region still covers stay subscribed. Messages that are already on their way
    /// still arrive.
    #[pyo3(signature = (topic, cells=None))]
    fn unsubscribe(&self, topic: TopicLike<'_>, cells: Option<CellsLike>) -> PyResult<()> {
        self.sender()?.unsubscribe(topic.topic, CellsLike::or_all(cells)).or_raise()
    }

    /// Returns false if no other federate subscribes to any of `cells`, which defaults to all
    /// cells. The result is true until the router has reported the subscriptions to the topic, and
    /// while there is no link. After the first call for a topic, a `WantedChanged` event signals
    /// that the result may have changed. A connection tracks at most 65,536 topics, and for any
    /// further topic the result is always true.
    #[pyo3(signature = (topic, cells=None))]
    fn is_wanted(&self, topic: TopicLike<'_>, cells: Option<CellsLike>) -> PyResult<bool> {
        Ok(self.sender()?.is_wanted(self.register_topic(topic)?, CellsLike::or_all(cells)))
    }

    /// Returns the cells of a topic that other federates subscribe to. The call asks the router,
    /// unless that has already been done for this topic. The result is `None` until the router has
    /// answered, while there is no link, and for a topic beyond the limit that `is_wanted`
    /// describes.
    fn wanted(&self, topic: TopicLike<'_>) -> PyResult<Option<Cells>> {
        Ok(self.sender()?.wanted(self.register_topic(topic)?).map(Cells))
    }

    /// Waits until this federate's subscriptions are in force at every sender whose messages can
    /// reach it.
    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        let sender = self.sender()?;
        wait(py, None, || sender.sync())?.or_raise()
    }

    /// Starts a `sync` without waiting for it, and returns its id. A `Synced` event reports its
    /// completion.
    fn start_sync(&self) -> PyResult<SyncId> {
        Ok(SyncId(self.sender()?.start_sync()))
    }

    /// Sends `payload` on a topic. `to` is a cell, an iterable of 1 to 256 cells, or a `Region`.
    ///
    /// `delivery` is `Reliable()` by default. A reliable message waits while the queue is full or
    /// there is no link. After too long without progress (see `patience` in `connect`), the call
    /// raises `TimedOutError`, or `UnreachableError` if there is no link.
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

    /// Like `send`, but never waits. For a reliable message, raises `FullError` if the queue is
    /// full or the link is down.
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

    /// Waits for the next event and returns it. Returns `None` if no event arrives within `timeout`
    /// seconds. By default there is no timeout.
    #[pyo3(signature = (timeout=None))]
    fn recv<'py>(
        &self,
        py: Python<'py>,
        timeout: Option<Seconds>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.0.get()?.recv(py, timeout.map(|timeout| timeout.0))?.or_raise()
    }

    /// Returns the next event if one has arrived, or `None` otherwise. Never waits.
    fn try_recv<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.recv(py, Some(Seconds(Duration::ZERO)))
    }

    /// Returns true if the connection is attached to two redundant networks (an `a+b` URL), and
    /// both deliver the messages of the federate whose id is `sender`. The result reflects the
    /// events received so far.
    fn is_redundant(&self, py: Python<'_>, sender: u64) -> PyResult<bool> {
        Ok(self.0.get()?.is_redundant(py, FederateId::from_bits(sender)))
    }

    /// Returns the routing space called `name`, as the federation's topology file declares it.
    /// After this call, the connection refuses any router that declares the space differently.
    fn space(&self, name: &str) -> PyResult<Space> {
        self.sender()?.space(name).map(Space).or_raise()
    }

    /// Subscribes to the messages of a topic that are sent to regions which overlap `region`.
    /// Returns the id of the new subscription region. Messages from nearby regions may arrive too.
    /// `Space.region_of` returns a message's region, for an exact test.
    fn subscribe_region(&self, topic: TopicLike<'_>, region: &Region) -> PyResult<u64> {
        let id = self.sender()?.subscribe_region(self.register_subscription(topic)?, &region.0);
        id.map(RegionId::to_bits).or_raise()
    }

    /// Creates an update region, which is a region that this federate intends to send to, and
    /// returns its id. `Wanted` and `Unwanted` events report whether any federate subscribes there.
    fn publish_region(&self, topic: TopicLike<'_>, region: &Region) -> PyResult<u64> {
        self.sender()?.publish_region(topic.topic, &region.0).map(RegionId::to_bits).or_raise()
    }

    /// Moves a subscription or update region to the region `to`.
    fn move_region(&self, region_id: u64, to: &Region) -> PyResult<()> {
        self.sender()?.move_region(RegionId::from_bits(region_id), &to.0).or_raise()
    }

    /// Moves many regions, and sends their net effect to the router as one change, unless another
    /// thread changes a region meanwhile. `moves` is an iterable of `(region_id, to)` pairs. If an
    /// id is unknown, the call raises `NotFoundError`, and the moves before that id stay in effect.
    fn move_regions(&self, py: Python<'_>, moves: Iterable<(u64, Region)>) -> PyResult<()> {
        let moves = moves.0.into_iter().map(|(id, to)| (RegionId::from_bits(id), to.0));
        let sender = self.sender()?;
        py.detach(|| sender.move_regions(moves)).or_raise()
    }

    /// Deletes a subscription or update region.
    fn delete_region(&self, region_id: u64) -> PyResult<()> {
        self.sender()?.delete_region(RegionId::from_bits(region_id)).or_raise()
    }

    /// Returns false if no other federate subscribes to any part of an update region. Unless the
    /// region is empty, the result is true until the router has reported the subscriptions to the
    /// region's topic, and while there is no link.
    fn is_region_wanted(&self, region_id: u64) -> PyResult<bool> {
        self.sender()?.is_region_wanted(RegionId::from_bits(region_id)).or_raise()
    }

    /// Waits until the router has forwarded every reliable message sent so far, and all other
    /// messages have left this process or been dropped. Raises `LinkInterruptedError` if, since the
    /// last flush, a link broke while it held the only copy of an unconfirmed reliable message.
    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        let sender = self.sender()?;
        wait(py, None, || sender.flush())?.or_raise()
    }

    /// Flushes the connection and leaves the federation. This ends the connection for all threads.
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
