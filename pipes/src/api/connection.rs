//! A connection, which combines a sender and a receiver.

use std::ops::Deref;
use std::sync::Arc;

use super::runtime::ConnectionRuntime;
use super::{Options, Receiver, Sender};
use crate::{Error, Event, FederateId};

/// Joins the federation at `url` as a federate called `name`.
///
/// `url` may be a list. With `a,b`, the federate moves to the next router when one fails. With
/// `a+b`, it attaches to two independent networks, and loses no reliable message as long as one of
/// them keeps working.
///
/// Waits up to 10 s for a router to answer, or longer for a list of more than two alternatives.
/// With `a+b`, it then waits up to 1 s more for the second network. A refusal by a router fails at
/// once, except that the other URLs are tried if a router is full.
pub async fn connect(url: &str, name: &str) -> Result<Connection, Error> {
    Options::new(name).connect(url).await
}

/// Joins with the URL, name and identity from the [environment](crate::environment) variables,
/// which `fedmesh up` sets.
pub async fn connect_from_env() -> Result<Connection, Error> {
    let url = crate::environment::url()?;
    Options::from_env()?.connect(&url).await
}

/// A federate's connection to a federation. It also has all the methods of [`Sender`].
///
/// If the link breaks, the connection dials again and restores its subscriptions. Dropping the
/// connection closes it in the background. [`close`](Sender::close) waits for that, and reports any
/// loss.
#[derive(Debug)]
pub struct Connection {
    sender: Sender,
    receiver: Receiver,
}

impl Connection {
    pub(super) fn new(runtime: Arc<ConnectionRuntime>) -> Self {
        Self { receiver: Receiver::new(Arc::clone(&runtime)), sender: Sender { runtime } }
    }

    /// See [`Receiver::recv`].
    #[inline]
    pub async fn recv(&mut self) -> Result<Event, Error> {
        self.receiver.recv().await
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

    /// Splits the connection into halves for separate tasks. It stays open until the receiver and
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

impl Options {
    /// Joins the federation at `url`.
    pub async fn connect(self, url: &str) -> Result<Connection, Error> {
        let runtime = ConnectionRuntime::start(url, self)?;
        runtime.wait_until_connected().await?;
        Ok(Connection::new(runtime))
    }
}
