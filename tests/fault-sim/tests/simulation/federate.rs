//! A simulated federate: a real session and reader, and a record of what they gave.

use fedmesh_pipes::{Event, FederateId};
use fedmesh_proto::{Reader, Session};

pub(crate) struct Federate {
    pub(crate) session: Session,
    pub(crate) reader: Reader,
    pub(crate) paths: Vec<Path>,
    pub(crate) life: Life,
    /// It keeps its links alive, and takes no event.
    pub(crate) is_stalled: bool,
    /// What it has read and the test has not looked at yet.
    pub(crate) events: Vec<Event>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Life {
    Running,
    /// It says goodbye once its routers have its messages.
    Closing,
    Over,
}

pub(crate) struct Path {
    /// The routers that it dials in turn. The first is next.
    pub(crate) homes: Vec<usize>,
    pub(crate) is_dialled: bool,
}

impl Federate {
    pub(crate) fn new(number: usize, homes: Vec<Vec<usize>>) -> Self {
        let session = Session::new(&format!("f{number}"), number as u64, None, homes.len());
        Self {
            reader: session.reader(),
            session,
            paths: homes.into_iter().map(|homes| Path { homes, is_dialled: false }).collect(),
            life: Life::Running,
            is_stalled: false,
            events: Vec::new(),
        }
    }

    pub(crate) fn id(&self) -> FederateId {
        self.session.federate().id()
    }

    pub(crate) fn read(&mut self) {
        while !self.is_stalled && self.session.refill(&mut self.reader) {
            self.events.extend(std::iter::from_fn(|| self.reader.next_event()));
        }
    }
}
