//! The pipe API for a simulator with a frame loop and no async runtime.
//!
//! Each method behaves like the async method of the same name. Do not call a method that can wait
//! from an async task.
//!
//! ```no_run
//! use fedmesh_pipes::{Event, Topic, blocking};
//!
//! let mut pipe = blocking::connect("tcp://127.0.0.1:24600", "tank-3")?;
//! let tanks = Topic::new("tanks");
//! pipe.subscribe(tanks, 10..20)?;
//! for frame in 0..600_u32 {
//!     while let Some(event) = pipe.try_recv()? {
//!         if let Event::Message(message) = event {
//!             println!("{:?}", message.payload());
//!         }
//!     }
//!     pipe.send(tanks.cell(12), &frame.to_le_bytes())?;
//! }
//! pipe.close()?;
//! # Ok::<(), fedmesh_pipes::Error>(())
//! ```

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fedmesh_interest::{Address, Cells, Region, Space, Topic};

use super::runtime::ConnectionRuntime;
use super::write_policy::Call;
use crate::{
    Delivery, Error, Event, FederateId, Limits, Member, Options, RegionId, Statistics, SyncId,
};

/// See [`crate::connect`].
pub fn connect(url: &str, name: &str) -> Result<Connection, Error> {
    Options::new(name).connect_blocking(url)
}

/// See [`crate::connect_from_env`].
pub fn connect_from_env() -> Result<Connection, Error> {
    let url = crate::environment::url()?;
    Options::from_env()?.connect_blocking(&url)
}

impl Options {
    /// Joins the federation at `url`, from a thread with no async runtime.
    pub fn connect_blocking(self, url: &str) -> Result<Connection, Error> {
        let runtime = ConnectionRuntime::start(url, self)?;
        runtime.block_on(runtime.wait_until_connected())?;
        runtime.wait_on_drop();
        Ok(Connection::new(crate::Connection::new(runtime)))
    }
}

/// See [`crate::Connection`]. Dropping it waits until the router has received everything that was
/// sent, provided that the router keeps accepting data.
#[derive(Debug)]
pub struct Connection {
    sender: Sender,
    receiver: Receiver,
}

impl Connection {
    pub(super) fn new(connection: crate::Connection) -> Self {
        let (sender, receiver) = connection.split();
        Self { sender: Sender(sender), receiver: Receiver(receiver) }
    }

    /// See [`Receiver::recv`].
    #[inline]
    pub fn recv(&mut self) -> Result<Event, Error> {
        self.receiver.recv()
    }

    /// See [`Receiver::recv_timeout`].
    #[inline]
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Option<Event>, Error> {
        self.receiver.recv_timeout(timeout)
    }

    /// See [`Receiver::try_recv`].
    #[inline]
    pub fn try_recv(&mut self) -> Result<Option<Event>, Error> {
        self.receiver.try_recv()
    }

    /// See [`Receiver::is_redundant`].
    pub fn is_redundant(&self, sender: FederateId) -> bool {
        self.receiver.is_redundant(sender)
    }

    /// Splits the connection into halves for separate threads. It stays open until the receiver and
    /// every clone of the sender are dropped.
    pub fn split(self) -> (Sender, Receiver) {
        (self.sender, self.receiver)
    }
}

impl Deref for Connection {
    type Target = Sender;

    fn deref(&self) -> &Sender {
        &self.sender
    }
}

/// See [`crate::Sender`].
#[derive(Clone, Debug)]
pub struct Sender(crate::Sender);

impl Sender {
    /// See [`crate::Sender::federate`].
    pub fn federate(&self) -> &Member {
        self.0.federate()
    }

    /// See [`crate::Sender::limits`].
    pub fn limits(&self) -> Limits {
        self.0.limits()
    }

    /// See [`crate::Sender::statistics`].
    pub fn statistics(&self) -> Statistics {
        self.0.statistics()
    }

    /// See [`crate::Sender::name_topic`].
    pub fn name_topic(&self, name: &str) -> Topic {
        self.0.name_topic(name)
    }

    #[doc(hidden)]
    pub fn describe_cells(&self, topic: Topic, regions: &[String]) {
        self.0.describe_cells(topic, regions);
    }

    /// See [`crate::Sender::subscribe`].
    pub fn subscribe(&self, topic: Topic, cells: impl Into<Cells>) -> Result<(), Error> {
        self.0.subscribe(topic, cells)
    }

    /// See [`crate::Sender::unsubscribe`].
    pub fn unsubscribe(&self, topic: Topic, cells: impl Into<Cells>) -> Result<(), Error> {
        self.0.unsubscribe(topic, cells)
    }

    /// See [`crate::Sender::is_wanted`].
    pub fn is_wanted(&self, topic: Topic, cells: impl Into<Cells>) -> bool {
        self.0.is_wanted(topic, cells)
    }

    /// See [`crate::Sender::wanted`].
    pub fn wanted(&self, topic: Topic) -> Option<Cells> {
        self.0.wanted(topic)
    }

    /// See [`crate::Sender::space`].
    pub fn space(&self, name: &str) -> Result<Space, Error> {
        self.0.space(name)
    }

    /// See [`crate::Sender::spaces`].
    #[doc(hidden)]
    pub fn spaces(&self) -> Vec<String> {
        self.0.spaces()
    }

    /// See [`crate::Sender::declared`].
    pub fn declared(&self) -> Vec<String> {
        self.0.declared()
    }

    /// See [`crate::Sender::declaration`].
    pub fn declaration(&self, name: &str) -> Result<Option<Bytes>, Error> {
        self.0.declaration(name)
    }

    /// See [`crate::Sender::subscribe_region`].
    pub fn subscribe_region(&self, topic: Topic, region: &Region) -> Result<RegionId, Error> {
        self.0.subscribe_region(topic, region)
    }

    /// See [`crate::Sender::publish_region`].
    pub fn publish_region(&self, topic: Topic, region: &Region) -> Result<RegionId, Error> {
        self.0.publish_region(topic, region)
    }

    /// See [`crate::Sender::move_region`].
    pub fn move_region(&self, id: RegionId, to: &Region) -> Result<(), Error> {
        self.0.move_region(id, to)
    }

    /// See [`crate::Sender::move_regions`].
    pub fn move_regions(
        &self,
        moves: impl IntoIterator<Item = (RegionId, Region)>,
    ) -> Result<(), Error> {
        self.0.move_regions(moves)
    }

    /// See [`crate::Sender::delete_region`].
    pub fn delete_region(&self, id: RegionId) -> Result<(), Error> {
        self.0.delete_region(id)
    }

    /// See [`crate::Sender::is_region_wanted`].
    pub fn is_region_wanted(&self, id: RegionId) -> Result<bool, Error> {
        self.0.is_region_wanted(id)
    }

    /// See [`crate::Sender::sync`].
    pub fn sync(&self) -> Result<(), Error> {
        self.0.runtime.block_unless_ready(self.0.sync())
    }

    /// See [`crate::Sender::start_sync`].
    pub fn start_sync(&self) -> SyncId {
        self.0.start_sync()
    }

    /// See [`crate::Sender::send`].
    #[inline]
    pub fn send<'a>(&self, address: impl Into<Address<'a>>, payload: &[u8]) -> Result<(), Error> {
        self.send_as(Delivery::Reliable, address, payload)
    }

    /// See [`crate::Sender::send_as`].
    #[inline]
    pub fn send_as<'a>(
        &self,
        delivery: Delivery,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        let address = address.into();
        match self.0.try_send_as(delivery, address, payload) {
            Err(Error::Full) => {
                self.0.runtime.block_unless_ready(self.0.send_when_room(address, payload))
            }
            result => result,
        }
    }

    /// See [`crate::Sender::try_send`].
    #[inline]
    pub fn try_send<'a>(
        &self,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.0.try_send(address, payload)
    }

    /// See [`crate::Sender::try_send_as`].
    #[inline]
    pub fn try_send_as<'a>(
        &self,
        delivery: Delivery,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.0.try_send_as(delivery, address, payload)
    }

    /// Waits until the reliable queue has room, without sending. The Python binding uses it to wait
    /// without holding the interpreter's lock.
    #[doc(hidden)]
    pub fn wait_for_room(&self) -> Result<(), Error> {
        let runtime = &self.0.runtime;
        runtime.block_unless_ready(
            runtime.wait_for("a send", |state| Ok(state.session.has_room().then_some(()))),
        )
    }

    /// Fails with [`Error::Cancelled`] if the callback given to [`Options::cancel_when`] returns
    /// true. `fedmesh-federate` calls this method during long work that never blocks.
    #[doc(hidden)]
    pub fn check_cancelled(&self) -> Result<(), Error> {
        self.0.runtime.check_cancelled()
    }

    /// See [`crate::Sender::flush`].
    pub fn flush(&self) -> Result<(), Error> {
        self.0.runtime.block_unless_ready(self.0.flush())
    }

    /// See [`crate::Sender::close`].
    pub fn close(&self) -> Result<(), Error> {
        self.0.runtime.block_unless_ready(self.0.close())
    }
}

/// See [`crate::Receiver`].
#[derive(Debug)]
pub struct Receiver(crate::Receiver);

impl Receiver {
    /// See [`crate::Receiver::recv`].
    #[inline]
    pub fn recv(&mut self) -> Result<Event, Error> {
        if let Some(event) = self.0.next_buffered() {
            return Ok(event);
        }
        match self.0.refill_and_next(Call::WillWait, None)? {
            Some(event) => Ok(event),
            None => Arc::clone(&self.0.runtime).block_on(self.0.wait()),
        }
    }

    /// Like [`recv`](Self::recv), but returns `None` if nothing arrives within `timeout`.
    #[inline]
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Option<Event>, Error> {
        if let Some(event) = self.0.next_buffered() {
            return Ok(Some(event));
        }
        match self.0.refill_and_next(Call::WillWait, None)? {
            Some(event) => Ok(Some(event)),
            None => Arc::clone(&self.0.runtime).block_on(async {
                tokio::time::timeout(timeout, self.0.wait()).await.ok().transpose()
            }),
        }
    }

    /// See [`crate::Receiver::try_recv`].
    #[inline]
    pub fn try_recv(&mut self) -> Result<Option<Event>, Error> {
        self.0.try_recv()
    }

    /// See [`crate::Receiver::is_redundant`].
    pub fn is_redundant(&self, sender: FederateId) -> bool {
        self.0.is_redundant(sender)
    }
}
