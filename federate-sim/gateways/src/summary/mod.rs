//! Divides a region into a coarse grid, and sends counts of the objects, messages and subscribed
//! topics in each cell, at a bounded rate and size, so that a viewer is never flooded.
//!
//! A *coarse cell* is a cell of that grid. A *routing cell* is a cell of the routing space, by
//! which routers forward messages.
//!
//! | Module | Job |
//! |---|---|
//! | This module | Joins the federation, and sends a summary at each interval |
//! | `map`, `scale` | Divides a region into coarse cells, and finds the cell of an object or message |
//! | `objects`, `messages`, `interest` | Each computes one layer of the summary |
//! | `format` | Defines the summary message |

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
use self::interest::InterestLayer;
use self::map::CoarseMap;
use self::messages::MessageLayer;
use self::objects::ObjectLayer;

/// The longest wait for input between two checks for a stop request, in each of the gateway's
/// threads.
const STOP_POLL_INTERVAL: Duration = Duration::from_millis(100);
/// The first summary is sent within this time even if the interval is longer, so that a viewer soon
/// sees that the gateway is running.
const MAX_FIRST_DELAY: Duration = Duration::from_secs(1);
/// The delivery class of summaries, chosen so that sending never blocks. On a congested link,
/// simulation traffic goes first, and the next summary replaces one that is still queued.
const DELIVERY: Delivery = Delivery::Latest(Priority::Low, 0);

/// Why a summary gateway could not start or keep running.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection to the router failed.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
    /// Subscribing to objects or receiving them failed.
    #[error(transparent)]
    Federate(#[from] fedmesh_federate::Error),
    /// The settings are invalid, or do not fit the federation. The text says how.
    #[error("{0}")]
    Settings(String),
}

/// What a gateway counts, how finely, and how often.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The region to summarise.
    pub region: Region,
    /// The names of the topics whose messages are counted. The topic of a class is not allowed.
    pub topics: Vec<String>,
    /// The minimum time between two summaries, from 100 ms to an hour.
    pub interval: Duration,
    /// The maximum number of coarse cells in a summary, from 64 to 16,384.
    pub most_cells: usize,
}

impl Settings {
    /// The valid range of `interval`. Used by the `fedmesh` program (`deploy`) to check its flag.
    #[doc(hidden)]
    pub const INTERVAL_RANGE: RangeInclusive<Duration> =
        Duration::from_millis(100)..=Duration::from_secs(3600);
    /// The valid range of `most_cells`. The minimum gives one cell to each of the 64 theaters
    /// (named parts of the globe) that a space can have. Used by the `fedmesh` program (`deploy`)
    /// to check its flag.
    #[doc(hidden)]
    pub const CELL_RANGE: RangeInclusive<usize> = 64..=16_384;
    /// The default of `most_cells`. Used by the `fedmesh` program (`deploy`) as its flag's default.
    #[doc(hidden)]
    pub const DEFAULT_CELLS: usize = 2048;

    /// Returns settings that count the objects in `region` once a second.
    pub fn new(region: Region) -> Self {
        let (interval, most_cells) = (Duration::from_secs(1), Self::DEFAULT_CELLS);
        Self { region, topics: Vec::new(), interval, most_cells }
    }

    fn check(&self) -> Result<(), Error> {
        let fault = if !Self::INTERVAL_RANGE.contains(&self.interval) {
            format!("the interval {:?} is not in {:?}", self.interval, Self::INTERVAL_RANGE)
        } else if !Self::CELL_RANGE.contains(&self.most_cells) {
            format!("{} cells are not in {:?}", self.most_cells, Self::CELL_RANGE)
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
    map: Arc<CoarseMap>,
    objects: ObjectLayer,
    messages: Option<MessageLayer>,
    interest: InterestLayer,
    summary: Summary,
    counted_at: Instant,
}

impl Gateway {
    /// Starts a gateway, and returns once its subscriptions are in force.
    ///
    /// Objects arrive over `pipe`. The messages of `settings.topics` arrive over `listener`, so
    /// that a flood of messages cannot delay a summary. `listener` is required if there are such
    /// topics. `pipe` must have the default [presence](fedmesh_pipes::Presence), and `listener` may
    /// have any.
    pub fn start(
        pipe: Connection,
        listener: Option<Connection>,
        settings: &Settings,
    ) -> Result<Self, Error> {
        settings.check()?;
        let (sender, map) = (Sender::clone(&pipe), Arc::new(CoarseMap::of(settings)));
        let federate = Federate::over(pipe, fedmesh_federate::Settings::default())?;
        let is_in_space = |class: &&ObjectClass| class.space() == Some(settings.region.space());
        let classes: Vec<_> = federate.classes().filter(is_in_space).cloned().collect();
        let topics = plain_topics(&settings.topics, &federate)?;
        if classes.is_empty() && topics.is_empty() {
            return Err(Error::Settings(format!(
                "there is nothing to count: no class is in the space {}, and no topic was named",
                settings.region.space().name()
            )));
        }
        let mut summary = Summary::of(sender.federate().name(), settings, map.sheets());
        summary.check_size(map.len(), sender.limits().message_bytes)?;

        // The interest that a router advertises to a connection excludes only that connection's
        // own. Each topic is therefore watched over the connection that subscribes to it, so that
        // the gateway does not count itself.
        let mut interest = InterestLayer::new(&map)?;
        classes.iter().for_each(|class| interest.watch(&sender, class.topic()));
        let messages = match listener {
            _ if topics.is_empty() => None,
            Some(listener) => {
                settings.topics.iter().for_each(|name| _ = listener.name_topic(name));
                topics.iter().for_each(|&topic| interest.watch(&listener, topic));
                Some(MessageLayer::start(listener, &topics, Arc::clone(&map))?)
            }
            None => return Err(Error::Settings("topics need a second connection".to_owned())),
        };
        let counted_at = Instant::now();
        summary.topics = interest.topics();
        let objects = ObjectLayer::start(federate, classes, &settings.region)?;
        let interval = settings.interval;
        Ok(Self { pipe: sender, interval, map, objects, messages, interest, summary, counted_at })
    }

    /// Sends summaries until `should_stop` returns true, then leaves the federation.
    pub fn run(mut self, should_stop: impl Fn() -> bool) -> Result<(), Error> {
        let mut due = Instant::now() + self.interval.min(MAX_FIRST_DELAY);
        while !should_stop() {
            self.objects.receive_for(
                due.saturating_duration_since(Instant::now()).min(STOP_POLL_INTERVAL),
            )?;
            let began = Instant::now();
            if began >= due {
                self.send()?;
                // The objects' owners can be blocked while the gateway counts instead of receiving,
                // so counting gets at most half of the time.
                due = began + self.interval.max(2 * began.elapsed());
            }
        }
        self.objects.leave()
    }

    fn send(&mut self) -> Result<(), Error> {
        let summary = &mut self.summary;
        summary.messages = self.messages.as_mut().map(MessageLayer::take).transpose()?;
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
