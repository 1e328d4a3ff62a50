//! From a file to a pipe.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use fedmesh_federate::FEDERATES_TOPIC;
use fedmesh_pipes::Topic;
use fedmesh_pipes::blocking::Connection;
use serde::Serialize;

use super::entry::Declared;
use super::senders::{Cast, Connect};
use super::{Entry, Error, Event, Reader};

/// The longest sleep before looking for a stop, in seconds.
const POLL: f64 = 0.05;

/// What to play, and how. The default is everything, once, at the recorded pace.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Playback {
    /// How many times as fast as it was recorded. Infinity is as fast as possible.
    pub speed: f64,
    /// Leave out what came before this time of the recording.
    pub from: Duration,
    /// Leave out what came at this time and later.
    pub to: Option<Duration>,
    /// Only these topics. Empty means all.
    pub topics: Vec<Topic>,
    /// How many times to play. `None` is until stopped.
    pub passes: Option<u64>,
    /// Only warn where the federation declares a space or class differently.
    pub ignores_declarations: bool,
}

impl Default for Playback {
    fn default() -> Self {
        let (from, to, topics, ignores_declarations) = Default::default();
        Self { speed: 1.0, from, to, topics, passes: Some(1), ignores_declarations }
    }
}

/// What a player has done.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Played {
    /// How many messages it sent.
    pub messages: u64,
    /// How many of those were best effort, and were dropped or replaced before they left.
    pub dropped: u64,
    /// How many times it came to the end.
    pub passes: u64,
}

/// A recording that is about to be sent into a federation.
pub struct Player {
    path: PathBuf,
    reader: Reader,
    playback: Playback,
    connect: Option<Connect>,
}

impl Player {
    /// Opens the file, and checks that it is a recording.
    pub fn open(path: impl AsRef<Path>, playback: Playback) -> Result<Self, Error> {
        if playback.speed.is_nan() || playback.speed <= 0.0 {
            return Err(Error::Settings("the speed must be above 0"));
        }
        if playback.passes == Some(0) {
            return Err(Error::Settings("there must be at least one pass"));
        }
        let path = path.as_ref().to_owned();
        Ok(Self { reader: Reader::open(&path)?, path, playback, connect: None })
    }

    /// Gives each recorded sender the connection that `connect` makes from its name. It joins with
    /// its first message, and leaves when it did.
    pub fn with_separate_senders<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        self,
        mut connect: impl FnMut(&str) -> Result<Connection, E> + Send + 'static,
    ) -> Self {
        Self { connect: Some(Box::new(move |name| connect(name).map_err(Into::into))), ..self }
    }

    /// Plays until the end or `should_stop`, and returns once the router has all that was sent.
    pub fn run(
        self,
        pipe: Connection,
        mut warn: impl FnMut(&str),
        should_stop: impl Fn() -> bool,
    ) -> Result<Played, Error> {
        self.check_declarations(&pipe, &mut warn)?;
        let classes = self.reader.start.names.iter().filter(|name| name.starts_with("class "));
        let mut show = Show {
            playback: &self.playback,
            cast: Cast::new(pipe, self.connect),
            warn: &mut warn,
            should_stop: &should_stop,
            classes: classes.map(|name| Topic::new(name)).collect(),
            unplayed: self.playback.topics.iter().copied().collect(),
            anchor: None,
            played: Played::default(),
        };
        let outcome = show.play(self.reader, &self.path);
        // What came before a fault still goes.
        let closed = show.cast.close();
        outcome?;
        Ok(Played { dropped: closed?, ..show.played })
    }

    fn check_declarations(
        &self,
        pipe: &Connection,
        warn: &mut impl FnMut(&str),
    ) -> Result<(), Error> {
        for (name, recorded) in &self.reader.start.declarations {
            match pipe.declaration(name)? {
                None => warn(&format!("the federation lacks the recorded {name}")),
                Some(content) if Declared::new(&content) == *recorded => {}
                Some(_) if self.playback.ignores_declarations => {
                    warn(&Error::Declaration(name.clone()).to_string());
                }
                Some(_) => return Err(Error::Declaration(name.clone())),
            }
        }
        Ok(())
    }
}

/// A playback under way.
struct Show<'a> {
    playback: &'a Playback,
    cast: Cast,
    warn: &'a mut dyn FnMut(&str),
    should_stop: &'a dyn Fn() -> bool,
    /// The topics of objects, until one has been warned of.
    classes: HashSet<Topic>,
    unplayed: HashSet<Topic>,
    /// When this pass sent its first message, and that message's time.
    anchor: Option<(Instant, Duration)>,
    played: Played,
}

impl Show<'_> {
    fn play(&mut self, mut reader: Reader, path: &Path) -> Result<(), Error> {
        while let Some(end) = self.pass(&mut reader)? {
            self.cast.end_pass()?;
            if self.anchor.is_none() {
                self.warn_once("there is no message to play");
            } else if !self.unplayed.is_empty() {
                self.warn_once("some of the chosen topics have no message to play");
            }
            self.played.passes += 1;
            let is_last = self.playback.passes.is_some_and(|passes| self.played.passes >= passes);
            if is_last || self.anchor.is_none() || !self.wait_until(end) {
                break;
            }
            (reader, self.anchor) = (Reader::open(path)?, None);
        }
        Ok(())
    }

    /// Gives the time at which the window or the recording ends, unless it was stopped before.
    fn pass(&mut self, reader: &mut Reader) -> Result<Option<Duration>, Error> {
        let mut end = Duration::ZERO;
        for entry in reader.by_ref() {
            let entry = entry?;
            end = entry.time;
            if let Some(to) = self.playback.to.filter(|&to| end >= to) {
                return Ok(Some(to));
            } else if (self.should_stop)() || !self.take(entry)? {
                return Ok(None);
            }
        }
        if !reader.is_finished() {
            self.warn_once("the recording was cut off, and ends with its last whole message");
        }
        Ok(Some(end))
    }

    /// Tells whether to go on.
    fn take(&mut self, Entry { time, event }: Entry) -> Result<bool, Error> {
        let is_in_window = time >= self.playback.from;
        match event {
            Event::Message(message) if is_in_window && self.plays(message.address().topic()) => {
                self.anchor.get_or_insert_with(|| (Instant::now(), time));
                if !self.wait_until(time) {
                    return Ok(false);
                }
                self.note_topic(message.address().topic());
                self.cast.send(&message)?;
                self.played.messages += 1;
            }
            Event::Joined { id, name } => self.cast.join(id, name),
            Event::Left { id, .. } => {
                if self.cast.is_connected(id) && !self.wait_until(time) {
                    return Ok(false);
                }
                self.cast.leave(id)?;
            }
            Event::Gap { cause } if is_in_window => {
                self.warn_once(&format!("a gap at {:.3} s: {cause}", time.as_secs_f64()));
            }
            _ => {}
        }
        Ok(true)
    }

    /// A recorded greeting would have a live federate wait for answers that never come.
    fn plays(&self, topic: Topic) -> bool {
        let chosen = &self.playback.topics;
        let is_talk = [const { Topic::new(FEDERATES_TOPIC) }, crate::dis::TALK].contains(&topic);
        !is_talk && (chosen.is_empty() || chosen.contains(&topic))
    }

    fn note_topic(&mut self, topic: Topic) {
        if !self.unplayed.is_empty() {
            self.unplayed.remove(&topic);
        }
        if self.classes.contains(&topic) {
            self.classes.clear();
            self.warn_once(
                "federates will not discover the recorded objects, which need a live owner",
            );
        }
    }

    /// Every wait counts from the anchor, so delays do not add up. Tells whether the time came.
    fn wait_until(&self, time: Duration) -> bool {
        let Some((began, first)) = self.anchor else { return true };
        let due = time.saturating_sub(first).as_secs_f64() / self.playback.speed;
        while !(self.should_stop)() {
            let left = due - began.elapsed().as_secs_f64();
            if left <= 0.0 {
                return true;
            }
            thread::sleep(Duration::from_secs_f64(left.min(POLL)));
        }
        false
    }

    /// Later passes would only say the same.
    fn warn_once(&mut self, warning: &str) {
        if self.played.passes == 0 {
            (self.warn)(warning);
        }
    }
}
