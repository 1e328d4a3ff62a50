//! Turns entries of the log into batches of frames in a sink's queue. Sinks that are far behind need
//! much the same batches, and share one copy of each.

use std::cell::RefCell;

use fedmesh_proto::Bundle;
use foldhash::HashMap;

use super::log::{Entry, Position};
use crate::object::client::Clients;
use crate::object::{Client, ClientId};

/// A batch ends once it has this many bytes.
const MAX_BATCH_BYTES: usize = 16 * 1024;
/// A batch also ends with one in this many entries. Those are chosen by the federate's id, so that
/// the batches of different sinks soon start at the same entries.
const ENTRIES_PER_BOUNDARY: u64 = 256;

/// The latest batch that ended at each position, since the last tick.
#[derive(Debug, Default)]
pub(super) struct Batches(RefCell<HashMap<Position, Bundle>>);

impl Batches {
    /// Queues one batch of the entries that are visible to a sink. Returns the position after the
    /// last entry taken, or `None` if the entries ran out.
    pub(super) fn queue<'a>(
        &self,
        clients: &mut Clients,
        sink: ClientId,
        entries: &mut impl Iterator<Item = &'a Entry>,
    ) -> Option<Position> {
        let (client, mut batch) = (&clients[sink], Vec::new());
        let last = entries.filter(|entry| is_visible(entry, sink, client)).find(|entry| {
            batch.extend_from_slice(&entry.frame);
            batch.len() >= MAX_BATCH_BYTES
                || entry.federate.to_bits().is_multiple_of(ENTRIES_PER_BOUNDARY)
        });
        let end = last.map(|entry| entry.position + entry.frame.len() as Position);
        if let Some(end) = end {
            let link = &mut clients.mark_dirty(sink).link;
            link.send_shared_in_order(&batch, self.0.borrow_mut().entry(end).or_default());
            close_on_overflow(clients, sink);
        } else if !batch.is_empty() {
            send(clients, sink, &batch);
        }
        end
    }

    pub(super) fn forget(&mut self) {
        *self = Self::default();
    }
}

pub(super) fn is_visible(entry: &Entry, id: ClientId, sink: &Client) -> bool {
    entry.via != id
        && entry.via_flags.forwards_to(sink.flags)
        && sink.syncs.admits(entry.via, entry.federate)
}

/// Queues encoded `Joined` and `Left` frames for a sink.
pub(super) fn send(clients: &mut Clients, sink: ClientId, frames: &[u8]) {
    clients.mark_dirty(sink).link.send_encoded_in_order(frames);
    close_on_overflow(clients, sink);
}

fn close_on_overflow(clients: &mut Clients, sink: ClientId) {
    if let Err(closure) = clients[sink].link.check_overflow() {
        clients.schedule_close(sink, closure);
    }
}
