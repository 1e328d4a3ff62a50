//! Summarises the contents of a recording by reading all of it.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::io::Read;

use serde::Serialize;

use super::{Entry, Error, Event, Message, Reader, name_of};

/// The most topics, senders or gaps that are listed individually. The totals still count them all.
const MAX_LISTED: usize = 100_000;

/// A summary of a recording's contents.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// When the recording began, in milliseconds since 1970. `None` if the file was cut off before
    /// its first entry.
    pub began_ms: Option<u64>,
    /// The time from the start of the recording to its last readable entry.
    pub seconds: f64,
    /// True if the file is complete: neither cut off nor damaged.
    pub finished: bool,
    /// Where and how the file is damaged, if it is. The other fields then describe the part before
    /// the damage.
    pub damage: Option<String>,
    /// The topics and region that the recorder was told to capture, as text.
    pub selection: String,
    /// The names of the federation's declarations, such as `space world`.
    pub declarations: Vec<String>,
    /// The total of all messages in the recording.
    #[serde(flatten)]
    pub total: Traffic,
    /// The traffic of each topic, keyed by the topic's name, or by its hash if the name is unknown.
    /// Only the first 100,000 topics are listed.
    pub topics: BTreeMap<String, Traffic>,
    /// The traffic of each sender, keyed by the sender's name, or by its ID if the name is unknown.
    /// Only the first 100,000 senders are listed.
    pub senders: BTreeMap<String, Traffic>,
    /// The number of gaps: points in the recording at which messages may be missing.
    pub gap_count: u64,
    /// The gaps, up to the first 100,000.
    pub gaps: Vec<Gap>,
}

/// A count of messages and of their bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// The number of messages.
    pub messages: u64,
    /// The total size of the messages' payloads.
    pub bytes: u64,
}

/// A point in a recording at which messages may be missing.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// The time of the gap, since the recording began.
    pub seconds: f64,
    /// Why messages may be missing, as text.
    pub cause: String,
}

impl Description {
    /// Reads a recording to its end, or to the first damaged record, and describes it.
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
                Event::Joined { id, name } if names.len() < MAX_LISTED => {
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
        if self.gaps.len() < MAX_LISTED {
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
    if traffic.len() < MAX_LISTED || traffic.contains_key(&key) {
        traffic.entry(key).or_default().add(Traffic::of(message));
    }
}
