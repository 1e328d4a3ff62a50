//! The queues of best-effort and `Latest` messages, and the choice of which messages to drop.

use super::latest::LatestSlots;
use super::{Fifo, Meter, Queue, Run};
use crate::wire::frames;
use crate::{Delivery, Priority};

/// The best-effort and `Latest` messages of one link, queued by priority under one memory limit.
#[derive(Debug)]
pub(crate) struct BestEffort {
    /// One level for each priority. They are allocated with the first message, because most clients
    /// never get one.
    levels: Vec<Level>,
    max_bytes: usize,
    /// An upper bound on the memory of all levels. It is reset to the exact figure when a new
    /// message would take it past `max_bytes`, and when the link is congested.
    charge_upper_bound: usize,
    /// The number of messages dropped to stay within `max_bytes`.
    dropped: u64,
    /// The number of `Latest` messages that a newer value replaced.
    replaced: u64,
    meter: Meter,
}

/// The queues of one priority.
#[derive(Debug)]
struct Level {
    plain: Fifo,
    /// `Latest` messages while the link is not congested. A FIFO queue is cheaper than `slots`,
    /// which looks up each message's key.
    latest: Fifo,
    /// `Latest` messages from the moment that the link is congested until this queue is empty
    /// again.
    slots: LatestSlots,
    latest_goes_next: bool,
}

impl Level {
    fn new(meter: &Meter) -> Self {
        let (plain, latest) = (Fifo::new(meter), Fifo::new(meter));
        Self { plain, latest, slots: LatestSlots::new(meter), latest_goes_next: false }
    }

    fn charged_bytes(&self) -> usize {
        self.plain.charged_bytes() + self.latest.charged_bytes() + self.slots.charged_bytes()
    }

    fn has_latest(&self) -> bool {
        !self.latest.is_empty() || !self.slots.is_empty()
    }

    fn is_empty(&self) -> bool {
        self.plain.is_empty() && !self.has_latest()
    }

    /// Returns the queue to take from next. Best-effort and `Latest` messages alternate.
    fn next_queue(&mut self) -> &mut dyn Queue {
        self.latest_goes_next = !self.latest_goes_next;
        if !self.plain.is_empty() && (self.latest_goes_next || !self.has_latest()) {
            &mut self.plain
        } else if self.slots.is_empty() {
            &mut self.latest
        } else {
            &mut self.slots
        }
    }

    /// Moves the `Latest` messages into slots. Returns how many of them were replaced by newer
    /// values.
    fn fill_slots(&mut self) -> u64 {
        let mut replaced = 0;
        while let Some(bundle) = self.latest.pop() {
            replaced += frames(&bundle.bytes).filter(|&frame| self.slots.push(frame)).count();
        }
        replaced as u64
    }
}

impl BestEffort {
    pub(crate) fn new(max_bytes: usize, meter: &Meter) -> Self {
        let (levels, meter) = (Vec::new(), meter.clone());
        Self { levels, max_bytes, charge_upper_bound: 0, dropped: 0, replaced: 0, meter }
    }

    pub(crate) fn dropped(&self) -> u64 {
        self.dropped
    }

    pub(crate) fn replaced(&self) -> u64 {
        self.replaced
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.levels.iter().all(Level::is_empty)
    }

    pub(crate) fn charged_bytes(&self) -> usize {
        self.levels.iter().map(Level::charged_bytes).sum()
    }

    pub(crate) fn messages(&self) -> u64 {
        let waiting = |l: &Level| l.plain.messages() + l.latest.messages() + l.slots.messages();
        self.levels.iter().map(waiting).sum()
    }

    /// Adds a run of messages. They are dropped if messages of higher priority fill the queue.
    #[inline]
    pub(crate) fn push(&mut self, delivery: Delivery, run: &Run<'_>) {
        self.push_with(delivery, run.range.len(), run.messages, |fifo| fifo.push(run));
    }

    /// Like [`push`](Self::push), but calls `fill` to add about `len` bytes to the right queue.
    #[inline]
    pub(crate) fn push_with(
        &mut self,
        delivery: Delivery,
        len: usize,
        messages: u64,
        fill: impl FnOnce(&mut Fifo),
    ) {
        let (priority, is_latest) = match delivery {
            Delivery::BestEffort(priority) => (priority, false),
            Delivery::Latest(priority, _) => (priority, true),
            Delivery::Reliable => unreachable!("reliable messages have their own queue"),
        };
        // The first message goes through `make_room` too, which allocates the levels.
        let may_be_full = self.levels.is_empty() || self.charge_upper_bound + len > self.max_bytes;
        if may_be_full && !self.make_room(priority, len) {
            self.dropped += messages;
            return;
        }
        let level = &mut self.levels[priority as usize];
        let before = level.charged_bytes();
        fill(if is_latest { &mut level.latest } else { &mut level.plain });
        // While the slots are in use, a new message passes through `latest` into them, where it can
        // replace an older one.
        if is_latest && !level.slots.is_empty() {
            self.replaced += level.fill_slots();
        }
        self.charge_upper_bound += level.charged_bytes().saturating_sub(before);
    }

    /// Drops messages until `len` more bytes fit. Returns false, and drops nothing, if that would
    /// mean dropping messages above `priority`. A message that is larger than the whole limit
    /// empties the queue and is then accepted.
    #[cold]
    fn make_room(&mut self, priority: Priority, len: usize) -> bool {
        self.levels.resize_with(Priority::ALL.len(), || Level::new(&self.meter));
        let allowed = self.max_bytes.saturating_sub(len);
        let higher_priority_bytes: usize =
            self.levels[priority as usize + 1..].iter().map(Level::charged_bytes).sum();
        if higher_priority_bytes > allowed {
            return false;
        }
        self.drop_down_to(allowed);
        true
    }

    /// Drops the oldest messages of the lowest priority, a whole bundle at a time, until the queue
    /// holds at most `allowed` bytes.
    pub(crate) fn drop_down_to(&mut self, allowed: usize) {
        while self.charged_bytes() > allowed
            && let Some(lowest) = self.levels.iter_mut().find(|level| !level.is_empty())
        {
            self.dropped += lowest.next_queue().pop().map_or(0, |bundle| bundle.messages);
        }
        self.charge_upper_bound = self.charged_bytes();
    }

    /// Starts replacing older `Latest` messages with newer ones. Call it when the link is
    /// congested. It affects the priorities that have `Latest` messages queued now, each until it
    /// has none left.
    pub(crate) fn start_replacing(&mut self) {
        self.replaced += self.levels.iter_mut().map(Level::fill_slots).sum::<u64>();
        self.charge_upper_bound = self.charged_bytes();
    }

    /// Returns the queue to take from next, which belongs to the highest priority that has
    /// messages. Returns `None` if there are no messages.
    pub(crate) fn next_queue(&mut self) -> Option<&mut dyn Queue> {
        self.levels.iter_mut().rev().find(|level| !level.is_empty()).map(Level::next_queue)
    }

    pub(crate) fn trim(&mut self) {
        for level in &mut self.levels {
            level.plain.trim();
            level.latest.trim();
            level.slots.trim();
        }
    }

    /// Frees the memory that holds no queued frame.
    pub(crate) fn free_spare(&mut self) {
        for level in &mut self.levels {
            level.plain.free_spare();
            level.latest.free_spare();
            level.slots.trim();
        }
    }
}

#[cfg(test)]
mod tests {
    use fedmesh_interest::Topic;

    use super::*;
    use crate::FederateId;
    use crate::wire::{Envelope, MessageFrame};

    const BOUND: usize = 256 * 1024;

    fn push(queue: &mut BestEffort, delivery: Delivery, sequence: u64) {
        let address = Topic::new("t").cell(0);
        let envelope = Envelope { origin: FederateId::from_bits(1), sequence, delivery, address };
        let len = envelope.frame_len(None, &[0; 1000]);
        queue.push_with(delivery, len, 1, |fifo| {
            envelope.write(None, &[0; 1000], fifo.append(len, 1))
        });
    }

    fn drain(queue: &mut BestEffort) -> Vec<(Delivery, u64)> {
        let mut drained = Vec::new();
        while let Some(bundle) = queue.next_queue().and_then(Queue::pop) {
            let messages = frames(&bundle.bytes).map(|f| MessageFrame::parse(f).unwrap().unwrap());
            drained.extend(messages.map(|message| (message.delivery(), message.sequence())));
        }
        drained
    }

    #[test]
    fn the_lowest_priority_and_oldest_are_dropped_first_and_each_is_counted() {
        let (low, high) =
            (Delivery::BestEffort(Priority::Low), Delivery::BestEffort(Priority::High));
        let mut queue = BestEffort::new(BOUND, &Meter::default());
        (0..20).for_each(|sequence| push(&mut queue, high, sequence));
        for sequence in 0..1000 {
            push(&mut queue, low, sequence);
            // One frame has 1,032 bytes: a 32-byte header and the payload.
            assert!(queue.charged_bytes() <= BOUND + 1032);
        }
        let drained = drain(&mut queue);
        let newest = (queue.dropped..1000).map(|sequence| (low, sequence));
        assert!(queue.dropped > 700);
        assert_eq!(drained, (0..20).map(|n| (high, n)).chain(newest).collect::<Vec<_>>());
    }

    #[test]
    fn a_low_priority_message_never_pushes_out_a_higher_one() {
        let mut queue = BestEffort::new(BOUND, &Meter::default());
        // Fill the queue until another frame, of 1,032 bytes, would not fit.
        while queue.charged_bytes() + 1032 <= BOUND {
            push(&mut queue, Delivery::BestEffort(Priority::Urgent), 0);
        }
        let waiting = queue.messages();
        push(&mut queue, Delivery::BestEffort(Priority::High), 0);
        assert_eq!((queue.messages(), queue.dropped), (waiting, 1));
    }

    #[test]
    fn on_a_congested_link_a_newer_value_takes_the_older_values_position() {
        let latest = |key| Delivery::Latest(Priority::Normal, key);
        let mut queue = BestEffort::new(BOUND, &Meter::default());
        for (sequence, key) in [(1, 7), (2, 8), (3, 7)] {
            push(&mut queue, latest(key), sequence);
        }
        queue.start_replacing();
        for (sequence, key) in [(4, 9), (6, 7), (5, 7)] {
            push(&mut queue, latest(key), sequence);
        }
        assert_eq!(drain(&mut queue), [(latest(7), 6), (latest(8), 2), (latest(9), 4)]);
        assert_eq!(queue.replaced, 3);
    }
}
