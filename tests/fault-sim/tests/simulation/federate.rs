//! A simulated federate: a real session and reader, and the events that they have produced.

use std::cell::{RefCell, RefMut};
use std::collections::VecDeque;
use std::rc::Rc;

use fedmesh_pipes::{Event, FederateId, Presence};
use fedmesh_proto::{Reader, Session};

pub(crate) struct Federate {
    /// Shared with the federate's object engine, if it has one.
    session: Rc<RefCell<Session>>,
    pub(crate) reader: Reader,
    pub(crate) paths: Vec<Path>,
    pub(crate) lifecycle: Lifecycle,
    /// True while the federate keeps its links alive but reads no events.
    pub(crate) is_stalled: bool,
    /// If set, the federate reads only this many bytes of payload in each step, on average.
    pub(crate) read_rate: Option<usize>,
    /// The bytes that a slow federate has read ahead of its rate.
    read_ahead: usize,
    pub(crate) presence: Presence,
    /// Events that the federate has read and the test has not handled yet.
    pub(crate) events: VecDeque<Event>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lifecycle {
    Running,
    /// The federate closes its links as soon as its routers have all its messages.
    Closing,
    Ended,
}

/// A federate's attachment to one network.
pub(crate) struct Path {
    /// The host indexes of the routers that the path dials in rotation. The first is dialled next.
    pub(crate) routers: Vec<usize>,
    pub(crate) is_dialled: bool,
}

impl Federate {
    pub(crate) fn new(number: usize, routers: Vec<Vec<usize>>, presence: Presence) -> Self {
        let session = Session::new(&format!("f{number}"), number as u64, None, routers.len());
        let session = session.with_presence(presence);
        Self {
            reader: session.reader(),
            session: Rc::new(RefCell::new(session)),
            paths: routers.into_iter().map(|routers| Path { routers, is_dialled: false }).collect(),
            lifecycle: Lifecycle::Running,
            is_stalled: false,
            read_rate: None,
            read_ahead: 0,
            presence,
            events: VecDeque::new(),
        }
    }

    pub(crate) fn session(&self) -> RefMut<'_, Session> {
        self.session.borrow_mut()
    }

    pub(crate) fn share_session(&self) -> Rc<RefCell<Session>> {
        self.session.clone()
    }

    pub(crate) fn id(&self) -> FederateId {
        self.session().federate().id()
    }

    /// Returns true if each of the federate's paths has a link.
    pub(crate) fn has_all_links(&self) -> bool {
        self.session().links().count() == self.paths.len()
    }

    pub(crate) fn read(&mut self) {
        let mut session = self.session.borrow_mut();
        self.read_ahead = self.read_ahead.saturating_sub(self.read_rate.unwrap_or(usize::MAX));
        while !self.is_stalled && self.read_ahead == 0 {
            match self.reader.next_event() {
                Some(event) => {
                    if let (Event::Message(message), Some(_)) = (&event, self.read_rate) {
                        self.read_ahead += message.payload().len();
                    }
                    self.events.push_back(event);
                }
                None if session.refill(&mut self.reader) => {}
                None => break,
            }
        }
        (0..self.paths.len())
            .for_each(|path| session.note_consumed(path, self.reader.consumed(path)));
    }
}
