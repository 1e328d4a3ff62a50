//! What the engine needs from its connection to a router.

use bytes::Bytes;
use fedmesh_interest::{Address, Cells, Space, Topic};
use fedmesh_pipes::{Error, Limits, Member, SyncId};

/// The sending half of a connection, reduced to calls that return at once.
///
/// Each method does what its namesake on [`fedmesh_pipes::Sender`] does. The engine sends through
/// this trait, instead of returning messages to its driver, so that a notice goes from the encoding
/// buffer straight into the connection's queue.
pub trait NonBlockingSender {
    /// Returns this federate's name and id.
    fn federate(&self) -> Member;

    /// Returns the federation's limits.
    fn limits(&self) -> Limits;

    /// Returns the names of the topology file's declarations.
    fn declared(&self) -> Vec<String>;

    /// Returns the content of one declaration.
    fn declaration(&self, name: &str) -> Result<Option<Bytes>, Error>;

    /// Returns a declared space.
    fn space(&self, name: &str) -> Result<Space, Error>;

    /// Adds cells to this federate's interest.
    fn subscribe(&mut self, topic: Topic, cells: Cells) -> Result<(), Error>;

    /// Tells operators which regions the subscribed cells of a topic stand for.
    fn describe_cells(&mut self, _topic: Topic, _regions: &[String]) {}

    /// Removes cells from this federate's interest.
    fn unsubscribe(&mut self, topic: Topic, cells: Cells) -> Result<(), Error>;

    /// Starts a sync: a check that this federate's subscriptions so far are in force. The
    /// connection reports its completion with a `Synced` event.
    fn start_sync(&mut self) -> SyncId;

    /// Queues a reliable message, or returns [`Error::Full`] if there is no room or no link.
    fn try_send(&mut self, address: Address<'_>, payload: &[u8]) -> Result<(), Error>;
}
