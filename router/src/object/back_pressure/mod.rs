//! Back-pressure for each sender: a sink that cannot take a reliable run delays only that run's
//! [flow](FlowId).
//!
//! The flow's frames are held in a *backlog* of their own, and the source's link is still read. A
//! federate gets no credit for held frames, which soon stops it. A router does get credit, so that
//! its other senders can go on, and is told to *throttle* this sender instead. It then holds the
//! sender's frames itself, and so the back-pressure travels hop by hop to the federate.
//!
//! | Module | Job |
//! |---|---|
//! | `backlog` | The held frames of one source, and the throttles on its senders |
//! | `turns` | Lets only a few large messages travel to a federate at a time |
//! | `pace` | Finds the federates that are slow or stalled |
//! | `burden` | Works out who makes the router hold how much memory |

mod backlog;
mod burden;
mod pace;
mod turns;

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use fedmesh_pipes::{Closure, FederateId};
use fedmesh_proto::{BUNDLE_BYTES, Bundle, DropCause, Frame, Lane, Run, frames};

pub(super) use backlog::Backlogs;
pub(crate) use burden::Burden;
pub(crate) use pace::CutOff;
pub(super) use pace::Pace;
use turns::LargeMessages;
pub(super) use turns::{LARGE_MESSAGE_BYTES, Ticket, Turns};

use super::forward::Outcome;
use super::ids::FlowId;
use super::{ClientId, RouterObject};

/// What a flow waits for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wait {
    pub(super) sink: ClientId,
    /// The sender of the flow's next run.
    pub(super) sender: FederateId,
    pub(super) cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The sink's reliable queue is full.
    Room,
    /// The sink is a router that has throttled the sender.
    Throttle,
    /// The run is part of a large message, and others have their turn at the sink.
    Turn,
}

/// The flows that wait for one sink.
#[derive(Debug, Default)]
pub(super) struct Waiters {
    /// The flows that wait for room, in the order in which they are served.
    for_room: VecDeque<FlowId>,
    /// The other flows, by the sender that is throttled or waits for its turn. A sender has two
    /// flows only while its route changes.
    by_sender: BTreeMap<FederateId, Vec<FlowId>>,
    /// True if the sink's interest has changed since the last tick, so that it may no longer want
    /// what the flows hold.
    pub(super) are_outdated: bool,
}

impl Waiters {
    fn iter(&self) -> impl Iterator<Item = FlowId> {
        self.for_room.iter().chain(self.by_sender.values().flatten()).copied()
    }

    fn remove(&mut self, flow: FlowId, wait: Wait) {
        if wait.cause == Cause::Room {
            self.for_room.retain(|&other| other != flow);
        } else if let Some(flows) = self.by_sender.get_mut(&wait.sender) {
            flows.retain(|&other| other != flow);
            if flows.is_empty() {
                self.by_sender.remove(&wait.sender);
            }
        }
    }
}

/// The state of back-pressure that belongs to no single client.
#[derive(Debug, Default)]
pub(super) struct BackPressure {
    /// The flows whose wait has ended. They are retried later, because a wait can end in the middle
    /// of forwarding another flow.
    woken: VecDeque<FlowId>,
    /// How many flows have a backlog.
    backlogs: usize,
    large_messages: LargeMessages,
    /// How many federates have been cut off, indexed by [`CutOff`].
    cut_off: [u64; CutOff::ALL.len()],
}

impl RouterObject {
    // ---- Holding ----

    /// Returns the flow of a reliable frame, if earlier frames of that flow are held.
    #[inline]
    pub(super) fn held_flow(&self, source: ClientId, frame: Frame<'_>) -> Option<FlowId> {
        let client = &self.clients[source];
        if client.backlogs.is_empty() {
            return None;
        }
        let sender = if client.link.has_throttles() { frame.subject() } else { None };
        client.backlogs.is_holding(sender).then_some(FlowId { source, sender })
    }

    /// Holds the run at offset `at`, which is blocked, and the frames of its flow that follow it.
    pub(super) fn hold_and_wait<'a>(
        &mut self,
        source: ClientId,
        wait: Wait,
        bundle: &'a Bundle,
        at: usize,
    ) -> Run<'a> {
        let client = &mut self.clients[source];
        let flow = FlowId { source, sender: client.link.has_throttles().then_some(wait.sender) };
        let others = self.back_pressure.backlogs;
        if client.backlogs.open(flow.sender, others, &mut client.link, &self.meter) {
            self.back_pressure.backlogs += 1;
        }
        let run = self.hold(flow, bundle, at);
        self.start_waiting(flow, wait);
        run
    }

    /// Moves the consecutive frames of a flow at offset `at` to its backlog, and returns them as a
    /// run.
    pub(super) fn hold<'a>(&mut self, flow: FlowId, bundle: &'a Bundle, at: usize) -> Run<'a> {
        let belongs = |frame: &Frame<'_>| {
            frame.lane() == Lane::Reliable
                && (flow.sender.is_none() || frame.subject() == flow.sender)
        };
        let mut run = Run { bundle, range: at..at, messages: 0 };
        for frame in frames(&bundle.bytes[at..]).take_while(belongs) {
            run.range.end += frame.bytes().len();
            run.messages += u64::from(frame.ends_message());
        }
        let source = &mut self.clients[flow.source];
        source.backlogs.hold(flow.sender, &run, &mut source.link, &self.meter);
        run
    }

    /// Gives a source credit for a reliable run that was forwarded without being held.
    #[inline]
    pub(super) fn credit_forwarded(
        &mut self,
        source: ClientId,
        sender: Option<FederateId>,
        bytes: usize,
    ) {
        let source = &mut self.clients[source];
        source.link.consume(bytes);
        if sender.is_some() && !source.backlogs.is_empty() {
            source.backlogs.renew_allowance(sender, bytes, &mut source.link);
        }
    }

    // ---- Waiting ----

    fn start_waiting(&mut self, flow: FlowId, wait: Wait) {
        self.clients[flow.source].backlogs.set_wait(flow.sender, Some(wait));
        let waiters = &mut self.clients[wait.sink].waiters;
        match wait.cause {
            Cause::Room => waiters.for_room.push_back(flow),
            _ => waiters.by_sender.entry(wait.sender).or_default().push(flow),
        }
        self.overtake_held_federate(flow.source);
    }

    fn wake(&mut self, flow: FlowId) {
        self.clients[flow.source].backlogs.set_wait(flow.sender, None);
        self.back_pressure.woken.push_back(flow);
    }

    /// Ends a sender's wait for a throttle or for its turn at a sink.
    pub(super) fn wake_sender(&mut self, sink: ClientId, sender: FederateId) {
        for flow in self.clients[sink].waiters.by_sender.remove(&sender).unwrap_or_default() {
            self.clients[flow.source].backlogs.note_sink_moved(flow.sender);
            self.wake(flow);
        }
    }

    /// Ends every wait for a sink that may no longer want the messages.
    fn wake_waiters(&mut self, sink: ClientId) {
        std::mem::take(&mut self.clients[sink].waiters).iter().for_each(|flow| self.wake(flow));
    }

    // ---- Retrying ----

    #[inline]
    pub(super) fn forward_woken(&mut self) {
        while let Some(flow) = self.back_pressure.woken.pop_front() {
            // The source may have gone since, and another client may have its id.
            let source = self.clients.get_mut(flow.source);
            if source.is_some_and(|source| source.backlogs.wait(flow.sender).is_none()) {
                self.retry(flow, None);
            }
        }
    }

    /// Retries the flows that wait for room at a sink, round-robin, while the sink has room.
    #[inline]
    pub(super) fn serve_waiters(&mut self, sink: ClientId) {
        while self.clients[sink].link.has_room()
            && let Some(flow) = self.clients[sink].waiters.for_room.pop_front()
        {
            self.clients[flow.source].backlogs.set_wait(flow.sender, None);
            let is_contested = !self.clients[sink].waiters.for_room.is_empty();
            self.retry(flow, is_contested.then_some(sink));
        }
        if let client = &mut self.clients[sink]
            && client.link.reliable_queue_bytes() == 0
        {
            client.pace.note_caught_up();
        }
    }

    /// Forwards a flow's held frames, until they run out or are blocked again. After half a bundle's
    /// worth, the flow gives way to those that wait for `contested_sink`.
    fn retry(&mut self, flow: FlowId, contested_sink: Option<ClientId>) {
        self.clients.mark_dirty(flow.source);
        match self.forward_held(flow, contested_sink) {
            Ok(None) => {}
            Ok(Some(wait)) => self.start_waiting(flow, wait),
            Err(closure) => self.schedule_close(flow.source, closure),
        }
    }

    fn forward_held(
        &mut self,
        flow: FlowId,
        contested_sink: Option<ClientId>,
    ) -> Result<Option<Wait>, Closure> {
        let mut forwarded = 0;
        while let Some(bundle) = self.clients[flow.source].backlogs.front(flow.sender) {
            let mut at = 0;
            while let Some(frame) = Frame::first(&bundle.bytes[at..])? {
                let yield_to = contested_sink.filter(|_| forwarded >= BUNDLE_BYTES / 2);
                let (run, sender) = match self.forward(flow.source, &bundle, at, frame, yield_to)? {
                    Outcome::Forwarded(run, sender) => (run, sender),
                    Outcome::Blocked(wait) => return Ok(Some(wait)),
                };
                let source = &mut self.clients[flow.source];
                source.backlogs.release(flow.sender, &run, sender.is_some(), &mut source.link);
                (at, forwarded) = (run.range.end, forwarded + run.range.len());
            }
        }
        Ok(None)
    }

    // ---- Timers and removal ----

    pub(super) fn tick_flows(&mut self, id: ClientId, now: Instant) {
        let client = &mut self.clients[id];
        self.back_pressure.backlogs -= client.backlogs.tick(&mut client.link, &self.meter, now);
        if !client.has_stopped_reading() {
            let waiting: Vec<_> = match client.federate {
                Some(_) => client.waiters.iter().collect(),
                // A router that has throttled a sender gives its own signs of progress for it.
                None => client.waiters.for_room.iter().copied().collect(),
            };
            for flow in waiting {
                self.clients[flow.source].backlogs.note_sink_moved(flow.sender);
            }
        }
        self.tick_turns(id, now);
        if self.clients[id].waiters.are_outdated {
            self.wake_waiters(id);
        }
    }

    /// Drops a departing client's held frames, and ends the waits for it.
    pub(super) fn remove_flows(&mut self, id: ClientId) {
        for (sender, wait, messages) in std::mem::take(&mut self.clients[id].backlogs).into_parts()
        {
            self.back_pressure.backlogs -= 1;
            self.clients[id].link.count_dropped(DropCause::LinkDown, messages);
            if let Some(wait) = wait {
                self.clients[wait.sink].waiters.remove(FlowId { source: id, sender }, wait);
            }
        }
        self.wake_waiters(id);
    }
}
