//! The pipe API for a simulator with a frame loop and no async runtime.
//!
//! Each method does what its namesake in the async API does. Those that wait must not be called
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

use fedmesh_interest::{Address, Cells, Topic};

use crate::{Class, Error, Event, Federate, FederateId, Limits, Options, Statistics};

/// See [`crate::connect`].
pub fn connect(url: &str, name: &str) -> Result<Connection, Error> {
    Options::new(name).connect_blocking(url)
}

/// See [`crate::Connection`]. Dropping it waits until the router has what was sent, for as long as
/// the router keeps taking it.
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

    /// The two halves, for separate threads. The connection lasts until both are dropped.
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
    pub fn federate(&self) -> &Federate {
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

    /// See [`crate::Sender::sync`].
    pub fn sync(&self) -> Result<(), Error> {
        self.0.engine.finish(self.0.sync())
    }

    /// See [`crate::Sender::send`].
    #[inline]
    pub fn send(&self, address: Address<'_>, payload: &[u8]) -> Result<(), Error> {
        self.send_as(Class::Reliable, address, payload)
    }

    /// See [`crate::Sender::send_as`].
    #[inline]
    pub fn send_as(&self, class: Class, address: Address<'_>, payload: &[u8]) -> Result<(), Error> {
        match self.0.try_send_as(class, address, payload) {
            Err(Error::Full) => self.0.engine.finish(self.0.send_when_room(address, payload)),
            result => result,
        }
    }

    /// See [`crate::Sender::try_send`].
    #[inline]
    pub fn try_send(&self, address: Address<'_>, payload: &[u8]) -> Result<(), Error> {
        self.0.try_send(address, payload)
    }

    /// See [`crate::Sender::try_send_as`].
    #[inline]
    pub fn try_send_as(
        &self,
        class: Class,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.0.try_send_as(class, address, payload)
    }

    /// See [`crate::Sender::flush`].
    pub fn flush(&self) -> Result<(), Error> {
        self.0.engine.finish(self.0.flush())
    }

    /// See [`crate::Sender::close`].
    pub fn close(&self) -> Result<(), Error> {
        self.0.engine.finish(self.0.close())
    }
}

/// See [`crate::Receiver`].
#[derive(Debug)]
pub struct Receiver(crate::Receiver);

impl Receiver {
    /// See [`crate::Receiver::recv`].
    #[inline]
    pub fn recv(&mut self) -> Result<Event, Error> {
        match self.arrived()? {
            Some(event) => Ok(event),
            None => Arc::clone(&self.0.engine).block_on(self.0.wait()),
        }
    }

    /// Like [`recv`](Self::recv), but gives `None` if nothing comes in time.
    #[inline]
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Option<Event>, Error> {
        match self.arrived()? {
            Some(event) => Ok(Some(event)),
            None => Arc::clone(&self.0.engine).block_on(async {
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

    #[inline]
    fn arrived(&mut self) -> Result<Option<Event>, Error> {
        match self.0.next_in_bundle() {
            Some(event) => Ok(Some(event)),
            None => self.0.fetch(None),
        }
    }
}
