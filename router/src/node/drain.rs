//! Draining: delivering the queued messages before the process stops.

use std::time::{Duration, Instant};

use fedmesh_pipes::Reason;
use fedmesh_proto::Because;
use fedmesh_proto::limits::drain_has_timed_out;

use super::{Endpoint, Node};

/// How long a draining router keeps accepting data from other routers, which may be draining too.
const ROUTER_INPUT_GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
pub(super) struct Drain {
    began: Instant,
    /// The sum of every link's progress count at the last step.
    progress: u64,
    last_progress_at: Instant,
}

impl Node {
    /// Stops accepting data from the attached federates.
    pub fn shut_out_federates(&mut self) {
        let federates = self.clients.iter().filter(|(_, client)| client.planned.is_none());
        for client_ref in federates.map(|(_, client)| client.client_ref).collect::<Vec<_>>() {
            self.object_of(client_ref).stop_input(client_ref.client);
        }
    }

    /// Performs one step of the drain. Returns true when the queues are empty and the peers have
    /// confirmed the reliable messages, or when the drain has timed out. The owner calls this every
    /// few milliseconds until then, and then closes every link.
    pub fn drain(&mut self, now: Instant) -> bool {
        let drain =
            *self.drain.get_or_insert(Drain { began: now, progress: 0, last_progress_at: now });
        let (mut progress, mut unfinished) = (0, 0);
        self.shut_out_federates();
        for (client_ref, endpoint) in self.all_clients().collect::<Vec<_>>() {
            let peer =
                if let Endpoint::Network(id) = endpoint { Some(&self.clients[id.0]) } else { None };
            let is_federate = peer.is_some_and(|peer| peer.planned.is_none());
            if peer.is_some() && now - drain.began >= ROUTER_INPUT_GRACE {
                self.object_of(client_ref).stop_input(client_ref.client);
            }
            let object = self.object_of(client_ref);
            object.flush_presence(client_ref.client);
            let client = object.client(client_ref.client);
            progress += client.link.progress();
            // A federate can still read what it has received after its link ends, so delivery is
            // enough. When a link ends, a router drops the messages from it that it has not
            // forwarded yet, so a peer router must have forwarded them.
            let is_finished =
                if is_federate { client.link.has_delivered() } else { client.link.is_drained() };
            unfinished += usize::from(!is_finished || client.backlogs.held_bytes() > 0);
            if !is_finished {
                // A ping makes the peer report what it has received and consumed, without waiting
                // for the next heartbeat.
                object.mark_dirty(client_ref.client).link.ping(now);
            } else if client.has_sent_since_stop {
                // This client is still trying to send. Close its link now, so that it can fail over
                // to another router. A federate on two networks would otherwise be blocked on both,
                // once its queue to this router was full.
                object.schedule_close(
                    client_ref.client,
                    Reason::Shutdown.because("the router takes no more"),
                );
            }
        }
        let last_progress_at =
            if progress == drain.progress { drain.last_progress_at } else { now };
        self.drain = Some(Drain { progress, last_progress_at, ..drain });

        let gives_up = unfinished > 0
            && drain_has_timed_out(&self.plan.limits, now - drain.began, now - last_progress_at);
        if gives_up {
            tracing::warn!("stopping with messages queued for {unfinished} of the clients");
        }
        unfinished == 0 || gives_up
    }
}
