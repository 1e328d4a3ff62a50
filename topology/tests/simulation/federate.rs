//! A simulated federate: a real session and reader, and a record of what they gave.

use fedmesh_pipes::protocol::{Reader, Session};
use fedmesh_pipes::{Closure, Event, Limits};

pub(crate) struct Federate {
    pub(crate) session: Session,
    reader: Reader,
    /// The router that it dials.
    pub(crate) home: usize,
    pub(crate) is_dialled: bool,
    /// Why it has given up for good.
    pub(crate) end: Option<Closure>,
    /// What it has read and the test has not looked at yet.
    pub(crate) events: Vec<Event>,
}

impl Federate {
    pub(crate) fn new(number: usize, home: usize, limits: Limits) -> Self {
        Self {
            session: Session::new(&format!("f{number}"), number as u64, None),
            reader: Reader::new(limits.message_bytes),
            home,
            is_dialled: false,
            end: None,
            events: Vec::new(),
        }
    }

    pub(crate) fn read(&mut self) {
        while let Some(delivery) = self.session.next_delivery() {
            self.reader.feed(delivery);
            self.events.extend(std::iter::from_fn(|| self.reader.next_event()));
            self.session.note_consumed(self.reader.consumed());
        }
    }
}
