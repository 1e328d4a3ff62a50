//! The surroundings of an object engine under test: the connection that it sends through, and the
//! peers that it receives from.

use std::cell::RefCell;
use std::rc::Rc;

use fedmesh_federate::machine::NonBlockingSender;
use fedmesh_pipes::{Address, Bytes, Cells, Error, Event, Limits, Member, Space, SyncId, Topic};
use fedmesh_proto::{Declarations, Joined, Session, Signal};

use crate::{Federate, frame, limits};

/// The frame kind of a reliable message.
const RELIABLE: u8 = 0x40;

/// A connection that accepts and discards everything. Clones share their syncs.
#[derive(Clone)]
pub struct Recipient {
    declarations: Declarations,
    /// An unattached session, which gives the federate its id and numbers its syncs.
    session: Rc<RefCell<Session>>,
    unfinished_sync: Rc<RefCell<Option<SyncId>>>,
}

impl Recipient {
    /// Creates a connection to a federation that has these spaces and classes.
    pub fn new(declarations: Declarations) -> Self {
        let session = Rc::new(RefCell::new(Session::new("under-test", 1, None, 1)));
        Self { declarations, session, unfinished_sync: Rc::default() }
    }

    /// Returns true if a sync has been started since the last `complete_syncs`.
    pub fn has_sync(&self) -> bool {
        self.unfinished_sync.borrow().is_some()
    }

    /// Returns the event that completes every sync that has been started, if there is one.
    pub fn complete_syncs(&self) -> Option<Event> {
        self.unfinished_sync.take().map(Event::Synced)
    }
}

impl NonBlockingSender for Recipient {
    fn federate(&self) -> Member {
        self.session.borrow().federate().clone()
    }

    fn limits(&self) -> Limits {
        limits()
    }

    fn declared(&self) -> Vec<String> {
        self.declarations.iter().map(|(name, _)| name.to_owned()).collect()
    }

    fn declaration(&self, name: &str) -> Result<Option<Bytes>, Error> {
        Ok(self.declarations.get(name).cloned())
    }

    fn space(&self, name: &str) -> Result<Space, Error> {
        let declared = self.declarations.get(&Declarations::of_space(name));
        Ok(Space::decode(declared.expect("the topology declares the space")).unwrap())
    }

    fn subscribe(&mut self, _: Topic, _: Cells) -> Result<(), Error> {
        Ok(())
    }

    fn unsubscribe(&mut self, _: Topic, _: Cells) -> Result<(), Error> {
        Ok(())
    }

    fn start_sync(&mut self) -> SyncId {
        *self.unfinished_sync.borrow_mut().insert(self.session.borrow_mut().start_reported_sync())
    }

    fn try_send(&mut self, _: Address<'_>, _: &[u8]) -> Result<(), Error> {
        Ok(())
    }
}

/// Makes message events. Only a session can, so each message is framed and given to one.
pub struct Peers {
    members: [Member; Self::COUNT],
    receiver: Federate,
    sequence: u64,
}

impl Peers {
    /// The number of peers.
    pub const COUNT: usize = 2;

    /// Creates the peers.
    #[expect(clippy::new_without_default)]
    pub fn new() -> Self {
        let members = ["one", "two"].map(|name| Session::new(name, 1, None, 1).federate().clone());
        let mut receiver = Federate::new(1);
        receiver.session.subscribe(Topic::EVERY, Cells::all());
        for federate in members.clone() {
            let joined = Signal::Joined(Joined { federate, epoch: 1, path: Vec::new() });
            receiver.receive(0, joined.encode().to_vec());
        }
        Self { members, receiver, sequence: 0 }
    }

    /// Returns a peer's name and id.
    pub fn member(&self, peer: usize) -> Member {
        self.members[peer].clone()
    }

    /// Returns the event for a message from a peer to cell 0 of `topic`.
    pub fn message(&mut self, peer: usize, topic: Topic, payload: &[u8]) -> Event {
        self.sequence += 1;
        let [topic, sender] = [topic.to_bits(), self.members[peer].id().to_bits()];
        let header: [&[u8]; _] = [
            &(self.sequence << 16).to_le_bytes(),
            &0_u32.to_le_bytes(),
            &topic.to_le_bytes(),
            &sender.to_le_bytes(),
        ];
        let body = [&header.concat(), payload].concat();
        self.receiver.receive(0, frame(RELIABLE, &body)).expect("the session takes the message")
    }
}
