//! Runs the engine on a real connection. The engine never waits or reads a clock, so the driver
//! does both for it.

use std::time::{Duration, Instant};

use bytes::Bytes;
use fedmesh_interest::{Address, Cells, Space, Topic};
use fedmesh_pipes::blocking::{Connection, Receiver, Sender};
use fedmesh_pipes::{Error as PipeError, Limits, Member, SyncId};

use crate::engine::{Engine, Prepared, Step, Task};
use crate::protocol::sender::NonBlockingSender;
use crate::wall_clock::WallClock;
use crate::{Error, Event, Settings, Time};

pub(crate) struct Driver {
    /// Declared before `engine`, so that dropping closes the connection before it spends time on
    /// freeing the objects.
    receiver: Receiver,
    engine: Engine<Sender>,
    wall_clock: WallClock,
    /// How long a task may be blocked without progress before it fails.
    wait_limit: Duration,
}

impl Driver {
    /// Joins the federation. On logical time, waits until `settings.federates` federates have met,
    /// this one included.
    pub(crate) fn join(connection: Connection, settings: Settings) -> Result<Self, Error> {
        let (sender, receiver) = connection.split();
        let engine = Engine::new(sender, settings)?;
        let (wall_clock, wait_limit) = (WallClock::new(), settings.wait_limit);
        let mut driver = Self { engine, receiver, wall_clock, wait_limit };
        driver.sender().sync()?;
        driver.run(Task::join(settings))?;
        Ok(driver)
    }

    pub(crate) fn sender(&self) -> &Sender {
        self.engine.sender()
    }

    pub(crate) fn engine(&self) -> &Engine<Sender> {
        &self.engine
    }

    /// Returns the engine, after giving it the current wall-clock time if it runs in real time.
    pub(crate) fn engine_now(&mut self) -> &mut Engine<Sender> {
        if !self.engine.is_logical() {
            self.engine.set_wall_clock(self.wall_clock.now());
        }
        &mut self.engine
    }

    pub(crate) fn now(&self) -> Time {
        let reached = self.engine.reached();
        if self.engine.is_logical() { reached } else { self.wall_clock.now().max(reached) }
    }

    pub(crate) fn next_event(&mut self, until: Time) -> Result<Option<Event>, Error> {
        if let Some(event) = self.engine.pop_event() {
            return Ok(Some(event));
        }
        self.run(Task::advance(until))?;
        Ok(self.engine.pop_event())
    }

    /// Schedules an interaction or proposal. In real time, sends it at once if it is due.
    pub(crate) fn send(&mut self, prepared: Prepared) -> Result<(), Error> {
        self.run(Task::catch_up())?;
        self.engine.schedule(prepared);
        // The message is already scheduled, so an error here must not make the caller send it
        // again. A lasting failure is reported by a later call.
        _ = self.run(Task::catch_up());
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        self.run(Task::receive())?;
        self.run(Task::catch_up())?;
        self.run(Task::empty_outbox())?;
        Ok(self.sender().flush()?)
    }

    pub(crate) fn close(&mut self) -> Result<(), Error> {
        self.engine_now().leave();
        self.run(Task::empty_outbox())?;
        Ok(self.sender().close()?)
    }

    pub(crate) fn lower_wait_limit(&mut self, limit: Duration) {
        self.wait_limit = self.wait_limit.min(limit);
    }

    /// Polls a task until it is done, and waits whenever the engine asks. Fails if the task is
    /// blocked without progress for longer than `wait_limit`.
    fn run(&mut self, mut task: Task) -> Result<(), Error> {
        let mut blocked_since = None;
        loop {
            let step = self.engine_now().poll(&mut task)?;
            if !matches!(step, Step::Blocked { has_progressed: false, .. }) {
                blocked_since = None;
            }
            match step {
                Step::Done => return Ok(()),
                Step::Continue => {}
                Step::Receive { timeout } => self.receive(timeout)?,
                Step::Blocked { timeout, .. } => {
                    let waited = blocked_since.get_or_insert_with(Instant::now).elapsed();
                    let Some(remaining) = self.wait_limit.checked_sub(waited) else {
                        let awaited = self.engine.describe_wait(&task);
                        self.engine.on_wait_limit();
                        return Err(Error::TimedOut { awaited, waited: self.wait_limit });
                    };
                    self.receive(timeout.min(remaining))?;
                }
            }
        }
    }

    /// Waits up to `timeout` for an event, then gives the engine the events that have arrived.
    fn receive(&mut self, timeout: Duration) -> Result<(), Error> {
        self.sender().check_cancelled()?;
        let first = match timeout {
            Duration::ZERO => self.receiver.try_recv()?,
            timeout => self.receiver.recv_timeout(timeout)?,
        };
        // Read the clock again, so that the events are timed from the end of the wait.
        self.engine_now();
        self.engine.receive(first, || self.receiver.try_recv())
    }
}

impl NonBlockingSender for Sender {
    fn federate(&self) -> Member {
        Sender::federate(self).clone()
    }

    fn limits(&self) -> Limits {
        Sender::limits(self)
    }

    fn declared(&self) -> Vec<String> {
        Sender::declared(self)
    }

    fn declaration(&self, name: &str) -> Result<Option<Bytes>, PipeError> {
        Sender::declaration(self, name)
    }

    fn space(&self, name: &str) -> Result<Space, PipeError> {
        Sender::space(self, name)
    }

    fn subscribe(&mut self, topic: Topic, cells: Cells) -> Result<(), PipeError> {
        Sender::subscribe(self, topic, cells)
    }

    fn describe_cells(&mut self, topic: Topic, regions: &[String]) {
        Sender::describe_cells(self, topic, regions);
    }

    fn unsubscribe(&mut self, topic: Topic, cells: Cells) -> Result<(), PipeError> {
        Sender::unsubscribe(self, topic, cells)
    }

    fn start_sync(&mut self) -> SyncId {
        Sender::start_sync(self)
    }

    #[inline]
    fn try_send(&mut self, address: Address<'_>, payload: &[u8]) -> Result<(), PipeError> {
        Sender::try_send(self, address, payload)
    }
}
