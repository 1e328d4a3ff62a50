//! Keeps a simulator's federates in step, through the network that they are measuring.
//!
//! Time passes in phases. A federate ends one by sending a marker to all the others. Reliable
//! messages keep their sender's order, so whoever has every marker has the whole phase.

use std::mem;
use std::time::Duration;

use fedmesh_pipes::{Address, Error, Event, FederateId, Message, Topic, blocking};
use foldhash::HashMap;

use crate::Seat;
use crate::worker::Fault;

/// How long a federate waits in silence for the others to end a phase.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);
/// How long a sender with a full queue listens before it tries again.
const RETRY_AFTER: Duration = Duration::from_millis(1);
const MARKERS: Topic = Topic::new("lockstep");

/// One federate of a [`Troupe`](crate::Troupe), in step with the others.
pub struct Lockstep {
    seat: Seat,
    pipe: blocking::Connection,
    /// How many phases we have ended, and how many each of the others has.
    phase: u64,
    markers: HashMap<FederateId, u64>,
    /// What has come for this phase, and for the next. Nobody can be further ahead.
    arrived: Vec<Message>,
    early: Vec<Message>,
}

impl Lockstep {
    pub(crate) fn over(pipe: blocking::Connection, seat: Seat) -> Result<Self, Error> {
        pipe.subscribe(MARKERS, 0)?;
        pipe.sync()?;
        let (arrived, early) = (Vec::new(), Vec::new());
        Ok(Self { seat, pipe, phase: 0, markers: HashMap::default(), arrived, early })
    }

    /// Its place among the federates, from 0.
    pub(crate) fn number(&self) -> u16 {
        self.seat.number
    }

    pub(crate) fn federates(&self) -> u16 {
        self.seat.federates
    }

    /// For all but sending and receiving.
    pub(crate) fn pipe(&self) -> &blocking::Sender {
        &self.pipe
    }

    /// Sends a reliable message. It receives while it waits for room, or two federates that flood
    /// each other would both wait for ever.
    pub(crate) fn send<'a>(
        &mut self,
        to: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Fault> {
        let (address, mut silence) = (to.into(), Duration::ZERO);
        while silence < PATIENCE {
            match self.pipe.try_send(address, payload) {
                Err(Error::Full) if self.listen(RETRY_AFTER)? => {}
                Err(Error::Full) => silence += RETRY_AFTER,
                sent => return Ok(sent?),
            }
        }
        Err(too_slow())
    }

    /// Waits until everybody has ended this phase, and gives what they sent us in it.
    pub(crate) fn end_phase(&mut self) -> Result<Vec<Message>, Fault> {
        self.send(MARKERS.cell(0), &[])?;
        let others = usize::from(self.seat.federates - 1);
        while self.markers.values().filter(|&&ended| ended > self.phase).count() < others {
            if !self.listen(PATIENCE)? {
                return Err(too_slow());
            }
        }
        self.phase += 1;
        Ok(mem::replace(&mut self.arrived, mem::take(&mut self.early)))
    }

    /// Ends a phase in which nothing is sent, with everybody's subscriptions in force.
    pub(crate) fn settle(&mut self) -> Result<(), Fault> {
        self.pipe.sync()?;
        self.end_phase().map(drop)
    }

    /// Takes all that has come, and tells whether anything came in time.
    fn listen(&mut self, within: Duration) -> Result<bool, Fault> {
        let Some(first) = self.pipe.recv_timeout(within)? else { return Ok(false) };
        self.take(first)?;
        while let Some(event) = self.pipe.try_recv()? {
            self.take(event)?;
        }
        Ok(true)
    }

    fn take(&mut self, event: Event) -> Result<(), Fault> {
        match event {
            Event::Message(message) => {
                let ended = self.markers.entry(message.sender()).or_default();
                if message.topic() == MARKERS {
                    *ended += 1;
                } else if *ended > self.phase {
                    self.early.push(message);
                } else {
                    self.arrived.push(message);
                }
                Ok(())
            }
            Event::Left(other, reason) => Err(format!("{other} left mid-run: {reason}").into()),
            Event::Disconnected(closure) => Err(format!("its link broke: {closure}").into()),
            _ => Ok(()),
        }
    }
}

fn too_slow() -> Fault {
    format!("the other federates were silent for {PATIENCE:?}. Try a smaller run").into()
}
