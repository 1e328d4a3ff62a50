//! Runs an object engine on a simulated federate's session. Where the real driver would wait, this
//! driver returns, and continues in a later step of the virtual clock.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use fedmesh_federate::machine::{Engine, NonBlockingSender, Step, Task};
use fedmesh_federate::{Settings, Time};
use fedmesh_pipes::{Address, Bytes, Cells, Delivery, Error, Limits, Member, Space, SyncId, Topic};
use fedmesh_proto::{Declarations, Session};

use crate::federate::Federate;

/// How long the engine may be blocked without progress before it is told so. The real driver would
/// then return an error, and the simulator would call it again.
const WAIT_LIMIT: Duration = Duration::from_secs(20);

pub(super) struct Driver {
    pub(super) engine: Engine<SessionSender>,
    /// The sync that must complete before the engine is first polled.
    first_sync: u64,
    task: Option<Task>,
    /// While the engine waits for an event, the wall-clock time at which the wait ends anyway.
    deadline: Option<Time>,
    /// The wall-clock time since which the engine has been blocked without progress.
    blocked_since: Option<Time>,
}

impl Driver {
    /// Starts to join the federation. The federate must already be linked to a router, because the
    /// engine needs the class declarations that the router sends.
    pub(super) fn new(federate: &Federate, settings: Settings) -> Self {
        let engine = Engine::new(SessionSender(federate.share_session()), settings).unwrap();
        let first_sync = federate.session().start_sync();
        Self {
            engine,
            first_sync,
            task: Some(Task::join(settings)),
            deadline: None,
            blocked_since: None,
        }
    }

    /// Replaces the current task. Any wait of the old task is abandoned.
    pub(super) fn start(&mut self, task: Task) {
        (self.task, self.deadline) = (Some(task), None);
    }

    /// Polls the current task until it has to wait. Returns true if the task is done.
    ///
    /// A waiting engine is polled again only after an event or at its own deadline. An engine that
    /// asks for too long a wait therefore stalls here, as it would under the real driver.
    pub(super) fn run(&mut self, federate: &mut Federate, now: Time) -> bool {
        if !federate.session().is_synced(self.first_sync) {
            return false;
        }
        self.engine.set_wall_clock(now);
        if self.blocked_since.take_if(|since| *since + WAIT_LIMIT <= now).is_some() {
            self.engine.on_wait_limit();
            self.deadline = None;
        }
        while let Some(task) = &mut self.task {
            if let Some(deadline) = self.deadline {
                if federate.events.is_empty() && now < deadline {
                    return false;
                }
                self.deadline = None;
                let events = &mut federate.events;
                self.engine.receive(events.pop_front(), || Ok(events.pop_front())).unwrap();
            }
            let step = self.engine.poll(task).unwrap();
            self.blocked_since = matches!(step, Step::Blocked { has_progressed: false, .. })
                .then(|| self.blocked_since.unwrap_or(now));
            match step {
                Step::Done => self.task = None,
                Step::Continue => {}
                Step::Receive { timeout } => self.deadline = Some(now + timeout),
                Step::Blocked { timeout, .. } => {
                    assert_ne!(timeout, Duration::ZERO, "a blocked engine must not spin");
                    self.deadline = Some(now + timeout);
                }
            }
        }
        true
    }

    pub(super) fn describe_wait(&self) -> String {
        self.task.as_ref().map_or("nothing".to_owned(), |task| self.engine.describe_wait(task))
    }
}

/// The engine's handle on a session that the simulated network also uses.
pub(super) struct SessionSender(Rc<RefCell<Session>>);

impl NonBlockingSender for SessionSender {
    fn federate(&self) -> Member {
        self.0.borrow().federate().clone()
    }

    fn limits(&self) -> Limits {
        *self.0.borrow().limits()
    }

    fn declared(&self) -> Vec<String> {
        self.0.borrow().declared()
    }

    fn declaration(&self, name: &str) -> Result<Option<Bytes>, Error> {
        Ok(self.0.borrow_mut().pin_declaration(name)?)
    }

    fn space(&self, name: &str) -> Result<Space, Error> {
        let declared = self.declaration(&Declarations::of_space(name))?;
        Ok(Space::decode(&declared.expect("the topology declares the space")).unwrap())
    }

    fn subscribe(&mut self, topic: Topic, cells: Cells) -> Result<(), Error> {
        self.0.borrow_mut().subscribe(topic, cells);
        Ok(())
    }

    fn unsubscribe(&mut self, topic: Topic, cells: Cells) -> Result<(), Error> {
        self.0.borrow_mut().unsubscribe(topic, cells);
        Ok(())
    }

    fn start_sync(&mut self) -> SyncId {
        self.0.borrow_mut().start_reported_sync()
    }

    fn try_send(&mut self, address: Address<'_>, payload: &[u8]) -> Result<(), Error> {
        self.0.borrow_mut().send(Delivery::Reliable, address, payload)?;
        Ok(())
    }
}

/// Returns a space that the federate's router has declared.
pub(super) fn space(federate: &Federate, name: &str) -> Space {
    SessionSender(federate.share_session()).space(name).unwrap()
}
