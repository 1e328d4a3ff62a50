//! The design's promises, held against each event as it is read.

use std::collections::BTreeMap;
use std::ops::Range;

use fedmesh_pipes::{Delivery, Event, FederateId, Limits, Message, Reason, Topic};
use fedmesh_router::machine::Node;

/// Each federate subscribes to some cells of this before it connects, and never changes them.
pub(crate) const STEADY: Topic = Topic::new("steady");

/// A message that a session has taken. Its place in its sender's list ends its payload.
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

/// What one federate has had of one sender.
#[derive(Default)]
struct Stream {
    /// While the sender is present: every message from this index on is due.
    due_from: Option<usize>,
    last_reliable: Option<usize>,
    /// For the other classes, by their debug form, which has the priority and the key.
    last_other: BTreeMap<(String, Topic), usize>,
}

struct Record {
    id: FederateId,
    steady: Range<u32>,
    sent: Vec<Sent>,
    streams: BTreeMap<usize, Stream>,
}

/// Federates are known by their numbers in the world.
#[derive(Default)]
pub(crate) struct Audit {
    records: Vec<Record>,
    /// How often anybody was told that a sender had left, other than by its own goodbye.
    pub(crate) losses: usize,
    pub(crate) reliable_deliveries: usize,
}

impl Audit {
    pub(crate) fn add_federate(&mut self, id: FederateId, steady: Range<u32>) {
        self.records.push(Record { id, steady, sent: Vec::new(), streams: BTreeMap::new() });
    }

    pub(crate) fn steady_cells(&self, federate: usize) -> Range<u32> {
        self.records[federate].steady.clone()
    }

    pub(crate) fn sent_by(&mut self, federate: usize) -> &mut Vec<Sent> {
        &mut self.records[federate].sent
    }

    pub(crate) fn is_present(&self, from: usize, to: usize) -> bool {
        self.records[to].streams.get(&from).is_some_and(|stream| stream.due_from.is_some())
    }

    pub(crate) fn check_event(&mut self, to: usize, event: &Event) {
        let number = |id| self.records.iter().position(|record| record.id == id).unwrap();
        match event {
            Event::Joined(federate) => {
                let from = number(federate.id());
                story!("f{to} sees f{from} join");
                let so_far = self.records[from].sent.len();
                let earlier = self.stream(from, to).due_from.replace(so_far);
                assert!(from != to && earlier.is_none(), "f{from} joined f{to} twice");
            }
            Event::Left(federate, reason) => {
                let from = number(federate.id());
                story!("f{to} sees f{from} leave: {reason}");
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
        story!("f{to} gets {index} from f{from}");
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
            // What comes in other topics may be from before the stream began.
            if sent.topic == STEADY || index >= *due_from {
                *due_from = index + 1;
            }
            stream.last_reliable.replace(index)
        } else {
            stream.last_other.insert((format!("{:?}", sent.delivery), sent.topic), index)
        };
        assert!(last < Some(index), "f{to} got {index} from f{from} after {last:?}");
        self.reliable_deliveries += usize::from(sent.delivery == Delivery::Reliable);
    }

    /// Whether nothing more is due from a sender.
    pub(crate) fn has_all(&self, from: usize, to: usize) -> bool {
        self.first_due(from, to).is_none()
    }

    fn first_due(&self, from: usize, to: usize) -> Option<usize> {
        let (sent, receiver) = (&self.records[from].sent, &self.records[to]);
        (receiver.streams.get(&from)?.due_from?..sent.len()).find(|&index| {
            let Sent { delivery, topic, cell, .. } = sent[index];
            (delivery, topic) == (Delivery::Reliable, STEADY) && receiver.steady.contains(&cell)
        })
    }

    fn stream(&mut self, from: usize, to: usize) -> &mut Stream {
        self.records[to].streams.entry(from).or_default()
    }
}

/// Presence may overfill a reliable queue, and a shared buffer counts for up to twice its frames.
pub(crate) fn check_queues(node: &Node, limits: Limits) {
    const PRESENCE_BYTES: u64 = 64 * 1024;
    let queue = limits.queue_bytes as u64;
    for client in node.clients() {
        let traffic = &client.traffic;
        assert!(
            traffic.reliable_queue_bytes <= queue + 2 * PRESENCE_BYTES
                && traffic.best_effort_queue_bytes <= queue + PRESENCE_BYTES
                && traffic.held_bytes <= 2 * queue + PRESENCE_BYTES,
            "a queue of {} is past its bound: {client:?}",
            node.plan().name
        );
    }
}
