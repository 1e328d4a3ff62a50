//! Counts per coarse cell, at a bounded rate and size, so that a viewer is never flooded.
//!
//! | Module | Job |
//! |---|---|
//! | This one | Joins, keeps the pace, and sends |
//! | `map`, `scale` | Cuts a region into coarse cells, and finds the cell of a thing |
//! | `objects`, `messages`, `interest` | One layer each |
//! | `format` | What is sent |

mod format;
mod interest;
mod map;
mod messages;
mod objects;
mod scale;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fedmesh_federate::Federate;
use fedmesh_interest::{ObjectClass, Region, Topic};
use fedmesh_pipes::blocking::{Connection, Sender};
use fedmesh_pipes::{Delivery, Priority};

pub use self::format::{Axis, Layer, Sheet, Summary, TOPIC, Unreadable};
use self::interest::Interest;
use self::map::Map;
use self::messages::Messages;
use self::objects::Objects;

/// How long the gateway's threads go without looking whether they should stop.
const GLANCE: Duration = Duration::from_millis(100);
/// However long the interval, a viewer soon sees that the gateway runs.
const FIRST_WITHIN: Duration = Duration::from_secs(1);
/// It waits for nobody, and on a backed-up link gives way to the simulation and to the next summary.
const DELIVERY: Delivery = Delivery::Latest(Priority::Low, 0);

/// Why a gateway cannot start, or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection failed.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
    /// The objects cannot be followed.
    #[error(transparent)]
    Federate(#[from] fedmesh_federate::Error),
    /// The settings do not fit the federation.
    #[error("{0}")]
    Settings(String),
}

/// What a gateway counts, how finely, and how often.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Where it listens.
    pub region: Region,
    /// The topics whose plain messages it counts.
    pub topics: Vec<String>,
    /// The least time between two summaries, from 100 ms to an hour.
    pub interval: Duration,
    /// The most coarse cells in a summary, from 64 to 16,384.
    pub most_cells: usize,
}

impl Settings {
    /// What `interval` may be.
    #[doc(hidden)]
    pub const INTERVALS: RangeInclusive<Duration> = GLANCE..=Duration::from_secs(3600);
    /// What `most_cells` may be. The fewest give one to each theater that a space can have.
    #[doc(hidden)]
    pub const CELLS: RangeInclusive<usize> = 64..=16_384;
    /// The default of `most_cells`.
    #[doc(hidden)]
    pub const USUAL_CELLS: usize = 2048;

    /// The objects of a region, once a second.
    pub fn new(region: Region) -> Self {
        let (interval, most_cells) = (Duration::from_secs(1), Self::USUAL_CELLS);
        Self { region, topics: Vec::new(), interval, most_cells }
    }

    fn check(&self) -> Result<(), Error> {
        let fault = if !Self::INTERVALS.contains(&self.interval) {
            format!("the interval {:?} is not in {:?}", self.interval, Self::INTERVALS)
        } else if !Self::CELLS.contains(&self.most_cells) {
            format!("{} cells are not in {:?}", self.most_cells, Self::CELLS)
        } else if self.region.is_empty() {
            format!("the region lies outside the space {}", self.region.space().name())
        } else {
            return Ok(());
        };
        Err(Error::Settings(fault))
    }
}

/// A federate that summarises a region.
pub struct Gateway {
    pipe: Sender,
    interval: Duration,
    map: Arc<Map>,
    objects: Objects,
    messages: Option<Messages>,
    interest: Interest,
    summary: Summary,
    counted_at: Instant,
}

impl Gateway {
    /// Returns once its subscriptions are in force. Objects come over `pipe`. The messages of
    /// `settings.topics` come over `listener`, so that a flood of them delays no summary.
    pub fn start(
        pipe: Connection,
        listener: Option<Connection>,
        settings: &Settings,
    ) -> Result<Self, Error> {
        settings.check()?;
        let (sender, map) = (Sender::clone(&pipe), Arc::new(Map::of(settings)));
        let federate = Federate::over(pipe, fedmesh_federate::Settings::default())?;
        let is_of_the_space = |class: &&ObjectClass| class.space() == Some(settings.region.space());
        let classes: Vec<_> = federate.classes().filter(is_of_the_space).cloned().collect();
        let topics = plain_topics(&settings.topics, &federate)?;
        if classes.is_empty() && topics.is_empty() {
            return Err(Error::Settings(format!(
                "there is nothing to count: no class is in the space {}, and no topic was named",
                settings.region.space().name()
            )));
        }
        let mut summary = Summary::of(sender.federate().name(), settings, map.sheets());
        summary.check_size(map.len(), sender.limits().message_bytes)?;

        // A router leaves out only the asker's own interest. So each topic is watched over the
        // connection that subscribes to it.
        let mut interest = Interest::new(&map)?;
        classes.iter().for_each(|class| interest.watch(&sender, class.topic()));
        let messages = match listener {
            _ if topics.is_empty() => None,
            Some(listener) => {
                topics.iter().for_each(|&topic| interest.watch(&listener, topic));
                Some(Messages::start(listener, &topics, Arc::clone(&map))?)
            }
            None => return Err(Error::Settings("topics need a second connection".to_owned())),
        };
        let counted_at = Instant::now();
        summary.topics = interest.topics();
        let objects = Objects::start(federate, classes, &settings.region)?;
        let interval = settings.interval;
        Ok(Self { pipe: sender, interval, map, objects, messages, interest, summary, counted_at })
    }

    /// Sends summaries until `should_stop` says so, and leaves the federation.
    pub fn run(mut self, should_stop: impl Fn() -> bool) -> Result<(), Error> {
        let mut due = Instant::now() + self.interval.min(FIRST_WITHIN);
        while !should_stop() {
            self.objects.follow(due.saturating_duration_since(Instant::now()).min(GLANCE))?;
            let began = Instant::now();
            if began >= due {
                self.send()?;
                // Owners wait while we count, so at least half of the time goes to reading.
                due = began + self.interval.max(2 * began.elapsed());
            }
        }
        self.objects.leave()
    }

    fn send(&mut self) -> Result<(), Error> {
        let summary = &mut self.summary;
        summary.messages = self.messages.as_mut().map(Messages::take).transpose()?;
        let since = std::mem::replace(&mut self.counted_at, Instant::now());
        summary.elapsed_seconds = (self.counted_at - since).as_millis() as f64 / 1000.0;
        summary.time_ms = self.objects.now_ms();
        summary.objects = self.objects.count(&self.map, summary.time_ms)?;
        summary.interest = self.interest.count();
        Ok(self.pipe.send_as(DELIVERY, Topic::new(TOPIC).cell(0), &summary.encode())?)
    }
}

fn plain_topics(names: &[String], federate: &Federate) -> Result<Vec<Topic>, Error> {
    let mut topics = Vec::new();
    for name in names {
        let topic = Topic::new(name);
        if federate.classes().any(|class| class.topic() == topic) {
            return Err(Error::Settings(format!(
                "the topic {name:?} is that of a class, and has no plain messages. Leave it out"
            )));
        }
        if !topics.contains(&topic) {
            topics.push(topic);
        }
    }
    Ok(topics)
}
