//! The names and regions of a federate's subscriptions. A router sees only hashes and cell numbers,
//! so the federate sends it this text for operators to read.

use fedmesh_interest::Topic;
use foldhash::HashMap;

use super::Session;
use crate::link::Link;
use crate::wire::labels::MAX_TEXT_BYTES;
use crate::wire::{Features, Label, MAX_LABELS};

/// The most topics whose name or description a session keeps.
const MAX_TOPICS: usize = 4096;
/// The most regions that one label spells out.
const MAX_LISTED_REGIONS: usize = 3;

#[derive(Debug, Default)]
pub(super) struct Labels {
    names: HashMap<Topic, String>,
    /// The regions of topics whose cells a higher layer subscribes to by number.
    descriptions: HashMap<Topic, String>,
    /// The body of the last `Labels` frame, which every link that is up has been given.
    sent: Vec<u8>,
    /// True if the labels may differ from `sent`.
    pub(super) is_stale: bool,
    /// True if a topic has got its name since `sent` was made.
    pub(super) has_new_name: bool,
}

impl Labels {
    /// Gives the labels to a link, if its router knows the frame.
    pub(super) fn send_on(&self, link: &mut Link) {
        if link.features().contains(Features::REPORTS) {
            link.send_labels(self.sent.clone());
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sent.is_empty()
    }
}

impl Session {
    /// Records a topic's name, and returns the topic.
    pub fn name_topic(&mut self, name: &str) -> Topic {
        let (topic, labels) = (Topic::new(name), &mut self.labels);
        if name.len() <= MAX_TEXT_BYTES
            && labels.names.len() < MAX_TOPICS
            && !labels.names.contains_key(&topic)
        {
            labels.names.insert(topic, name.to_owned());
            (labels.is_stale, labels.has_new_name) = (true, true);
        }
        topic
    }

    /// Says which regions the cells that are subscribed by number on `topic` stand for.
    pub fn describe_cells(&mut self, topic: Topic, regions: &[String]) {
        let descriptions = &mut self.labels.descriptions;
        descriptions.remove(&topic);
        if !regions.is_empty() && descriptions.len() < MAX_TOPICS {
            descriptions.insert(topic, list(regions.iter()));
        }
        self.labels.is_stale = true;
    }

    /// Sends the labels of the subscribed topics with the lowest hashes, if they have changed. A
    /// router's status lists the same topics.
    pub(super) fn send_labels(&mut self) {
        if !std::mem::take(&mut self.labels.is_stale) {
            return;
        }
        self.labels.has_new_name = false;
        let mut regions = self.regions.subscribed(MAX_LABELS, MAX_LISTED_REGIONS + 1);
        let mut body = Vec::new();
        for topic in self.paths[0].subscribed_topics().take(MAX_LABELS) {
            let region = match regions.remove(&topic) {
                Some(regions) => list(regions.values()),
                None => self.labels.descriptions.get(&topic).cloned().unwrap_or_default(),
            };
            let name = self.labels.names.get(&topic).map_or("", String::as_str);
            if !(name.is_empty() && region.is_empty()) {
                Label { topic, name, region: &region }.encode(&mut body);
            }
        }
        if body != self.labels.sent {
            self.labels.sent = body;
            let links = self.paths.iter_mut().filter_map(|path| path.link.as_mut());
            links.for_each(|link| self.labels.send_on(link));
        }
    }
}

/// Joins the first few regions. The text ends with `…` if it leaves anything out.
fn list(mut regions: impl Iterator<Item = impl ToString>) -> String {
    let mut texts: Vec<_> =
        regions.by_ref().take(MAX_LISTED_REGIONS).map(|it| it.to_string()).collect();
    texts.extend(regions.next().map(|_| "…".to_owned()));
    let text = texts.join("; ");
    if text.len() <= MAX_TEXT_BYTES {
        return text;
    }
    format!("{}…", &text[..text.floor_char_boundary(MAX_TEXT_BYTES - '…'.len_utf8())])
}
