//! Works out who makes a router object hold how much memory, and frees memory. The node decides
//! when to do so, because all its router objects share one limit.

use fedmesh_pipes::{FederateId, Reason};
use fedmesh_proto::Because;

use super::{Cause, CutOff};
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

    /// Asks the router `sink` to disconnect the federates that its throttled senders wait for,
    /// starting with the sender that has the most held here, until they cover `bytes`.
    pub(crate) fn report_overload(&mut self, sink: ClientId, mut bytes: usize) {
        let throttled = self.clients[sink].waiters.by_sender.iter().map(|(&sender, flows)| {
            let held =
                flows.iter().map(|it| self.clients[it.source].backlogs.held_bytes_of(it.sender));
            (held.sum::<usize>(), sender)
        });
        let mut throttled: Vec<_> = throttled.collect();
        throttled.sort_unstable();
        while bytes > 0
            && let Some((held, sender)) = throttled.pop()
        {
            self.clients.mark_dirty(sink).link.report_overload(sender);
            bytes = bytes.saturating_sub(held);
        }
    }

    /// Handles an `Overloaded` frame: follows a sender's wait towards the federate that causes it.
    pub(in crate::object) fn on_overloaded(&mut self, source: ClientId, sender: FederateId) {
        let Some(wait) = self.clients[source].backlogs.wait(Some(sender)) else { return };
        if self.clients[wait.sink].federate.is_some() {
            let closure = Reason::Limit.because(
                "a router on the way to this federate reached its limit on queue memory (memory), \
                 holding messages that the federate had not read yet",
            );
            self.cut_off(wait.sink, CutOff::Memory, closure);
        } else if wait.cause == Cause::Throttle {
            self.clients.mark_dirty(wait.sink).link.report_overload(sender);
        }
    }
}
