//! Decides when to process an instant, when to send a null message, and when the driver must wait.
//!
//! Logical time is conservative. Each federate's null messages give a lower bound on the timestamps
//! that it will still send, and an instant is processed only once every peer's bound is past it.

use std::time::Duration;

use super::{Engine, NANOSECOND};
use crate::protocol::notice::Notice;
use crate::protocol::outbox::Outbox;
use crate::protocol::sender::NonBlockingSender;
use crate::{Error, Settings, Time};

/// The connection is read at least once in this many instants.
const INSTANTS_PER_READ: u32 = 256;
/// The longest wait while the outbox holds unsent notices. Sending is retried at this interval,
/// because no event says that the connection has room again.
const SEND_RETRY_INTERVAL: Duration = Duration::from_millis(1);
const MAX_UNREAD_EVENTS: usize = 1 << 22;
/// The maximum number of peers that the text of a timeout error names.
const MAX_NAMED_PEERS: usize = 8;

/// A piece of work that may have to wait. Pass it to [`Engine::poll`] until it is done.
#[derive(Debug)]
pub struct Task {
    goal: Goal,
    /// True while the task is paused until the outbox is no longer backed up.
    is_waiting_for_room: bool,
    /// True once the task has asked for the one read of the connection that it needs to finish.
    has_read: bool,
    /// The engine's `safe_until` when the task was last blocked by its peers.
    blocked_at: Option<Time>,
}

#[derive(Clone, Copy, Debug)]
enum Goal {
    Join {
        federates: usize,
    },
    Advance {
        until: Time,
    },
    /// `until` is `None` at first. The first poll sets it to the current time.
    CatchUp {
        until: Option<Time>,
    },
    Receive,
    EmptyOutbox,
}

/// What the driver must do after a poll.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The task is complete.
    Done,
    /// Poll again.
    Continue,
    /// Wait for an event from the connection, call [`Engine::receive`], and poll again.
    Receive {
        /// The longest to wait.
        timeout: Duration,
    },
    /// Like `Receive`, but the task cannot go on until a peer or a router acts. The time spent here
    /// counts against the federate's wait limit.
    Blocked {
        /// The longest to wait. It may be `Duration::MAX`.
        timeout: Duration,
        /// True if the task has made progress since it was last blocked, which restarts the limit.
        has_progressed: bool,
    },
}

impl Task {
    /// On logical time, waits until the number of federates that `settings` gives have met, this
    /// one included, and sets the start time. In real time, finishes at once.
    pub fn join(settings: Settings) -> Self {
        Self::new(Goal::Join { federates: settings.federates })
    }

    /// Processes instants until there is an event for the simulator, or time has reached `until`.
    pub fn advance(until: Time) -> Self {
        Self::new(Goal::Advance { until })
    }

    /// Passes any change in the subscribed cells to the connection. In real time, first processes
    /// every instant that is due, and keeps the events for later.
    pub fn catch_up() -> Self {
        Self::new(Goal::CatchUp { until: None })
    }

    /// Reads the events that have already arrived.
    pub fn receive() -> Self {
        Self::new(Goal::Receive)
    }

    /// Waits until the connection has accepted every queued notice.
    pub fn empty_outbox() -> Self {
        Self::new(Goal::EmptyOutbox)
    }

    fn new(goal: Goal) -> Self {
        Self { goal, is_waiting_for_room: false, has_read: false, blocked_at: None }
    }
}

impl<S: NonBlockingSender> Engine<S> {
    /// Does the next piece of a task, which is at most one instant.
    pub fn poll(&mut self, task: &mut Task) -> Result<Step, Error> {
        if task.is_waiting_for_room {
            let blocked = self.drain_outbox(Outbox::is_backed_up)?;
            task.is_waiting_for_room = blocked.is_some();
            return Ok(blocked.unwrap_or(Step::Continue));
        }
        match task.goal {
            Goal::Join { federates } => self.poll_join(federates),
            Goal::Advance { until } => self.poll_advance(task, until.max(self.clock.reached())),
            Goal::CatchUp { until } => {
                let until = until.unwrap_or_else(|| self.clock.now());
                task.goal = Goal::CatchUp { until: Some(until) };
                self.poll_catch_up(task, until)
            }
            Goal::Receive => self.read_once(task, Time::MAX),
            Goal::EmptyOutbox => {
                Ok(self.drain_outbox(|outbox| !outbox.is_empty())?.unwrap_or(Step::Done))
            }
        }
    }

    /// Describes what a blocked task waits for, to complete the sentence "waited 5s for ...".
    pub fn describe_wait(&self, task: &Task) -> String {
        match task.goal {
            Goal::Join { federates } => {
                format!("{federates} federates on logical time, and met {}", self.federates_met())
            }
            Goal::Advance { .. } if !task.is_waiting_for_room => self.lagging_peers(),
            _ => "room to send. Is the router up, and does every subscriber read?".to_owned(),
        }
    }

    /// Blocks until `federates` federates on logical time have met, and then starts this federate's
    /// clock at the latest time in any peer's hello. No peer that has replied can be past that
    /// time, because it knows of this federate and waits for its null messages. In real time,
    /// finishes at once.
    fn poll_join(&mut self, federates: usize) -> Result<Step, Error> {
        if self.federates_met() >= federates || !self.clock.is_logical() {
            self.clock.advance_to(self.peers.latest_hello());
            return Ok(Step::Done);
        }
        self.outbox.start_sync();
        self.outbox.drain()?;
        self.block(false)
    }

    /// Counts this federate, and the peers on logical time that have replied to its hello.
    fn federates_met(&self) -> usize {
        1 + self.peers.replied_on_logical_time()
    }

    fn poll_advance(&mut self, task: &mut Task, until: Time) -> Result<Step, Error> {
        if !self.events.is_empty() {
            return Ok(Step::Done);
        }
        if let Some(step) = self.process_next_instant(task, until)? {
            return Ok(step);
        }
        if !self.clock.is_logical() {
            return self.wait_in_real_time(until);
        }
        self.clock.advance_to(until.min(self.safe_until));
        self.send_null_message_if_due(until);
        if self.may_return_at(until) {
            // Read once before returning. Otherwise a federate that is never blocked would not hear
            // from new peers, or from peers in real time.
            return self.read_once(task, until);
        }
        self.block(task.blocked_at.replace(self.safe_until) != Some(self.safe_until))
    }

    fn poll_catch_up(&mut self, task: &mut Task, until: Time) -> Result<Step, Error> {
        if self.clock.is_logical() || !self.has_instant_by(until) {
            return self.commit_subscriptions().map(|()| Step::Done);
        }
        if self.events.len() > MAX_UNREAD_EVENTS {
            return Err(Error::Backlog("over four million events are unread. Call `next`"));
        }
        Ok(self.process_next_instant(task, until)?.unwrap_or(Step::Continue))
    }

    /// Commits subscription changes and sends queued notices. Then, unless the outbox is backed up,
    /// processes the next instant if it is safe and no later than `until`. Returns `None` if the
    /// outbox is not backed up, there is no such instant, and no event waits for the simulator.
    fn process_next_instant(
        &mut self,
        task: &mut Task,
        until: Time,
    ) -> Result<Option<Step>, Error> {
        self.commit_subscriptions()?;
        self.outbox.drain()?;
        if self.outbox.is_backed_up() {
            task.is_waiting_for_room = true;
            return Ok(Some(Step::Continue));
        }
        self.answer_repeated_hellos();
        let safe = if self.clock.is_logical() { self.safe_until } else { self.clock.now() };
        let Some(time) = self.next_instant().filter(|&time| time <= safe.min(until)) else {
            return Ok((!self.events.is_empty()).then_some(Step::Continue));
        };
        self.process_instant(time);
        // Sending a null message now, instead of only when this federate is blocked, lets its peers
        // work in parallel with it. The lower bound is now at most `time + notice_delay`. It is
        // sent only if that sum is more than half a `notice_delay` past the last bound sent.
        if self.sent_lower_bound.is_some_and(|sent| sent < time + self.clock.notice_delay() / 2) {
            self.send_null_message_if_due(time);
        }
        self.instants_since_read += 1;
        if self.instants_since_read >= INSTANTS_PER_READ {
            return self.read(Duration::ZERO, until).map(Some);
        }
        Ok(Some(Step::Continue))
    }

    fn next_instant(&self) -> Option<Time> {
        let due = [
            self.inbox.next_time(),
            self.scheduled.next_time(),
            self.owned.next_change(),
            self.owned.next_refresh(),
            self.view.next_due(),
        ];
        due.into_iter().flatten().min()
    }

    fn has_instant_by(&self, time: Time) -> bool {
        self.next_instant().is_some_and(|due| due <= time)
    }

    fn wait_in_real_time(&mut self, until: Time) -> Result<Step, Error> {
        let now = self.clock.now();
        if now < until {
            let deadline = self.next_instant().map_or(until, |due| due.min(until));
            return self.read(Duration::from_secs_f64(deadline.secs_since(now).max(0.0)), until);
        }
        // A simulator that has fallen behind still gets the events that have arrived. It gets one
        // read for each `until`, so that a flood of messages cannot keep the call from returning.
        if std::mem::replace(&mut self.read_for, until) != until {
            return self.read(Duration::ZERO, until);
        }
        Ok(if self.has_instant_by(until) { Step::Continue } else { Step::Done })
    }

    /// Sends a null message if a peer is on logical time and this federate's lower bound on
    /// timestamps has risen. To save messages, a small rise is sent only if this federate or a peer
    /// needs it to reach `until`.
    fn send_null_message_if_due(&mut self, until: Time) {
        if self.safe_until == Time::MAX {
            return;
        }
        let (reached, delay) = (self.clock.reached(), self.clock.notice_delay());
        // A query that waits for its sync already has a timestamp, which the bound must not pass.
        let lower_bound = self.outbox.earliest_query().unwrap_or(Time::MAX).min(reached + delay);
        let is_due = self.sent_lower_bound.is_none_or(|sent| {
            let is_needed = reached < until || sent <= until;
            lower_bound > if is_needed { sent } else { sent + delay / 2 }
        });
        if is_due {
            self.outbox.send_to(None, lower_bound, &Notice::NullMessage);
            self.statistics.time_messages_sent += 1;
            self.sent_lower_bound = Some(lower_bound);
        }
    }

    /// Returns true if this federate has reached `until`, and has sent everything that its peers
    /// need to reach it too.
    fn may_return_at(&self, until: Time) -> bool {
        let peers_can_follow = self.safe_until == Time::MAX
            || (self.sent_lower_bound > Some(until.min(Time::MAX - NANOSECOND))
                && self.outbox.is_empty());
        self.clock.reached() >= until && peers_can_follow
    }

    /// Names the peers that keep this federate's logical time from advancing. If no peer does,
    /// returns "the routers".
    fn lagging_peers(&self) -> String {
        let reached = self.clock.reached();
        let lagging = self.peers.lower_bounds().filter(|&(bound, _)| bound <= reached + NANOSECOND);
        let names: Vec<_> = lagging.map(|(_, peer)| peer.name()).take(MAX_NAMED_PEERS).collect();
        let awaited = match names[..] {
            [] => "the routers".to_owned(),
            _ => format!("{} to advance past {reached}", names.join(", ")),
        };
        awaited + &self.describe_outage()
    }

    /// Returns a sentence to append to the description of a wait, if a lost link is its cause.
    fn describe_outage(&self) -> String {
        match &self.outage {
            Some(outage) if !outage.is_over() => {
                format!(". This federate has lost its link to the router ({})", outage.cause)
            }
            Some(outage) if self.peers.has_cut_off() => format!(
                ". This federate lost its link to the router ({}), and has not heard from every \
                 federate since it connected again. A further call goes on without them",
                outage.cause
            ),
            _ => String::new(),
        }
    }

    /// Passes queued notices to the connection. Returns a `Blocked` step if `must_wait` still
    /// holds.
    fn drain_outbox(&mut self, must_wait: fn(&Outbox<S>) -> bool) -> Result<Option<Step>, Error> {
        let has_progressed = self.outbox.drain()?;
        must_wait(&self.outbox).then(|| self.block(has_progressed)).transpose()
    }

    /// On the first call for a task, asks the driver to read the connection without waiting. On the
    /// second call, finishes the task.
    fn read_once(&mut self, task: &mut Task, max_arrival: Time) -> Result<Step, Error> {
        if std::mem::replace(&mut task.has_read, true) {
            return Ok(Step::Done);
        }
        self.read(Duration::ZERO, max_arrival)
    }

    fn read(&mut self, timeout: Duration, max_arrival: Time) -> Result<Step, Error> {
        Ok(Step::Receive { timeout: self.prepare_read(timeout, max_arrival)? })
    }

    fn block(&mut self, has_progressed: bool) -> Result<Step, Error> {
        Ok(Step::Blocked { timeout: self.prepare_read(Duration::MAX, Time::MAX)?, has_progressed })
    }

    /// Records that a read is about to happen, and returns how long the driver may wait for it.
    /// Fails if the inbox is over its size limit.
    fn prepare_read(&mut self, timeout: Duration, max_arrival: Time) -> Result<Duration, Error> {
        self.instants_since_read = 0;
        self.max_arrival = max_arrival;
        self.inbox.check_room()?;
        Ok(if self.outbox.is_empty() { timeout } else { timeout.min(SEND_RETRY_INTERVAL) })
    }
}
