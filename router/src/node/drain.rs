//! Handing on what is queued, before the process stops.

use std::time::{Duration, Instant};

use fedmesh_pipes::Reason;
use fedmesh_proto::Because;
use fedmesh_proto::limits::drain_has_timed_out;

use super::{Far, Node};

/// Other routers may be draining too, so what they bring is taken for this long.
const GRACE: Duration = Duration::from_secs(1);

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
        for seat in federates.map(|(_, client)| client.seat).collect::<Vec<_>>() {
            self.router(seat).shut_input(seat.client);
        }
    }

    /// Takes no more data, and tells whether it is time to close every link. The owner calls this
    /// every few milliseconds until it is.
    pub fn drain(&mut self, now: Instant) -> bool {
        let drain = *self.drain.get_or_insert(Drain { began: now, progress: 0, progressed: now });
        let (mut progress, mut behind) = (0, 0);
        self.shut_out_federates();
        for (seat, far) in self.seats().collect::<Vec<_>>() {
            let peer = if let Far::Network(id) = far { Some(&self.clients[id.0]) } else { None };
            let is_federate = peer.is_some_and(|peer| peer.planned.is_none());
            if peer.is_some() && now - drain.began >= GRACE {
                self.router(seat).shut_input(seat.client);
            }
            let router = self.router(seat);
            let client = router.client(seat.client);
            progress += client.link.progress();
            // A federate keeps what has reached it when its link ends. A router drops what it holds.
            let is_served =
                if is_federate { client.link.has_delivered() } else { client.link.is_drained() };
            behind += usize::from(!is_served || !client.held.is_empty());
            if !is_served {
                router.touch(seat.client).link.ping(now);
            } else if client.is_kept_waiting {
                // It may have another router to go to, or another network that we are holding up.
                router.doom(seat.client, Reason::Shutdown.because("the router takes no more"));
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
