//! Works out who makes a router object hold how much memory, and frees memory. The node decides
//! when to do so, because all its router objects share one limit.

use std::collections::BTreeSet;

use fedmesh_pipes::{Closure, FederateId, Reason};
use fedmesh_proto::{Because, MessageFrame, frames};

use super::{CutOff, FlowId};
use crate::object::forward::{audience_of, members};
use crate::object::{ClientId, RouterObject};

/// The reliable messages that a router object holds because of one client.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Burden {
    pub(crate) client: ClientId,
    pub(crate) is_federate: bool,
    /// True if the client has consumed no reliable message for at least a tick.
    pub(crate) is_stuck: bool,
    /// The memory of the client's reliable queue, and of the flows that wait for it. A buffer that
    /// other queues share counts in full.
    pub(crate) as_sink: usize,
    /// The memory of the frames from this client that are held.
    pub(crate) as_source: usize,
}

impl RouterObject {
    /// Returns the memory of a sink's reliable frames in its queue and its pipe, and of the flows
    /// that wait for it.
    pub(super) fn bytes_held_for(&self, sink: ClientId) -> usize {
        let sink = &self.clients[sink];
        let flows = sink.waiters.iter();
        let held = flows.map(|flow| self.clients[flow.source].backlogs.held_bytes_of(flow.sender));
        sink.link.reliable_queue_bytes() + sink.link.pipe_bytes() + held.sum::<usize>()
    }

    pub(crate) fn burdens(&self) -> impl Iterator<Item = Burden> {
        self.clients.iter().map(|(id, client)| Burden {
            client: id,
            is_federate: client.federate.is_some(),
            is_stuck: client.has_stopped_consuming(),
            as_sink: self.bytes_held_for(id),
            as_source: client.backlogs.held_bytes(),
        })
    }

    /// Returns the memory of the longest best-effort queue.
    pub(crate) fn longest_best_effort_queue(&self) -> usize {
        self.clients.iter().map(|(_, it)| it.link.best_effort_queue_bytes()).max().unwrap_or(0)
    }

    /// Frees spare buffers, and shortens best-effort queues to `best_effort_bytes`. With
    /// `spares_readers`, it drops no message for a client that is still reading.
    pub(crate) fn shed(&mut self, best_effort_bytes: usize, spares_readers: bool) {
        for client in self.clients.iter_mut() {
            let is_spared = spares_readers && !client.has_stopped_reading();
            client.link.shed(if is_spared { usize::MAX } else { best_effort_bytes });
            client.backlogs.free_spare();
        }
    }

    /// Cuts off a federate, and the others that block the flows which wait for it. A flow's memory
    /// is freed only once all of them have gone.
    pub(crate) fn cut_off_with_other_blockers(&mut self, sink: ClientId, closure: &Closure) {
        let flows: Vec<_> = self.clients[sink].waiters.iter().collect();
        let blockers = flows.into_iter().flat_map(|flow| self.blockers(flow)).chain([sink]);
        for blocker in blockers.collect::<BTreeSet<_>>() {
            if self.clients[blocker].federate.is_some() {
                self.cut_off(blocker, CutOff::Memory, closure.clone());
            }
        }
    }

    /// Returns the sink that a flow waits for, and the other sinks of its next message that are
    /// full, have stopped consuming, or have throttled its sender.
    fn blockers(&mut self, flow: FlowId) -> Vec<ClientId> {
        let backlogs = &mut self.clients[flow.source].backlogs;
        let Some((wait, front)) = backlogs.wait(flow.sender).zip(backlogs.front(flow.sender))
        else {
            return Vec::new();
        };
        let Some(Ok(Some(message))) = frames(&front.bytes).next().map(MessageFrame::parse) else {
            return vec![wait.sink];
        };
        let audience = audience_of(&mut self.index, &message);
        let blocks = |&sink: &ClientId| {
            let (client, link) = (&self.clients[sink], &self.clients[sink].link);
            let is_stuck = link.reliable_queue_bytes() > 0 && client.has_stopped_consuming();
            (is_stuck || !link.has_room() || link.is_throttled(wait.sender))
                && self.clients.forwards_reliably(flow.source, sink, wait.sender)
                && sink != wait.sink
        };
        members(&self.index, audience).filter(blocks).chain([wait.sink]).collect()
    }

    /// Has the federates cut off that block the senders which the router `sink` has throttled. It
    /// starts with the sender that has the most held here, and goes on until they cover `bytes`.
    pub(crate) fn report_overload(&mut self, sink: ClientId, mut bytes: usize) {
        let flows = self.clients[sink].waiters.by_sender.values().flatten();
        let held = |flow: &FlowId| self.clients[flow.source].backlogs.held_bytes_of(flow.sender);
        let mut throttled: Vec<_> = flows.map(|flow| (held(flow), *flow)).collect();
        throttled.sort_unstable();
        while bytes > 0
            && let Some((held, flow)) = throttled.pop()
        {
            self.remove_blockers(flow);
            bytes = bytes.saturating_sub(held);
        }
    }

    /// Handles an `Overloaded` frame.
    pub(in crate::object) fn on_overloaded(&mut self, source: ClientId, sender: FederateId) {
        self.remove_blockers(FlowId { source, sender: Some(sender) });
    }

    /// Cuts off the federates that block a flow, and asks the routers that do so to do the same.
    fn remove_blockers(&mut self, flow: FlowId) {
        let Some(wait) = self.clients[flow.source].backlogs.wait(flow.sender) else { return };
        for sink in self.blockers(flow) {
            if self.clients[sink].federate.is_some() {
                let closure = Reason::Limit.because(
                    "a router on the way to this federate reached its limit on queue memory \
                     (memory), holding messages that the federate had not read yet",
                );
                self.cut_off(sink, CutOff::Memory, closure);
            } else if self.clients[sink].link.is_throttled(wait.sender) {
                self.clients.mark_dirty(sink).link.report_overload(wait.sender);
            }
        }
    }
}
