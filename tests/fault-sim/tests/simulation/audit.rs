//! Checks each event that a federate receives against the delivery guarantees.

use std::collections::BTreeMap;
use std::ops::Range;

use fedmesh_pipes::{Delivery, Event, FederateId, Limits, Message, Reason, Topic};
use fedmesh_router::machine::Node;

/// Each federate subscribes to some cells of this topic before it connects, and never changes them.
pub(crate) const FIXED: Topic = Topic::new("fixed");

/// A message that a session has accepted for sending. Its payload ends with its index in the list
/// of all the messages that its sender has sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sent {
    pub(crate) delivery: Delivery,
    pub(crate) topic: Topic,
    pub(crate) cell: u32,
    pub(crate) len: usize,
}

impl Sent {
    pub(crate) fn payload(self, index: usize) -> Vec<u8> {
        let mut payload = vec![index as u8; self.len];
        payload.extend((index as u64).to_le_bytes());
        payload
    }
}

/// What one federate has received from one sender.
#[derive(Default)]
struct Stream {
    /// The message index from which every reliable message to the receiver's [`FIXED`] cells must
    /// arrive. `None` while the sender is not present.
    due_from: Option<usize>,
    /// The index from which those messages must arrive even if the sender has not joined yet.
    promised_from: Option<usize>,
    last_reliable: Option<usize>,
    /// The last index received in each unreliable delivery class and topic. The class is keyed by
    /// its debug text, which includes the priority and the key.
    last_other: BTreeMap<(String, Topic), usize>,
}

struct Record {
    id: FederateId,
    fixed_cells: Range<u32>,
    sent: Vec<Sent>,
    streams: BTreeMap<usize, Stream>,
}

/// The record of every federate, indexed by its number in the world.
#[derive(Default)]
pub(crate) struct Audit {
    records: Vec<Record>,
    /// The number of `Left` events with any reason other than `Done`.
    pub(crate) losses: usize,
    pub(crate) reliable_deliveries: usize,
}

impl Audit {
    pub(crate) fn add_federate(&mut self, id: FederateId, fixed_cells: Range<u32>) {
        self.records.push(Record { id, fixed_cells, sent: Vec::new(), streams: BTreeMap::new() });
    }

    pub(crate) fn fixed_cells(&self, federate: usize) -> Range<u32> {
        self.records[federate].fixed_cells.clone()
    }

    pub(crate) fn sent_by(&mut self, federate: usize) -> &mut Vec<Sent> {
        &mut self.records[federate].sent
    }

    /// Requires the reliable messages that `from` sends from now on to reach `to`, even if `to` has
    /// not seen `from` join yet. No fault may follow.
    pub(crate) fn promise(&mut self, from: usize, to: usize) {
        let so_far = self.records[from].sent.len();
        if let stream @ Stream { due_from: None, .. } = self.stream(from, to) {
            stream.promised_from = Some(so_far);
        }
    }

    pub(crate) fn is_present(&self, from: usize, to: usize) -> bool {
        self.records[to].streams.get(&from).is_some_and(|stream| stream.due_from.is_some())
    }

    pub(crate) fn check_event(&mut self, to: usize, event: &Event) {
        let number = |id| self.records.iter().position(|record| record.id == id).unwrap();
        match event {
            Event::Joined(federate) => {
                let from = number(federate.id());
                trace!("f{to} sees f{from} join");
                let so_far = self.records[from].sent.len();
                let stream = self.stream(from, to);
                let earlier =
                    stream.due_from.replace(stream.promised_from.take().unwrap_or(so_far));
                assert!(from != to && earlier.is_none(), "f{from} joined f{to} twice");
            }
            Event::Left(federate, reason) => {
                let from = number(federate.id());
                trace!("f{to} sees f{from} leave: {reason}");
                if *reason == Reason::Done {
                    assert!(
                        self.has_all(from, to),
                        "f{from} is done, but f{to} lacks its last messages"
                    );
                } else {
                    self.losses += 1;
                }
                let was_present = self.stream(from, to).due_from.take().is_some();
                assert!(was_present, "f{from} left f{to} without having joined");
            }
            Event::Message(message) => self.check_message(number(message.sender()), to, message),
            _ => {}
        }
    }

    fn check_message(&mut self, from: usize, to: usize, message: &Message) {
        let index = u64::from_le_bytes(*message.payload().last_chunk().unwrap()) as usize;
        trace!("f{to} gets {index} from f{from}");
        let sent = self.records[from].sent[index];
        let address = (message.delivery(), message.topic(), message.cell());
        assert_eq!(address, (sent.delivery, sent.topic, sent.cell));
        assert!(from != to && message.payload() == sent.payload(index), "a message is damaged");

        let missed = self.first_due(from, to).filter(|&due| due < index);
        let stream = self.stream(from, to);
        let last = if sent.delivery == Delivery::Reliable {
            let due_from = stream.due_from.as_mut();
            let due_from =
                due_from.unwrap_or_else(|| panic!("f{to} got {index} from f{from}, who is absent"));
            assert_eq!(missed, None, "a gap: f{to} got {index} from f{from}, with no Left");
            // Joining sets `due_from` past everything sent so far, but an earlier message may still
            // arrive. If it is not on `FIXED`, it says nothing about which `FIXED` messages are
            // due, so it must not lower `due_from`.
            if sent.topic == FIXED || index >= *due_from {
                *due_from = index + 1;
            }
            stream.last_reliable.replace(index)
        } else {
            stream.last_other.insert((format!("{:?}", sent.delivery), sent.topic), index)
        };
        assert!(last < Some(index), "f{to} got {index} from f{from} after {last:?}");
        self.reliable_deliveries += usize::from(sent.delivery == Delivery::Reliable);
    }

    /// Returns true if `to` has received every message that it must get from `from`: the reliable
    /// messages to its [`FIXED`] cells, since it last saw `from` join. Also true while `from` is
    /// absent, unless its messages were promised.
    pub(crate) fn has_all(&self, from: usize, to: usize) -> bool {
        self.first_due(from, to).is_none()
    }

    fn first_due(&self, from: usize, to: usize) -> Option<usize> {
        let (sent, receiver) = (&self.records[from].sent, &self.records[to]);
        let stream = receiver.streams.get(&from)?;
        (stream.due_from.or(stream.promised_from)?..sent.len()).find(|&index| {
            let Sent { delivery, topic, cell, .. } = sent[index];
            (delivery, topic) == (Delivery::Reliable, FIXED) && receiver.fixed_cells.contains(&cell)
        })
    }

    fn stream(&mut self, from: usize, to: usize) -> &mut Stream {
        self.records[to].streams.entry(from).or_default()
    }
}

/// Asserts that a router's queues are within their bounds. The bounds have slack, because presence
/// frames may overfill a reliable queue, and a shared buffer counts as up to twice the size of its
/// frames. Each of the `senders` behind a router may have this much held: what was queued and under
/// way when it was throttled, and its allowance.
pub(crate) fn check_queues(node: &Node, limits: Limits, senders: usize) {
    const PRESENCE_BYTES: u64 = 64 * 1024;
    let queue = limits.queue_bytes as u64;
    for client in node.clients() {
        let traffic = &client.traffic;
        let max_held = if client.kind == "federate" { queue } else { 3 * queue * senders as u64 };
        assert!(
            traffic.reliable_queue_bytes <= queue + 2 * PRESENCE_BYTES
                && traffic.best_effort_queue_bytes <= queue + PRESENCE_BYTES
                && traffic.held_bytes <= 2 * max_held + PRESENCE_BYTES,
            "a queue of {} is past its bound: {client:?}",
            node.plan().name
        );
    }
}
