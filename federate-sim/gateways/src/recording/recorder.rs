//! From a pipe to a file.

use std::collections::HashMap;
use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Cells, Event, FederateId, Member, Message, Reason, Region, Topic};
use serde::Serialize;

use super::Error;
use super::entry::{Declared, Note, Start};
use super::writer::Writer;

/// The longest wait before looking for a stop.
const POLL: Duration = Duration::from_millis(50);
/// A recorder that is never idle still writes out and counts its drops this often.
const CATCH_UP_EVERY: Duration = Duration::from_secs(1);
/// How long a stop may wait for the messages that are on their way.
const LAST_CALL: Duration = Duration::from_secs(1);

/// What to record, and for how long. The default is everything, until stopped.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Capture {
    /// The topics' names. Empty means every topic.
    pub topics: Vec<String>,
    /// Only these cells.
    pub cells: Option<Cells>,
    /// Only what overlaps this region. It takes the place of `cells`.
    pub region: Option<Region>,
    /// Stop after so many messages.
    pub count: Option<u64>,
    /// Stop after so long.
    pub duration: Option<Duration>,
    /// Replace the file if it exists.
    pub overwrites: bool,
}

/// What a recorder has done.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Recorded {
    /// How many messages the file holds.
    pub messages: u64,
    /// At how many places some may be missing.
    pub gaps: u64,
    /// For how long it listened.
    pub seconds: f64,
}

/// A federate that writes what it hears to a file.
pub struct Recorder {
    pipe: Connection,
    capture: Capture,
    writer: Writer,
    began: Instant,
    recorded: Recorded,
    /// Those who have joined, and whether each has sent us anything.
    present: HashMap<FederateId, bool>,
    is_cut_off: bool,
    dropped: u64,
}

type Warn<'a> = &'a mut dyn FnMut(&str);

impl Recorder {
    /// Subscribes, syncs and creates the file. What is sent from now on will be recorded.
    pub fn start(
        pipe: Connection,
        path: impl AsRef<Path>,
        capture: Capture,
    ) -> Result<Self, Error> {
        let named = capture.topics.iter().map(|name| Topic::new(name));
        for topic in named.chain(capture.topics.is_empty().then_some(Topic::EVERY)) {
            match (&capture.region, &capture.cells) {
                (Some(region), _) => drop(pipe.subscribe_region(topic, region)?),
                (None, Some(cells)) => pipe.subscribe(topic, cells.clone())?,
                (None, None) => pipe.subscribe(topic, ..)?,
            }
        }
        pipe.sync()?;
        let start = opening_note(&pipe, &capture)?;
        let file = if capture.overwrites { File::create(path) } else { File::create_new(path) };
        let file = file.map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Error::Exists,
            _ => error.into(),
        })?;
        let (writer, began) = (Writer::new(file, start)?, Instant::now());
        let (recorded, present, is_cut_off, dropped) = Default::default();
        Ok(Self { pipe, capture, writer, began, recorded, present, is_cut_off, dropped })
    }

    /// Records until the capture is complete or `should_stop`, and tells `warn` of each gap. The
    /// file is finished even if the connection fails.
    pub fn run(
        mut self,
        mut warn: impl FnMut(&str),
        should_stop: impl Fn() -> bool,
    ) -> Result<Recorded, Error> {
        let listened = self.listen(&mut warn, should_stop);
        match &listened {
            Ok(()) => {}
            Err(Error::Pipe(error)) => self.gap(error.to_string(), &mut |_| {})?,
            Err(_) => return listened.map(|()| self.recorded),
        }
        self.catch_up(&mut warn)?;
        let time = self.began.elapsed();
        self.writer.finish(time)?;
        listened.map(|()| Recorded { seconds: time.as_secs_f64(), ..self.recorded })
    }

    fn listen(&mut self, warn: Warn<'_>, should_stop: impl Fn() -> bool) -> Result<(), Error> {
        let mut end = self.capture.duration.unwrap_or(Duration::MAX);
        let (mut is_stopping, mut is_synced, mut caught_up) = (false, false, Duration::ZERO);
        while Some(self.recorded.messages) != self.capture.count {
            let now = self.began.elapsed();
            if now >= end {
                break;
            } else if !is_stopping && should_stop() {
                (is_stopping, end) = (true, end.min(now + LAST_CALL));
                self.pipe.start_sync();
            } else if now >= caught_up + CATCH_UP_EVERY {
                caught_up = now;
                self.catch_up(warn)?;
            }
            let event = match self.pipe.try_recv()? {
                None => {
                    self.writer.flush()?;
                    self.pipe.recv_timeout(POLL.min(end - now))?
                }
                event => event,
            };
            match event {
                Some(Event::Synced(_)) => is_synced = true,
                Some(event) => self.take(event, warn)?,
                None if is_synced => break,
                None => {}
            }
        }
        Ok(())
    }

    fn take(&mut self, event: Event, warn: Warn<'_>) -> Result<(), Error> {
        match event {
            Event::Message(message) if !self.is_elsewhere(&message) => {
                self.present.entry(message.sender()).and_modify(|is_heard| *is_heard = true);
                self.recorded.messages += 1;
                self.writer.message(self.began.elapsed(), &message)
            }
            Event::Joined(federate) => {
                self.is_cut_off = false;
                self.present.insert(federate.id(), false);
                let (id, name) = (federate.id().to_string(), federate.name().to_owned());
                self.note(&Note::Joined { id, name })
            }
            Event::Left(federate, reason) => self.left(&federate, reason, warn),
            Event::Disconnected(closure) => {
                self.is_cut_off = true;
                self.gap(format!("lost the router ({closure})"), warn)
            }
            _ => Ok(()),
        }
    }

    /// A listener that dies loses nothing, but one that is out of reach may send what we miss.
    fn left(&mut self, federate: &Member, reason: Reason, warn: Warn<'_>) -> Result<(), Error> {
        let is_heard = self.present.remove(&federate.id()) == Some(true);
        self.note(&Note::Left { id: federate.id().to_string(), reason: reason.to_string() })?;
        let may_lose = reason == Reason::Unreachable || is_heard && reason != Reason::Done;
        if may_lose && !self.is_cut_off {
            self.gap(format!("{federate} left ({reason})"), warn)?;
        }
        Ok(())
    }

    /// Routers know only cells. A message that was sent to a bare cell may be from anywhere in it.
    fn is_elsewhere(&self, message: &Message) -> bool {
        let address = message.address();
        let region = self.capture.region.as_ref().filter(|_| !address.region_bytes().is_empty());
        region.is_some_and(|region| {
            region.space().region_of(address).is_none_or(|sent_to| !sent_to.overlaps(region))
        })
    }

    fn catch_up(&mut self, warn: Warn<'_>) -> Result<(), Error> {
        let dropped = self.pipe.statistics().messages_dropped - self.dropped;
        self.dropped += dropped;
        if dropped > 0 {
            self.gap(format!("{dropped} best-effort messages were dropped"), warn)?;
        }
        self.writer.flush()
    }

    fn gap(&mut self, cause: String, warn: Warn<'_>) -> Result<(), Error> {
        warn(&format!("{cause}: the recording has a gap"));
        self.recorded.gaps += 1;
        self.note(&Note::Gap { cause })
    }

    fn note(&mut self, note: &Note) -> Result<(), Error> {
        self.writer.note(self.began.elapsed(), note)
    }
}

fn opening_note(pipe: &Connection, capture: &Capture) -> Result<Start, Error> {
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
        start.declarations.insert(name, Declared::new(&content));
    }
    Ok(start)
}
