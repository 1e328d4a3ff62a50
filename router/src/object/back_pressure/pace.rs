//! Finds the federates that are slow or stalled, names them in the log, and enforces the `stall`
//! and `lag` limits.
//!
//! A federate *lags* from the moment that a sender waits for room in its queue, until it has caught
//! up: its queue is empty, or no sender has waited for the `stall` limit.

use std::time::{Duration, Instant};

use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::Because;

use crate::SlowFederate;
use crate::object::{Client, ClientId, RouterObject};

/// How long a federate must lag to be listed in the status, and to be named in the log.
const LISTED_AFTER: Duration = Duration::from_secs(1);
const LOGGED_AFTER: Duration = Duration::from_secs(2);
/// The most senders that are named for one slow federate.
const MAX_NAMED_SENDERS: usize = 8;

/// Why the router disconnected a federate to protect the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CutOff {
    Stall,
    Lag,
    Memory,
    Evicted,
}

impl CutOff {
    /// Each cause with its name in the status and the metrics, in order of declaration.
    pub(crate) const ALL: [(Self, &str); 4] = [
        (Self::Stall, "stall"),
        (Self::Lag, "lag"),
        (Self::Memory, "memory"),
        (Self::Evicted, "evicted"),
    ];
}

/// How well a client keeps up with what is sent to it.
#[derive(Debug, Default)]
pub(in crate::object) struct Pace {
    /// Runs while a federate's reliable queue is full and the federate gives no credit.
    stall: StallTimer,
    /// Runs while a federate owes the answer to a sync and sends nothing in the reliable lane.
    sync_stall: StallTimer,
    lag: Option<Lag>,
    /// The link's counts at the last two ticks, oldest first.
    marks: [Mark; 2],
}

#[derive(Clone, Copy, Debug)]
struct Lag {
    since: Instant,
    /// The last tick at which a sender was waiting.
    last_wait: Instant,
    is_logged: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    credited: u64,
    progress: u64,
}

impl Pace {
    #[inline]
    pub(super) fn note_caught_up(&mut self) {
        self.lag = None;
    }
}

impl Client {
    /// Returns true if the client has consumed no reliable message for at least a tick.
    pub(super) fn has_stopped_consuming(&self) -> bool {
        self.link.credited() == self.pace.marks[0].credited
    }

    /// Returns true if the client's pipe has taken no message of any class for at least a tick.
    pub(super) fn has_stopped_reading(&self) -> bool {
        self.link.progress() == self.pace.marks[0].progress
    }

    /// Fails if a federate has made no progress for too long while something waited for it.
    fn check_stall(&mut self, now: Instant) -> Result<(), Closure> {
        let limits = self.link.limits();
        let (stall, sync_limit) = (limits.stall, limits.stall + limits.dead_after);
        if self.pace.stall.update(!self.link.has_room(), self.link.credited(), now) >= stall {
            return Err(Reason::Stalled.because(format!(
                "the federate took nothing from its full reliable queue for {stall:?} (stall). \
                 It must keep receiving while it is subscribed"
            )));
        }
        // Do not count time in which the delay may be ours: the answer may be among the held
        // frames, or the request may not have been written yet.
        let owes_answer =
            self.syncs.is_awaited() && !self.link.has_unconsumed() && !self.link.has_output();
        // An in-order answer comes behind the federate's queued reliable messages, so their arrival
        // is progress too.
        let progress = self.syncs.answers() + self.link.received();
        if self.pace.sync_stall.update(owes_answer, progress, now) >= sync_limit {
            return Err(
                Reason::Stalled.because(format!("a sync went unanswered for {sync_limit:?}"))
            );
        }
        Ok(())
    }
}

impl RouterObject {
    /// Updates a client's timers, and cuts it off if it is a federate that has exceeded a limit.
    pub(in crate::object) fn check_pace(&mut self, id: ClientId, now: Instant) {
        let client = &mut self.clients[id];
        let mark = Mark { credited: client.link.credited(), progress: client.link.progress() };
        client.pace.marks = [client.pace.marks[1], mark];
        // The limits apply only to federates. A router that gives no credit is passing on
        // back-pressure from its own clients.
        if client.federate.is_none() {
            return;
        }
        if let Err(closure) = client.check_stall(now) {
            return self.cut_off(id, CutOff::Stall, closure);
        }
        let limits = *client.link.limits();
        if client.waiters.for_room.is_empty() {
            client.pace.lag.take_if(|lag| now - lag.last_wait >= limits.stall);
            return;
        }
        let lag =
            client.pace.lag.get_or_insert(Lag { since: now, last_wait: now, is_logged: false });
        lag.last_wait = now;
        let lasted = now - lag.since;
        if let Some(limit) = limits.lag.filter(|&limit| lasted >= limit) {
            let detail = format!(
                "the federate has kept {} waiting for {limit:?} (lag). It must read faster, or \
                 subscribe to less",
                self.describe_waiting_senders(id)
            );
            self.cut_off(id, CutOff::Lag, Reason::Stalled.because(detail));
        } else if lasted >= LOGGED_AFTER && !std::mem::replace(&mut lag.is_logged, true) {
            tracing::warn!(
                "federate {} has kept {} waiting for {} s, because it reads too slowly. The `lag` \
                 limit or `fedmesh evict` can disconnect it",
                self.clients[id].name,
                self.describe_waiting_senders(id),
                lasted.as_secs()
            );
        }
    }

    /// Schedules the close of a federate's link, and counts it.
    pub(crate) fn cut_off(&mut self, id: ClientId, cause: CutOff, closure: Closure) {
        self.back_pressure.cut_off[cause as usize] += u64::from(!self.clients[id].is_closing);
        self.schedule_close(id, closure);
    }

    pub(crate) fn cut_off_count(&self, cause: CutOff) -> u64 {
        self.back_pressure.cut_off[cause as usize]
    }

    /// Returns the federates that have lagged long enough to be listed, with their lag.
    pub(crate) fn lagging(&self, now: Instant) -> impl Iterator<Item = (Duration, ClientId)> {
        let lags = self.clients.iter().filter_map(|(id, it)| Some((it.pace.lag?.since, id)));
        lags.map(move |(since, id)| (now - since, id)).filter(|(lag, _)| *lag >= LISTED_AFTER)
    }

    /// Describes a federate that lags. The result lacks the address.
    pub(crate) fn slow_federate(&self, id: ClientId, lag: Duration) -> SlowFederate {
        SlowFederate {
            name: self.clients[id].name.to_string(),
            address: String::new(),
            lag_seconds: lag.as_secs_f64(),
            waiting_senders: self.clients[id].waiters.iter().count(),
            senders: self.waiting_senders(id).take(MAX_NAMED_SENDERS).map(str::to_owned).collect(),
            held_bytes: self.bytes_held_for(id) as u64,
        }
    }

    fn waiting_senders(&self, sink: ClientId) -> impl Iterator<Item = &str> {
        self.clients[sink].waiters.iter().filter_map(|flow| {
            let wait = self.clients[flow.source].backlogs.wait(flow.sender)?;
            self.presence.name_of(wait.sender)
        })
    }

    fn describe_waiting_senders(&self, sink: ClientId) -> String {
        let mut names = self.waiting_senders(sink);
        match (names.next(), names.count()) {
            (None, _) => "a sender".to_owned(),
            (Some(only), 0) => format!("the sender {only}"),
            (Some(first), others) => format!("the sender {first} and {others} more"),
        }
    }
}

/// Measures how long a client has made no progress while something waits for it. It holds the last
/// progress count, and when that count was first seen.
#[derive(Debug, Default)]
struct StallTimer(Option<(u64, Instant)>);

impl StallTimer {
    /// Returns how long `progress` has been unchanged while `is_needed` was true.
    fn update(&mut self, is_needed: bool, progress: u64, now: Instant) -> Duration {
        self.0.take_if(|(seen, _)| !is_needed || *seen != progress);
        if is_needed { now - self.0.get_or_insert((progress, now)).1 } else { Duration::ZERO }
    }
}
