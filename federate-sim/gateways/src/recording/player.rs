//! Replays a recording into a federation.

use std::collections::HashSet;
use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use fedmesh_federate::FEDERATES_TOPIC;
use fedmesh_pipes::Topic;
use fedmesh_pipes::blocking::Connection;
use serde::Serialize;

use super::entry::DeclarationContent;
use super::senders::{Connect, ReplaySenders};
use super::{Entry, Error, Event, Reader};

/// The longest sleep between two checks for a stop request.
const STOP_POLL_SECONDS: f64 = 0.05;
/// A replay that falls further behind than this goes on from where it is, instead of catching up in
/// a burst. That happens if the process was suspended, or a subscriber or the input held it up.
const MAX_LAG_SECONDS: f64 = 0.1;

/// What to replay, and how. The default is everything, once, at the recorded speed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Playback {
    /// The playback speed, as a multiple of the recorded speed. Infinity means as fast as possible.
    pub speed: f64,
    /// Skips the messages before this time, measured from the start of the recording.
    pub from: Duration,
    /// Skips the messages at this time and later, measured from the start of the recording.
    pub to: Option<Duration>,
    /// The topics to replay. Empty means all. The control topics of federates and of DIS gateways
    /// are never replayed, even if they are listed here.
    pub topics: Vec<Topic>,
    /// How many times to play the recording. `None` repeats it until the player is stopped. In
    /// either case, a pass that finds no message to play is the last.
    pub passes: Option<u64>,
    /// If true, a space or class that the federation declares differently from the recording causes
    /// a warning instead of an error.
    pub ignores_declarations: bool,
}

impl Default for Playback {
    fn default() -> Self {
        let (from, to, topics, ignores_declarations) = Default::default();
        Self { speed: 1.0, from, to, topics, passes: Some(1), ignores_declarations }
    }
}

/// The totals of a finished replay.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Played {
    /// The number of messages sent.
    pub messages: u64,
    /// The number of best-effort messages, among `messages`, that were dropped or replaced before
    /// they left this process.
    pub dropped: u64,
    /// How many times the recording, or the selected part of it, was played to its end.
    pub passes: u64,
}

/// Replays a recording into a federation.
pub struct Player {
    /// For several passes, the file and the offset at which the recording starts in it.
    rewind: Option<(File, u64)>,
    reader: Reader,
    playback: Playback,
    connect: Option<Connect>,
}

impl Player {
    /// Opens the file. Fails if it is not a recording, if the playback speed is not above 0, or if
    /// the number of passes is 0.
    pub fn open(path: impl AsRef<Path>, playback: Playback) -> Result<Self, Error> {
        Self::from_file(File::open(path)?, playback)
    }

    /// Like [`open`](Self::open), for a file that is already open. It may be a pipe, if there is
    /// only one pass.
    pub fn from_file(mut file: File, playback: Playback) -> Result<Self, Error> {
        if playback.speed.is_nan() || playback.speed <= 0.0 {
            return Err(Error::Settings("the speed must be above 0"));
        }
        if playback.passes == Some(0) {
            return Err(Error::Settings("there must be at least one pass"));
        }
        let rewind = match (playback.passes, file.stream_position()) {
            (Some(1), _) => None,
            (_, Ok(start)) => Some((file.try_clone()?, start)),
            (_, Err(_)) => {
                return Err(Error::Settings("a pipe can be played only once. Save it to a file"));
            }
        };
        Ok(Self { reader: Reader::new(file)?, rewind, playback, connect: None })
    }

    /// Sends each recorded sender's messages over a connection of its own, which `connect` opens
    /// from the sender's name. The connection opens at the sender's first message, and closes at
    /// the time when the recorded sender left, or at the end of the pass. The replay fails if it
    /// needs more than 1,000 of these connections at once.
    pub fn with_separate_senders<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        self,
        mut connect: impl FnMut(&str) -> Result<Connection, E> + Send + 'static,
    ) -> Self {
        Self { connect: Some(Box::new(move |name| connect(name).map_err(Into::into))), ..self }
    }

    /// Plays to the end, or until `should_stop` returns true. Returns once the router has forwarded
    /// every reliable message that was sent. Best-effort messages may have been dropped. Warnings
    /// are passed to `warn`.
    pub fn run(
        self,
        pipe: Connection,
        mut warn: impl FnMut(&str),
        should_stop: impl Fn() -> bool,
    ) -> Result<Played, Error> {
        self.check_declarations(&pipe, &mut warn)?;
        let class_topics = self.reader.start.names.iter().filter(|name| name.starts_with("class "));
        let mut replay = Replay {
            playback: &self.playback,
            senders: ReplaySenders::new(pipe, self.connect),
            warn: &mut warn,
            should_stop: &should_stop,
            class_topics: class_topics.map(|name| Topic::new(name)).collect(),
            unplayed_topics: self.playback.topics.iter().copied().collect(),
            anchor: None,
            played: Played::default(),
        };
        let outcome = replay.play(self.reader, self.rewind);
        // Close even after an error, so that the messages sent before the error are delivered.
        let closed = replay.senders.close();
        outcome?;
        Ok(Played { dropped: closed?, ..replay.played })
    }

    fn check_declarations(
        &self,
        pipe: &Connection,
        warn: &mut impl FnMut(&str),
    ) -> Result<(), Error> {
        for (name, recorded) in &self.reader.start.declarations {
            match pipe.declaration(name)? {
                None => warn(&format!("the federation lacks the recorded {name}")),
                Some(content) if DeclarationContent::new(&content) == *recorded => {}
                Some(_) if self.playback.ignores_declarations => {
                    warn(&Error::Declaration(name.clone()).to_string());
                }
                Some(_) => return Err(Error::Declaration(name.clone())),
            }
        }
        Ok(())
    }
}

/// The state of a replay in progress.
struct Replay<'a> {
    playback: &'a Playback,
    senders: ReplaySenders,
    warn: &'a mut dyn FnMut(&str),
    should_stop: &'a dyn Fn() -> bool,
    /// The topics of the recorded object classes. The first message on any of them causes a warning
    /// that federates will not discover replayed objects. The set is then emptied, so that the
    /// warning is given once.
    class_topics: HashSet<Topic>,
    unplayed_topics: HashSet<Topic>,
    /// A moment, and the recorded time that it stands for. This is set by the first message of a
    /// pass, and again whenever the replay falls behind.
    anchor: Option<(Instant, Duration)>,
    played: Played,
}

impl Replay<'_> {
    fn play(&mut self, mut reader: Reader, mut rewind: Option<(File, u64)>) -> Result<(), Error> {
        while let Some(end) = self.play_pass(&mut reader)? {
            self.senders.end_pass()?;
            if self.anchor.is_none() {
                self.warn_once("there is no message to play");
            } else if !self.unplayed_topics.is_empty() {
                self.warn_once("some of the chosen topics have no message to play");
            }
            self.played.passes += 1;
            let is_last = self.playback.passes.is_some_and(|passes| self.played.passes >= passes);
            if is_last || self.anchor.is_none() || !self.wait_until(end) {
                break;
            }
            let Some((file, start)) = &mut rewind else { break };
            file.seek(SeekFrom::Start(*start))?;
            (reader, self.anchor) = (Reader::new(file.try_clone()?)?, None);
        }
        Ok(())
    }

    /// Plays the recording once. Returns the recorded time at which the selected window or the
    /// recording ends, or `None` if a stop was requested.
    fn play_pass(&mut self, reader: &mut Reader) -> Result<Option<Duration>, Error> {
        let mut end = Duration::ZERO;
        for entry in reader.by_ref() {
            let entry = entry?;
            end = entry.time;
            if let Some(to) = self.playback.to.filter(|&to| end >= to) {
                return Ok(Some(to));
            } else if (self.should_stop)() || !self.play_entry(entry)? {
                return Ok(None);
            }
        }
        if !reader.is_finished() {
            self.warn_once("the recording was cut off, and ends with its last whole message");
        }
        Ok(Some(end))
    }

    /// Plays one entry. Returns false if a stop was requested while waiting for the entry's time.
    fn play_entry(&mut self, Entry { time, event }: Entry) -> Result<bool, Error> {
        let is_in_window = time >= self.playback.from;
        match event {
            Event::Message(message)
                if is_in_window && self.is_selected(message.address().topic()) =>
            {
                self.anchor.get_or_insert_with(|| (Instant::now(), time));
                if !self.wait_until(time) {
                    return Ok(false);
                }
                self.note_topic(message.address().topic());
                self.senders.send(&message)?;
                self.played.messages += 1;
            }
            Event::Joined { id, name } => self.senders.join(id, name),
            Event::Left { id, .. } => {
                if self.senders.is_connected(id) && !self.wait_until(time) {
                    return Ok(false);
                }
                self.senders.leave(id)?;
            }
            Event::Gap { cause } if is_in_window => {
                self.warn_once(&format!("a gap at {:.3} s: {cause}", time.as_secs_f64()));
            }
            _ => {}
        }
        Ok(true)
    }

    /// Returns true if messages on `topic` are replayed. The control topics of federates and DIS
    /// gateways never are, because a replayed announcement of a new participant would make a live
    /// federate wait for replies that never come.
    fn is_selected(&self, topic: Topic) -> bool {
        let chosen = &self.playback.topics;
        let is_control =
            [const { Topic::new(FEDERATES_TOPIC) }, crate::dis::CONTROL_TOPIC].contains(&topic);
        !is_control && (chosen.is_empty() || chosen.contains(&topic))
    }

    fn note_topic(&mut self, topic: Topic) {
        if !self.unplayed_topics.is_empty() {
            self.unplayed_topics.remove(&topic);
        }
        if self.class_topics.contains(&topic) {
            self.class_topics.clear();
            self.warn_once(
                "federates will not discover the recorded objects, which need a live owner",
            );
        }
    }

    /// Sleeps until the recorded time `time` is due. Every wait is measured from the anchor, so
    /// small delays do not accumulate. Before the pass's first message there is no wait. Returns
    /// false if a stop was requested.
    fn wait_until(&mut self, time: Duration) -> bool {
        let Some((began, first)) = self.anchor else { return true };
        let due = time.saturating_sub(first).as_secs_f64() / self.playback.speed;
        while !(self.should_stop)() {
            let remaining = due - began.elapsed().as_secs_f64();
            if remaining < -MAX_LAG_SECONDS {
                self.anchor = Some((Instant::now(), time));
            }
            if remaining <= 0.0 {
                return true;
            }
            thread::sleep(Duration::from_secs_f64(remaining.min(STOP_POLL_SECONDS)));
        }
        false
    }

    /// Warns during the first pass only, because later passes would repeat the same warnings.
    fn warn_once(&mut self, warning: &str) {
        if self.played.passes == 0 {
            (self.warn)(warning);
        }
    }
}
