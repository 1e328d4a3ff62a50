//! A simulated federate: a real session and reader, and the events that they have produced.

use std::cell::{RefCell, RefMut};
use std::collections::VecDeque;
use std::rc::Rc;

use fedmesh_pipes::{Event, FederateId};
use fedmesh_proto::{Reader, Session};

pub(crate) struct Federate {
    /// Shared with the federate's object engine, if it has one.
    session: Rc<RefCell<Session>>,
    pub(crate) reader: Reader,
    pub(crate) paths: Vec<Path>,
    pub(crate) lifecycle: Lifecycle,
    /// True while the federate keeps its links alive but reads no events.
    pub(crate) is_stalled: bool,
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
    pub(crate) fn new(number: usize, routers: Vec<Vec<usize>>) -> Self {
        let session = Session::new(&format!("f{number}"), number as u64, None, routers.len());
        Self {
            reader: session.reader(),
            session: Rc::new(RefCell::new(session)),
            paths: routers.into_iter().map(|routers| Path { routers, is_dialled: false }).collect(),
            lifecycle: Lifecycle::Running,
            is_stalled: false,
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

    pub(crate) fn read(&mut self) {
        while !self.is_stalled && self.session.borrow_mut().refill(&mut self.reader) {
            self.events.extend(std::iter::from_fn(|| self.reader.next_event()));
        }
    }
}
