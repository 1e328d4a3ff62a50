//! Handing on what is queued, before the process stops.

use std::time::{Duration, Instant};

use fedmesh_pipes::Reason;
use fedmesh_proto::Because;
use fedmesh_proto::limits::drain_has_timed_out;

use super::{Endpoint, Node};

/// Other routers may be draining too, so what they bring is taken for this long.
const ROUTER_INPUT_GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
pub(super) struct Drain {
    began: Instant,
    progress: u64,
    progressed: Instant,
}

impl Node {
    /// Takes no more data from the federates that are attached.
    pub fn shut_out_federates(&mut self) {
        let federates = self.clients.iter().filter(|(_, client)| client.planned.is_none());
        for client_ref in federates.map(|(_, client)| client.client_ref).collect::<Vec<_>>() {
            self.router(client_ref).stop_input(client_ref.client);
        }
    }

    /// Takes no more data, and tells whether it is time to close every link. The owner calls this
    /// every few milliseconds until it is.
    pub fn drain(&mut self, now: Instant) -> bool {
        let drain = *self.drain.get_or_insert(Drain { began: now, progress: 0, progressed: now });
        let (mut progress, mut behind) = (0, 0);
        self.shut_out_federates();
        for (client_ref, endpoint) in self.all_clients().collect::<Vec<_>>() {
            let peer =
                if let Endpoint::Network(id) = endpoint { Some(&self.clients[id.0]) } else { None };
            let is_federate = peer.is_some_and(|peer| peer.planned.is_none());
            if peer.is_some() && now - drain.began >= ROUTER_INPUT_GRACE {
                self.router(client_ref).stop_input(client_ref.client);
            }
            let router = self.router(client_ref);
            let client = router.client(client_ref.client);
            progress += client.link.progress();
            // A federate keeps what has reached it when its link ends. A router drops what it holds.
            let is_served =
                if is_federate { client.link.has_delivered() } else { client.link.is_drained() };
            behind += usize::from(!is_served || !client.held.is_empty());
            if !is_served {
                router.mark_dirty(client_ref.client).link.ping(now);
            } else if client.has_sent_since_stop {
                // It may have another router to go to, or another network that we are holding up.
                router.schedule_close(
                    client_ref.client,
                    Reason::Shutdown.because("the router takes no more"),
                );
            }
        }
        let progressed = if progress == drain.progress { drain.progressed } else { now };
        self.drain = Some(Drain { progress, progressed, ..drain });

        let gives_up = behind > 0
            && drain_has_timed_out(&self.plan.limits, now - drain.began, now - progressed);
        if gives_up {
            tracing::warn!("stopping with messages queued for {behind} of the clients");
        }
        behind == 0 || gives_up
    }
}
