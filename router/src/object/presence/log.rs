//! The `Joined` and `Left` frames of a router object, in order. Each sink has only a cursor into
//! this log, so the memory does not grow with the number of sinks times the number of federates.

use fedmesh_pipes::FederateId;
use fedmesh_proto::{Flags, Signal};

use crate::object::ClientId;

/// A place in the log: the total length of all the frames that were ever logged before it.
pub(super) type Position = u64;

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) position: Position,
    /// The position of the `Left` that ends this route, which may be this entry itself. It is
    /// `Position::MAX` while the route is in use.
    ends_at: Position,
    pub(super) via: ClientId,
    /// The flags of `via`, which may have been removed by the time that the entry is read.
    pub(super) via_flags: Flags,
    pub(super) federate: FederateId,
    pub(super) frame: Box<[u8]>,
}

/// How far a sink has read the log.
#[derive(Clone, Copy, Debug)]
pub(in crate::object) struct Cursor {
    /// The end of the log when the sink began to listen. It skips the routes that ended earlier.
    start: Position,
    pub(super) next: Position,
}

impl Cursor {
    /// Returns the position before which this sink needs no `Left`, nor the matching `Joined`.
    pub(super) fn needs_from(self) -> Position {
        self.start.max(self.next)
    }
}

#[derive(Debug, Default)]
pub(super) struct Log {
    entries: Vec<Entry>,
    end: Position,
    /// The position of the latest `Left` in `entries`.
    last_left: Option<Position>,
}

impl Log {
    #[inline]
    pub(super) fn end(&self) -> Position {
        self.end
    }

    /// Returns the cursor for a new sink, which first reads the `Joined` of every route in use.
    pub(super) fn new_cursor(&self) -> Cursor {
        Cursor { start: self.end, next: 0 }
    }

    /// Appends a `Joined`, and returns its position.
    pub(super) fn push_joined(
        &mut self,
        (via, via_flags): (ClientId, Flags),
        federate: FederateId,
        joined: &Signal<'_>,
    ) -> Position {
        let (position, frame) = (self.end, joined.encode()[..].into());
        self.push(Entry { position, ends_at: Position::MAX, via, via_flags, federate, frame });
        position
    }

    /// Appends the `Left` that ends the route whose `Joined` is at `joined_at`.
    pub(super) fn push_left(&mut self, joined_at: Position, left: &Signal<'_>) {
        let (position, index) = (self.end, self.index_of(joined_at));
        self.entries[index].ends_at = position;
        let frame = left.encode()[..].into();
        self.push(Entry { position, frame, ..self.entries[index] });
        self.last_left = Some(position);
    }

    fn push(&mut self, entry: Entry) {
        self.end += entry.frame.len() as Position;
        self.entries.push(entry);
    }

    fn index_of(&self, position: Position) -> usize {
        self.entries.partition_point(|entry| entry.position < position)
    }

    /// Returns the entry at a position, which must be that of a route in use.
    pub(super) fn entry_at(&self, position: Position) -> &Entry {
        &self.entries[self.index_of(position)]
    }

    /// Returns the entries that a sink has yet to read.
    pub(super) fn unread(&self, cursor: Cursor) -> impl Iterator<Item = &Entry> {
        let rest = &self.entries[self.index_of(cursor.next)..];
        rest.iter().filter(move |entry| entry.ends_at >= cursor.start)
    }

    pub(super) fn has_unread_left(&self, cursor: Cursor) -> bool {
        self.last_left.is_some_and(|position| position >= cursor.needs_from())
    }

    /// Returns the `Joined` of each route in use that is before a cursor.
    pub(super) fn passed_routes(&self, cursor: Cursor) -> impl Iterator<Item = &Entry> {
        let passed = &self.entries[..self.index_of(cursor.next)];
        passed.iter().filter(|entry| entry.ends_at == Position::MAX)
    }

    /// Forgets the routes that ended before the position that `needed_from` returns.
    pub(super) fn compact(&mut self, needed_from: impl FnOnce() -> Position) {
        if self.last_left.is_some() {
            let needed_from = needed_from();
            self.entries.retain(|entry| entry.ends_at >= needed_from);
            self.entries.shrink_to(2 * self.entries.len());
            self.last_left.take_if(|position| *position < needed_from);
        }
    }
}
