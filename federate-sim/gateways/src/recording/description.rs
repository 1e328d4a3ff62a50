//! What a recording holds, found by reading all of it.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::io::Read;

use serde::Serialize;

use super::{Entry, Error, Event, Message, Reader, name_of};

/// The most topics, senders or gaps that are listed. The totals count all.
const MOST_LISTED: usize = 100_000;

/// What a recording holds.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// When it began, in milliseconds since 1970, unless it was cut off before it told.
    pub began_ms: Option<u64>,
    /// How long it lasts.
    pub seconds: f64,
    /// Whether it is whole: neither cut off nor damaged.
    pub finished: bool,
    /// Where and how it is damaged. The rest describes what comes before that.
    pub damage: Option<String>,
    /// What the recorder was asked for, in words.
    pub selection: String,
    /// The names of the federation's declarations, such as `space world`.
    pub declarations: Vec<String>,
    /// All its messages.
    #[serde(flatten)]
    pub total: Traffic,
    /// Those of each topic, by its name or else its hash.
    pub topics: BTreeMap<String, Traffic>,
    /// Those of each sender, by its name or else its id.
    pub senders: BTreeMap<String, Traffic>,
    /// At how many places messages may be missing.
    pub gap_count: u64,
    /// Those places.
    pub gaps: Vec<Gap>,
}

/// An amount of messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// How many.
    pub messages: u64,
    /// The bytes in their payloads.
    pub bytes: u64,
}

/// A place where messages may be missing.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// How long after the recording began.
    pub seconds: f64,
    /// Why, in words.
    pub cause: String,
}

impl Description {
    /// Reads a recording to its end, or to its first damage.
    pub fn of(mut reader: Reader<impl Read>) -> Result<Self, Error> {
        let mut description = Self {
            began_ms: reader.began.map(|nanos| nanos / 1_000_000),
            selection: reader.start.selection.clone(),
            declarations: reader.start.declarations.keys().cloned().collect(),
            ..Self::default()
        };
        let (mut topics, mut senders, mut names) = (HashMap::new(), HashMap::new(), HashMap::new());
        for entry in reader.by_ref() {
            let Entry { time, event } = match entry {
                Err(damage @ Error::Damaged { .. }) => {
                    description.damage = Some(damage.to_string());
                    break;
                }
                entry => entry?,
            };
            description.seconds = time.as_secs_f64();
            match event {
                Event::Message(message) => {
                    description.total.add(Traffic::of(&message));
                    tally(&mut topics, message.address().topic(), &message);
                    tally(&mut senders, message.sender, &message);
                }
                Event::Joined { id, name } if names.len() < MOST_LISTED => {
                    drop(names.insert(id, name))
                }
                Event::Gap { cause } => description.add_gap(cause),
                _ => {}
            }
        }
        description.finished = reader.is_finished();
        for (topic, traffic) in topics {
            description.topics.insert(name_of(topic, &reader.start.names), traffic);
        }
        for (id, traffic) in senders {
            let name = names.remove(&id).unwrap_or_else(|| id.to_string());
            description.senders.entry(name).or_default().add(traffic);
        }
        Ok(description)
    }

    fn add_gap(&mut self, cause: String) {
        self.gap_count += 1;
        if self.gaps.len() < MOST_LISTED {
            self.gaps.push(Gap { seconds: self.seconds, cause });
        }
    }
}

impl Traffic {
    fn of(message: &Message) -> Self {
        Self { messages: 1, bytes: message.payload.len() as u64 }
    }

    fn add(&mut self, more: Self) {
        self.messages += more.messages;
        self.bytes += more.bytes;
    }
}

fn tally<K: Eq + Hash>(traffic: &mut HashMap<K, Traffic>, key: K, message: &Message) {
    if traffic.len() < MOST_LISTED || traffic.contains_key(&key) {
        traffic.entry(key).or_default().add(Traffic::of(message));
    }
}
