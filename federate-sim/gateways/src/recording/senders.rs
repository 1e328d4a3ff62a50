//! Who sends a replay's messages: one connection, or one for each recorded sender.

use std::collections::HashMap;

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, FederateId};

use super::{Error, Message};

/// Each connection takes a thread.
const MOST_CONNECTIONS: usize = 1000;
/// As many as one router can have.
const MOST_PRESENT: usize = 1_000_000;
/// More than a message takes in a queue beside its payload and address.
const OVERHEAD_BYTES: usize = 64;

pub(super) type Connect =
    Box<dyn FnMut(&str) -> Result<Connection, Box<dyn std::error::Error + Send + Sync>> + Send>;

pub(super) struct Cast {
    own: Voice,
    connect: Option<Connect>,
    /// Those who have joined, and have had nothing to send so far.
    silent: HashMap<FederateId, String>,
    voices: HashMap<FederateId, Voice>,
    dropped: u64,
}

impl Cast {
    pub(super) fn new(pipe: Connection, connect: Option<Connect>) -> Self {
        let (silent, voices, dropped) = Default::default();
        Self { own: Voice::new(pipe), connect, silent, voices, dropped }
    }

    pub(super) fn join(&mut self, id: FederateId, name: String) {
        if self.connect.is_some() && self.silent.len() < MOST_PRESENT {
            self.silent.insert(id, name);
        }
    }

    pub(super) fn is_connected(&self, id: FederateId) -> bool {
        self.voices.contains_key(&id)
    }

    pub(super) fn leave(&mut self, id: FederateId) -> Result<(), Error> {
        self.silent.remove(&id);
        if let Some(voice) = self.voices.remove(&id) {
            self.dropped += voice.close()?;
        }
        Ok(())
    }

    /// A best-effort message may come outside its sender's presence, and is then sent as our own.
    pub(super) fn send(&mut self, message: &Message) -> Result<(), Error> {
        if let Some(connect) = &mut self.connect
            && let Some(name) = self.silent.remove(&message.sender)
        {
            if self.voices.len() >= MOST_CONNECTIONS {
                return Err(Error::Settings("over 1,000 senders at once cannot be kept separate"));
            }
            let pipe = connect(&name).map_err(|cause| Error::Sender(name, cause))?;
            self.voices.insert(message.sender, Voice::new(pipe));
        }
        self.voices.get_mut(&message.sender).unwrap_or(&mut self.own).send(message)
    }

    /// Returns once the router has all, and the recorded senders have left.
    pub(super) fn end_pass(&mut self) -> Result<(), Error> {
        self.silent.clear();
        for (_, voice) in self.voices.drain() {
            self.dropped += voice.close()?;
        }
        Ok(self.own.pipe.flush()?)
    }

    /// Tells how many best-effort messages never left this process.
    pub(super) fn close(mut self) -> Result<u64, Error> {
        self.end_pass()?;
        Ok(self.dropped + self.own.close()?)
    }
}

struct Voice {
    pipe: Connection,
    queue_bytes: usize,
    unflushed_bytes: usize,
    has_sent_best_effort: bool,
}

impl Voice {
    fn new(pipe: Connection) -> Self {
        let queue_bytes = pipe.limits().queue_bytes;
        Self { pipe, queue_bytes, unflushed_bytes: 0, has_sent_best_effort: false }
    }

    fn send(&mut self, message: &Message) -> Result<(), Error> {
        let address = message.address();
        // Best effort never waits, so a fast replay would overrun our own queue.
        if message.delivery != Delivery::Reliable {
            let address_bytes = 4 * address.more_cells().len() + address.region_bytes().len();
            let bytes = message.payload.len() + address_bytes + OVERHEAD_BYTES;
            self.has_sent_best_effort = true;
            self.unflushed_bytes += bytes;
            if self.unflushed_bytes > self.queue_bytes / 2 {
                self.pipe.flush()?;
                self.unflushed_bytes = bytes;
            }
        }
        Ok(self.pipe.send_as(message.delivery, address, &message.payload)?)
    }

    /// Closing vouches for reliable messages, though with `a+b` one copy of each may be dropped.
    fn close(self) -> Result<u64, Error> {
        self.pipe.close()?;
        Ok(if self.has_sent_best_effort { self.pipe.statistics().messages_dropped } else { 0 })
    }
}
