//! Paced reliable messages between two federates, on a topic of their own. Both federates are in
//! one process, so that they share a clock. The sender keeps its pace without waiting for any
//! message to arrive, so a pause in a router delays every message that was due during the pause.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::blocking::{self, Connection, Receiver, Sender};
use fedmesh_pipes::{Error, Event, FederateId, Topic};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::Faults;
use crate::rig::stream::number_in;
use crate::wait::{self, sleep_until};
use crate::worker::{Role, Worker};

const MESSAGE_BYTES: usize = 200;
/// How long after the end of a window its messages may still arrive. A message that is later counts
/// with the age that it has by then.
const GRACE: Duration = Duration::from_secs(2);
const OUTWARD_CELL: u32 = 0;
const RETURN_CELL: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(crate) struct Flow {
    /// The topic, and the start of the federates' names.
    pub(crate) name: String,
    pub(crate) from_url: String,
    pub(crate) to_url: String,
    /// The time between messages.
    pub(crate) interval: Duration,
    pub(crate) timing: Timing,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Timing {
    /// From when a message was due to be sent until it arrives.
    OneWay,
    /// From the call of `send` until the other federate's echo arrives.
    RoundTrip,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    BeginWindow,
    EndWindow,
    /// Waits up to the [`GRACE`] for the last window's messages, and returns its figures.
    Summarize,
}

/// The figures of one window of time.
#[derive(Serialize, Deserialize)]
pub(crate) struct Summary {
    /// Arrivals per second during the window.
    pub(crate) rate: f64,
    /// The latency of the messages that were due during the window.
    pub(crate) p99: Duration,
    pub(crate) worst: Duration,
    /// How many of those messages had not arrived by the end of the [`GRACE`].
    pub(crate) overdue: usize,
    /// Gaps, errors, disconnections and `Left` events, since the previous summary.
    pub(crate) faults: Faults,
}

impl Worker<Flow> {
    pub(crate) fn begin_window(&mut self) -> Result<()> {
        self.ask(Request::BeginWindow).map(drop)
    }

    pub(crate) fn end_window(&mut self) -> Result<()> {
        self.ask(Request::EndWindow).map(drop)
    }

    pub(crate) fn summary(&mut self) -> Result<Summary> {
        self.ask(Request::Summarize)?.context("the flow gave no summary")
    }
}

/// The times of every message, by its number.
struct Log {
    began: Instant,
    interval: Duration,
    sent: Vec<Instant>,
    arrived: Vec<Option<Instant>>,
    faults: Faults,
}

impl Log {
    fn due(&self, number: usize) -> Instant {
        self.began + self.interval * number as u32
    }

    /// Returns how many messages were due to be sent before `time`.
    fn due_before(&self, time: Instant) -> usize {
        (time - self.began).div_duration_f64(self.interval).ceil() as usize
    }

    fn record_arrival(&mut self, number: usize, time: Instant) {
        let expected = self.arrived.len();
        if number != expected {
            self.faults.record(format!("message {number} arrived in place of {expected}"));
        }
        if (expected..self.sent.len()).contains(&number) {
            self.arrived.resize(number, None);
            self.arrived.push(Some(time));
        }
    }

    fn summarize(&mut self, begin: Instant, end: Instant, timing: Timing) -> Result<Summary> {
        let (now, numbers) = (Instant::now(), self.due_before(begin)..self.due_before(end));
        ensure!(!numbers.is_empty(), "no message was due during the window");
        let arrival = |number: usize| self.arrived.get(number).copied().flatten();
        let latency = |number: usize| {
            let sent = self.sent.get(number).filter(|_| timing == Timing::RoundTrip);
            arrival(number).unwrap_or(now) - sent.copied().unwrap_or(self.due(number))
        };
        let mut latencies: Vec<_> = numbers.clone().map(latency).collect();
        latencies.sort();
        let arrivals = self.arrived.iter().flatten().filter(|&time| (begin..end).contains(time));
        Ok(Summary {
            rate: arrivals.count() as f64 / (end - begin).as_secs_f64(),
            p99: latencies[(latencies.len() * 99).div_ceil(100) - 1],
            worst: latencies[latencies.len() - 1],
            overdue: numbers.filter(|&number| arrival(number).is_none()).count(),
            faults: mem::take(&mut self.faults),
        })
    }
}

impl Role for Flow {
    const NAME: &str = "flow";
    type Request = Request;
    type Reply = Option<Summary>;

    fn start(self) -> Result<impl FnMut(Request) -> Result<Option<Summary>>> {
        let log = self.start_federates()?;
        let (mut begin, mut end) = (Instant::now(), Instant::now());
        Ok(move |request| match request {
            Request::BeginWindow => {
                begin = Instant::now();
                Ok(None)
            }
            Request::EndWindow => {
                end = Instant::now();
                Ok(None)
            }
            Request::Summarize => {
                let due = log.lock().due_before(end);
                let grace = (end + GRACE).saturating_duration_since(Instant::now());
                wait::poll(grace, || Ok(log.lock().arrived.len()), |&arrived| arrived >= due)?;
                log.lock().summarize(begin, end, self.timing).map(Some)
            }
        })
    }
}

impl Flow {
    fn start_federates(&self) -> Result<Arc<Mutex<Log>>> {
        let topic = Topic::new(&self.name);
        let connect = |url: &str, end: &str, cell: u32| -> Result<Connection, Error> {
            let pipe = blocking::connect(url, &format!("{}-{end}", self.name))?;
            pipe.subscribe(topic, cell)?;
            pipe.sync()?;
            Ok(pipe)
        };
        let (from_sender, from_receiver) = connect(&self.from_url, "from", RETURN_CELL)?.split();
        let (to_sender, to_receiver) = connect(&self.to_url, "to", OUTWARD_CELL)?.split();
        let (from_id, to_id) = (from_sender.federate().id(), to_sender.federate().id());

        let (began, interval, faults) = (Instant::now(), self.interval, Faults::default());
        let log =
            Arc::new(Mutex::new(Log { began, interval, sent: vec![], arrived: vec![], faults }));
        let timing = self.timing;
        spawn(&log, move |log| {
            receive(to_receiver, from_id, log, |payload| match timing {
                Timing::OneWay => record_arrival(log, payload),
                Timing::RoundTrip => to_sender.send(topic.cell(RETURN_CELL), payload),
            })
        });
        spawn(&log, move |log| {
            receive(from_receiver, to_id, log, |payload| record_arrival(log, payload))
        });
        spawn(&log, move |log| send(&from_sender, topic, log));
        Ok(log)
    }
}

/// Runs `job` on a thread of its own, and records its error.
fn spawn(
    log: &Arc<Mutex<Log>>,
    job: impl FnOnce(&Mutex<Log>) -> Result<(), Error> + Send + 'static,
) {
    let log = Arc::clone(log);
    thread::spawn(move || job(&log).unwrap_or_else(|error| log.lock().faults.record(error)));
}

fn send(sender: &Sender, topic: Topic, log: &Mutex<Log>) -> Result<(), Error> {
    let mut payload = [0; MESSAGE_BYTES];
    for number in 0..u32::MAX as usize {
        let due = log.lock().due(number);
        sleep_until(due);
        payload[..8].copy_from_slice(&(number as u64).to_le_bytes());
        log.lock().sent.push(Instant::now());
        sender.send(topic.cell(OUTWARD_CELL), &payload)?;
    }
    Ok(())
}

/// Passes each payload to `handle`, and records a fault if this federate or `peer` is dropped.
fn receive(
    mut receiver: Receiver,
    peer: FederateId,
    log: &Mutex<Log>,
    handle: impl Fn(&[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    loop {
        match receiver.recv()? {
            Event::Message(message) => handle(message.payload())?,
            Event::Left(federate, reason) if federate.id() == peer => {
                log.lock().faults.record(format!("{federate} left: {reason}"));
            }
            Event::Disconnected(closure) => {
                log.lock().faults.record(format!("disconnected: {closure}"));
            }
            _ => {}
        }
    }
}

fn record_arrival(log: &Mutex<Log>, payload: &[u8]) -> Result<(), Error> {
    let now = Instant::now();
    log.lock().record_arrival(number_in(payload) as usize, now);
    Ok(())
}
