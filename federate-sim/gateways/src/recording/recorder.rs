//! Records a federation's traffic to a file.

use std::collections::HashMap;
use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Cells, Event, FederateId, Member, Message, Reason, Region, Topic};
use serde::Serialize;

use super::Error;
use super::entry::{DeclarationContent, Note, Start};
use super::writer::Writer;

/// The longest wait between two checks for a stop request.
const STOP_POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How often a recorder flushes the file and checks for dropped messages, even if it is never idle.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// The longest time that the recorder waits for messages in flight after a stop request.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

/// What to record, and for how long. The default is everything, until stopped.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Capture {
    /// The names of the topics to record. Empty means every topic.
    pub topics: Vec<String>,
    /// Records only the messages sent to these cells.
    pub cells: Option<Cells>,
    /// Records only the messages that overlap this region. A message sent without a region is
    /// recorded if one of its cells overlaps this region. If `region` is set, `cells` is ignored.
    pub region: Option<Region>,
    /// Stops after this many messages.
    pub count: Option<u64>,
    /// Stops after this much time.
    pub duration: Option<Duration>,
    /// If true, an existing file is replaced.
    pub overwrites: bool,
}

/// The totals of a finished recording.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Recorded {
    /// The number of messages in the file.
    pub messages: u64,
    /// The number of gaps: points in the recording at which messages may be missing.
    pub gaps: u64,
    /// How long the recorder ran.
    pub seconds: f64,
}

/// A federate that writes the messages it receives to a file.
pub struct Recorder {
    pipe: Connection,
    capture: Capture,
    writer: Writer,
    began: Instant,
    recorded: Recorded,
    /// The federates that have joined and not left. The value is true if a message of the federate
    /// was recorded.
    present: HashMap<FederateId, bool>,
    is_disconnected: bool,
    dropped: u64,
}

type Warn<'a> = &'a mut dyn FnMut(&str);

impl Recorder {
    /// Subscribes, syncs and creates the file. When this returns, the subscriptions are in force,
    /// so `run` receives the selected messages that are sent from then on.
    ///
    /// `pipe` should have the default [presence](fedmesh_pipes::Presence). A recording lists silent
    /// federates too, and has a gap wherever one of them becomes unreachable.
    pub fn start(
        pipe: Connection,
        path: impl AsRef<Path>,
        capture: Capture,
    ) -> Result<Self, Error> {
        let path = path.as_ref();
        // Writing to a named pipe or a device replaces nothing.
        let may_exist = capture.overwrites || path.metadata().is_ok_and(|it| !it.is_file());
        Self::start_with(pipe, capture, || {
            let file = if may_exist { File::create(path) } else { File::create_new(path) };
            file.map_err(|error| match error.kind() {
                ErrorKind::AlreadyExists => Error::Exists,
                _ => error.into(),
            })
        })
    }

    /// Like [`start`](Self::start), for a file that is already open. It may be a pipe.
    pub fn start_into(pipe: Connection, file: File, capture: Capture) -> Result<Self, Error> {
        Self::start_with(pipe, capture, || Ok(file))
    }

    fn start_with(
        pipe: Connection,
        capture: Capture,
        open: impl FnOnce() -> Result<File, Error>,
    ) -> Result<Self, Error> {
        let named = capture.topics.iter().map(|name| pipe.name_topic(name));
        for topic in named.chain(capture.topics.is_empty().then_some(Topic::EVERY)) {
            match (&capture.region, &capture.cells) {
                (Some(region), _) => drop(pipe.subscribe_region(topic, region)?),
                (None, Some(cells)) => pipe.subscribe(topic, cells.clone())?,
                (None, None) => pipe.subscribe(topic, ..)?,
            }
        }
        pipe.sync()?;
        let start = start_note(&pipe, &capture)?;
        let (writer, began) = (Writer::new(open()?, start)?, Instant::now());
        let (recorded, present, is_disconnected, dropped) = Default::default();
        Ok(Self { pipe, capture, writer, began, recorded, present, is_disconnected, dropped })
    }

    /// Records until the capture's count or duration is reached, or `should_stop` returns true.
    /// Calls `warn` at each point where messages may have been missed. If the connection fails, the
    /// file is still properly finished, and the failure is returned instead of passed to `warn`.
    pub fn run(
        mut self,
        mut warn: impl FnMut(&str),
        should_stop: impl Fn() -> bool,
    ) -> Result<Recorded, Error> {
        let listened = self.listen(&mut warn, should_stop);
        match &listened {
            Ok(()) => {}
            Err(Error::Pipe(error)) => self.record_gap(error.to_string(), &mut |_| {})?,
            Err(_) => return listened.map(|()| self.recorded),
        }
        self.checkpoint(&mut warn)?;
        let time = self.began.elapsed();
        self.writer.finish(time)?;
        listened.map(|()| Recorded { seconds: time.as_secs_f64(), ..self.recorded })
    }

    fn listen(&mut self, warn: Warn<'_>, should_stop: impl Fn() -> bool) -> Result<(), Error> {
        let mut end = self.capture.duration.unwrap_or(Duration::MAX);
        let (mut is_stopping, mut is_synced, mut last_checkpoint) = (false, false, Duration::ZERO);
        while Some(self.recorded.messages) != self.capture.count {
            let now = self.began.elapsed();
            if now >= end {
                break;
            } else if !is_stopping && should_stop() {
                (is_stopping, end) = (true, end.min(now + DRAIN_TIMEOUT));
                self.pipe.start_sync();
            } else if now >= last_checkpoint + CHECKPOINT_INTERVAL {
                last_checkpoint = now;
                self.checkpoint(warn)?;
            }
            let event = match self.pipe.try_recv()? {
                None => {
                    self.writer.flush()?;
                    self.pipe.recv_timeout(STOP_POLL_INTERVAL.min(end - now))?
                }
                event => event,
            };
            match event {
                Some(Event::Synced(_)) => is_synced = true,
                Some(event) => self.on_event(event, warn)?,
                None if is_synced => break,
                None => {}
            }
        }
        Ok(())
    }

    fn on_event(&mut self, event: Event, warn: Warn<'_>) -> Result<(), Error> {
        match event {
            Event::Message(message) if !self.is_outside_region(&message) => {
                self.present.entry(message.sender()).and_modify(|has_sent| *has_sent = true);
                self.recorded.messages += 1;
                self.writer.message(self.began.elapsed(), &message)
            }
            Event::Joined(federate) => {
                self.is_disconnected = false;
                self.present.insert(federate.id(), false);
                let (id, name) = (federate.id().to_string(), federate.name().to_owned());
                self.note(&Note::Joined { id, name })
            }
            Event::Left(federate, reason) => self.on_left(&federate, reason, warn),
            Event::Disconnected(closure) => {
                self.is_disconnected = true;
                self.record_gap(format!("lost the router ({closure})"), warn)
            }
            _ => Ok(()),
        }
    }

    /// Records that a federate left, and a gap if messages may have been lost. A federate that only
    /// listened loses nothing when it dies, but an unreachable federate may still be sending. A
    /// reliable message that was discarded for its size shows as `Limit`, and may have been its
    /// sender's first. No gap is added while the recorder is disconnected, because the
    /// disconnection has recorded one.
    fn on_left(&mut self, federate: &Member, reason: Reason, warn: Warn<'_>) -> Result<(), Error> {
        let has_sent = self.present.remove(&federate.id()) == Some(true);
        self.note(&Note::Left { id: federate.id().to_string(), reason: reason.to_string() })?;
        let may_lose = matches!(reason, Reason::Unreachable | Reason::Limit)
            || has_sent && reason != Reason::Done;
        if may_lose && !self.is_disconnected {
            self.record_gap(format!("{federate} left ({reason})"), warn)?;
        }
        Ok(())
    }

    /// Returns true if the message was sent to a region that does not overlap the captured region.
    /// Routers filter only by cell, so such messages do arrive. A message sent to a cell without a
    /// region is kept, because it may come from anywhere in the cell.
    fn is_outside_region(&self, message: &Message) -> bool {
        let address = message.address();
        let region = self.capture.region.as_ref().filter(|_| !address.region_bytes().is_empty());
        region.is_some_and(|region| {
            region.space().region_of(address).is_none_or(|sent_to| !sent_to.overlaps(region))
        })
    }

    fn checkpoint(&mut self, warn: Warn<'_>) -> Result<(), Error> {
        let dropped = self.pipe.statistics().best_effort_dropped - self.dropped;
        self.dropped += dropped;
        if dropped > 0 {
            self.record_gap(format!("{dropped} best-effort messages were dropped"), warn)?;
        }
        self.writer.flush()
    }

    fn record_gap(&mut self, cause: String, warn: Warn<'_>) -> Result<(), Error> {
        warn(&format!("{cause}: the recording has a gap"));
        self.recorded.gaps += 1;
        self.note(&Note::Gap { cause })
    }

    fn note(&mut self, note: &Note) -> Result<(), Error> {
        self.writer.note(self.began.elapsed(), note)
    }
}

fn start_note(pipe: &Connection, capture: &Capture) -> Result<Start, Error> {
    let topics = match &capture.topics[..] {
        [] => "every topic".to_owned(),
        topics => topics.join(", "),
    };
    let selection = match (&capture.region, &capture.cells) {
        (Some(region), _) => format!("{topics}, in {region} of {}", region.space().name()),
        (None, Some(cells)) => format!("{topics}, in cells {cells}"),
        (None, None) => topics,
    };
    let mut start = Start { selection, names: capture.topics.clone(), ..Start::default() };
    start.names.extend(crate::own_topics().map(str::to_owned));
    for name in pipe.declared() {
        let content = pipe.declaration(&name)?.unwrap_or_default();
        // A class is declared under the name of its topic.
        start.names.push(name.clone());
        start.declarations.insert(name, DeclarationContent::new(&content));
    }
    Ok(start)
}
