//! The connections that send a replay's messages: one shared connection, or one for each recorded
//! sender.

use std::collections::HashMap;

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, FederateId};

use super::{Error, Message};

/// The limit on separate connections, each of which takes a thread.
const MAX_CONNECTIONS: usize = 1000;
/// The limit on senders that have joined but have no connection yet. Any further sender uses the
/// shared connection. The number is the highest `clients` limit that a topology file can set.
const MAX_PRESENT_SENDERS: usize = 1_000_000;
/// Upper bound on the queue space that a message takes in addition to its payload and address.
const OVERHEAD_BYTES: usize = 64;

pub(super) type Connect =
    Box<dyn FnMut(&str) -> Result<Connection, Box<dyn std::error::Error + Send + Sync>> + Send>;

pub(super) struct ReplaySenders {
    shared: SenderConnection,
    connect: Option<Connect>,
    /// The names of recorded senders that have joined but sent nothing yet, and so have no
    /// connection.
    unconnected: HashMap<FederateId, String>,
    connections: HashMap<FederateId, SenderConnection>,
    dropped: u64,
}

impl ReplaySenders {
    pub(super) fn new(pipe: Connection, connect: Option<Connect>) -> Self {
        let (unconnected, connections, dropped) = Default::default();
        Self { shared: SenderConnection::new(pipe), connect, unconnected, connections, dropped }
    }

    pub(super) fn join(&mut self, id: FederateId, name: String) {
        if self.connect.is_some() && self.unconnected.len() < MAX_PRESENT_SENDERS {
            self.unconnected.insert(id, name);
        }
    }

    pub(super) fn is_connected(&self, id: FederateId) -> bool {
        self.connections.contains_key(&id)
    }

    pub(super) fn leave(&mut self, id: FederateId) -> Result<(), Error> {
        self.unconnected.remove(&id);
        if let Some(connection) = self.connections.remove(&id) {
            self.dropped += connection.close()?;
        }
        Ok(())
    }

    /// Sends a message. If senders are kept separate, it goes over its recorded sender's
    /// connection, which is opened on first use. Otherwise it uses the shared connection, as does a
    /// best-effort message that was recorded before its sender joined or after it left.
    pub(super) fn send(&mut self, message: &Message) -> Result<(), Error> {
        if let Some(connect) = &mut self.connect
            && let Some(name) = self.unconnected.remove(&message.sender)
        {
            if self.connections.len() >= MAX_CONNECTIONS {
                return Err(Error::Settings("over 1,000 senders at once cannot be kept separate"));
            }
            let pipe = connect(&name).map_err(|cause| Error::Sender(name, cause))?;
            self.connections.insert(message.sender, SenderConnection::new(pipe));
        }
        self.connections.get_mut(&message.sender).unwrap_or(&mut self.shared).send(message)
    }

    /// Closes the separate connections of the recorded senders, and returns once the router has
    /// forwarded every reliable message. By then, each best-effort message has left this process or
    /// been dropped.
    pub(super) fn end_pass(&mut self) -> Result<(), Error> {
        self.unconnected.clear();
        for (_, connection) in self.connections.drain() {
            self.dropped += connection.close()?;
        }
        Ok(self.shared.pipe.flush()?)
    }

    /// Closes every connection. Returns how many best-effort messages were dropped before they left
    /// this process.
    pub(super) fn close(mut self) -> Result<u64, Error> {
        self.end_pass()?;
        Ok(self.dropped + self.shared.close()?)
    }
}

struct SenderConnection {
    pipe: Connection,
    queue_bytes: usize,
    unflushed_bytes: usize,
}

impl SenderConnection {
    fn new(pipe: Connection) -> Self {
        let queue_bytes = pipe.limits().queue_bytes;
        Self { pipe, queue_bytes, unflushed_bytes: 0 }
    }

    fn send(&mut self, message: &Message) -> Result<(), Error> {
        let address = message.address();
        // Best-effort sends never block, so a fast replay could overflow the local queue. Flush
        // whenever the queue may be half full.
        if message.delivery != Delivery::Reliable {
            let address_bytes = 4 * address.more_cells().len() + address.region_bytes().len();
            let bytes = message.payload.len() + address_bytes + OVERHEAD_BYTES;
            self.unflushed_bytes += bytes;
            if self.unflushed_bytes > self.queue_bytes / 2 {
                self.pipe.flush()?;
                self.unflushed_bytes = bytes;
            }
        }
        Ok(self.pipe.send_as(message.delivery, address, &message.payload)?)
    }

    /// Closes the connection, and returns how many best-effort messages it dropped. A successful
    /// close confirms that the reliable messages arrived.
    fn close(self) -> Result<u64, Error> {
        self.pipe.close()?;
        Ok(self.pipe.statistics().best_effort_dropped)
    }
}
