//! A barrier that keeps federates in step, using the network that they are measuring.
//!
//! A run is divided into phases. A federate ends a phase by sending a marker to all the others.
//! Reliable messages keep their sender's order, so a federate that has received every marker has
//! also received every message of the phase.

use std::mem;
use std::time::Duration;

use fedmesh_pipes::{Address, Error, Event, FederateId, Message, Topic, blocking};
use foldhash::HashMap;

use super::Rank;
use crate::process::WorkerError;

/// How long a federate waits for the others, while it receives nothing, before it fails.
pub(crate) const PHASE_TIMEOUT: Duration = Duration::from_secs(120);
/// How long a sender whose queue is full waits for incoming messages before it retries.
const RETRY_AFTER: Duration = Duration::from_millis(1);
const MARKERS: Topic = Topic::new("lockstep");

/// A federate's connection, with a barrier that keeps the federate in step with the others.
pub(crate) struct Lockstep {
    rank: Rank,
    pipe: blocking::Connection,
    /// How many phases this federate has ended.
    phases_ended: u64,
    /// How many phases each other federate has ended.
    phases_ended_by: HashMap<FederateId, u64>,
    /// The messages received for the current phase.
    current_phase: Vec<Message>,
    /// The messages received early for the next phase. No federate can be more than one phase
    /// ahead.
    next_phase: Vec<Message>,
}

impl Lockstep {
    pub(crate) fn over(pipe: blocking::Connection, rank: Rank) -> Result<Self, Error> {
        pipe.subscribe(MARKERS, 0)?;
        pipe.sync()?;
        let (current_phase, next_phase) = (Vec::new(), Vec::new());
        Ok(Self {
            rank,
            pipe,
            phases_ended: 0,
            phases_ended_by: HashMap::default(),
            current_phase,
            next_phase,
        })
    }

    /// Returns this federate's number, counted from 0.
    pub(crate) fn number(&self) -> u16 {
        self.rank.number
    }

    pub(crate) fn federates(&self) -> u16 {
        self.rank.federates
    }

    /// Returns the pipe, for subscriptions and statistics. Send messages with [`send`](Self::send).
    pub(crate) fn pipe(&self) -> &blocking::Sender {
        &self.pipe
    }

    /// Sends a reliable message. While the send queue is full this keeps receiving, because two
    /// federates that flood each other would otherwise deadlock.
    pub(crate) fn send<'a>(
        &mut self,
        to: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), WorkerError> {
        let (address, mut silence) = (to.into(), Duration::ZERO);
        while silence < PHASE_TIMEOUT {
            match self.pipe.try_send(address, payload) {
                Err(Error::Full) if self.receive_available(RETRY_AFTER)? => {}
                Err(Error::Full) => silence += RETRY_AFTER,
                sent => return Ok(sent?),
            }
        }
        Err(timeout_error())
    }

    /// Waits until every federate has ended the current phase, and returns the messages that this
    /// federate received in the phase.
    pub(crate) fn end_phase(&mut self) -> Result<Vec<Message>, WorkerError> {
        self.send(MARKERS.cell(0), &[])?;
        let others = usize::from(self.rank.federates - 1);
        while self.phases_ended_by.values().filter(|&&ended| ended > self.phases_ended).count()
            < others
        {
            if !self.receive_available(PHASE_TIMEOUT)? {
                return Err(timeout_error());
            }
        }
        self.phases_ended += 1;
        Ok(mem::replace(&mut self.current_phase, mem::take(&mut self.next_phase)))
    }

    /// Waits until every federate's subscriptions are in force. Every federate must call this. It
    /// ends the current phase, and discards any messages received in the phase.
    pub(crate) fn sync_interest(&mut self) -> Result<(), WorkerError> {
        self.pipe.sync()?;
        self.end_phase().map(drop)
    }

    /// Waits up to `timeout` for an event, and then handles all available events. Returns false on
    /// timeout.
    fn receive_available(&mut self, timeout: Duration) -> Result<bool, WorkerError> {
        let Some(first) = self.pipe.recv_timeout(timeout)? else { return Ok(false) };
        self.handle_event(first)?;
        while let Some(event) = self.pipe.try_recv()? {
            self.handle_event(event)?;
        }
        Ok(true)
    }

    fn handle_event(&mut self, event: Event) -> Result<(), WorkerError> {
        match event {
            Event::Message(message) => {
                let ended = self.phases_ended_by.entry(message.sender()).or_default();
                if message.topic() == MARKERS {
                    *ended += 1;
                } else if *ended > self.phases_ended {
                    self.next_phase.push(message);
                } else {
                    self.current_phase.push(message);
                }
                Ok(())
            }
            Event::Left(other, reason) => Err(format!("{other} left mid-run: {reason}").into()),
            Event::Disconnected(closure) => Err(format!("its link broke: {closure}").into()),
            _ => Ok(()),
        }
    }
}

fn timeout_error() -> WorkerError {
    format!("the other federates were silent for {PHASE_TIMEOUT:?}. Try a smaller run").into()
}
