//! The federate's machinery. It takes notices in, does what is due instant by instant, and waits.
//!
//! | Module | Job |
//! |---|---|
//! | This one | Decides when an instant may be worked, and when to wait |
//! | `intake` | Reads the pipe, meets other federates, and files their notices by time |
//! | `instant` | Works one instant |
//! | `listening` | Tells the routers and the owners where this federate listens |

mod instant;
mod queries;
mod receive;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::Connection;

use self::receive::Inbox;
use crate::objects::classes::Classes;
use crate::objects::directory::Directory;
use crate::objects::owned::{OwnedObjects, Publication};
use crate::protocol::notice::{self, Notice};
use crate::protocol::outbox::Outbox;
use crate::protocol::peers::Peers;
use crate::subscriptions::view::View;
use crate::time::clock::Clock;
use crate::time::queue::TimeQueue;
use crate::{Error, Event, Member, Settings, Time};

/// The pipe is read at least once in so many instants.
const INSTANTS_PER_READ: u32 = 256;
/// How long a sender with a full queue listens before it tries again.
const RETRY_AFTER: Duration = Duration::from_millis(1);
const MAX_UNREAD_EVENTS: usize = 1 << 22;
const MAX_SCHEDULED_BYTES: usize = 1 << 30;
const NANOSECOND: Duration = Duration::from_nanos(1);

pub(crate) struct Engine {
    pub(crate) me: Member,
    pub(crate) classes: Classes,
    pub(crate) clock: Clock,
    pub(crate) wait_limit: Duration,
    pub(crate) outbox: Outbox,
    pub(crate) owned: OwnedObjects,
    pub(crate) view: View,
    pub(crate) directory: Directory,
    pub(crate) events: VecDeque<Event>,
    peers: Peers,
    inbox: Inbox,
    /// Interactions and proposals, by when they are to be sent, with their sizes.
    scheduled: TimeQueue<(Outgoing, usize)>,
    scheduled_bytes: usize,
    queries_made: u64,
    /// The last time that is safe to work: no peer will send anything more for it.
    safe_until: Time,
    /// The last promise that we sent, unless a peer is owed one.
    sent_lower_bound: Option<Time>,
    /// The latest `until` for which the pipe has been read after that time had passed.
    read_for: Time,
    instants_since_read: u32,
}

pub(crate) enum Outgoing {
    ToCells(Publication),
    ToOwner(fedmesh_pipes::FederateId, Notice),
}

impl Engine {
    pub(crate) fn start(pipe: Connection, settings: Settings) -> Result<Self, Error> {
        let (clock, classes, me) =
            (Clock::new(settings)?, Classes::load(&pipe)?, pipe.federate().clone());
        for address in [None, Some(me.id())].map(notice::address_of) {
            pipe.subscribe(address.topic(), address.cell())?;
        }
        pipe.sync()?;
        let (mut peers, owned, directory, events, inbox, scheduled): (Peers, _, _, _, _, _) =
            Default::default();
        peers.join(me.clone()).has_sent_hello = true;
        let mut engine = Self {
            view: View::new(&classes),
            outbox: Outbox::new(pipe),
            wait_limit: settings.wait_limit,
            me,
            classes,
            clock,
            owned,
            directory,
            events,
            peers,
            inbox,
            scheduled,
            scheduled_bytes: 0,
            queries_made: 0,
            safe_until: Time::MAX,
            sent_lower_bound: None,
            read_for: Time::ZERO,
            instants_since_read: 0,
        };
        engine.gather(settings.federates)?;
        Ok(engine)
    }

    /// Waits until so many are on logical time, and starts where the foremost is. None has promised
    /// anything but its hello's time, unless it had started before it met us.
    fn gather(&mut self, federates: usize) -> Result<(), Error> {
        let began = Instant::now();
        loop {
            let met = 1 + self
                .peers
                .introduced()
                .filter(|peer| peer.lower_bound.is_some() && peer.has_replied)
                .count();
            if met >= federates || !self.clock.is_logical() {
                self.clock.reached = self.inbox.latest_hello;
                return Ok(());
            }
            self.outbox.start_sync();
            self.outbox.drain()?;
            self.listen(began, |_| {
                format!("{federates} federates on logical time, and met {met}")
            })?;
        }
    }

    /// Works instants until there is an event, or all up to `until` have been worked.
    pub(crate) fn advance(&mut self, until: Time) -> Result<(), Error> {
        let (mut waiting_since, mut has_read) = (None, false);
        while self.events.is_empty() {
            if self.process_next_instant(until)? {
                waiting_since = None;
            } else if self.clock.is_logical() {
                self.clock.reached = self.clock.reached.max(until.min(self.safe_until));
                if self.send_null_message_if_due(until) {
                    // One that waits for nobody must still hear newcomers and those in real time.
                    if std::mem::replace(&mut has_read, true) {
                        break;
                    }
                    self.read(Duration::ZERO, until)?;
                    continue;
                }
                let began = *waiting_since.get_or_insert_with(Instant::now);
                let before = self.safe_until;
                self.listen(began, Self::lagging_peers)?;
                waiting_since = waiting_since.filter(|_| self.safe_until == before);
            } else if !self.wait_in_real_time(until)? {
                break;
            }
        }
        Ok(())
    }

    /// Works the next instant if it is due, and tells whether it did, or had to make room first.
    fn process_next_instant(&mut self, until: Time) -> Result<bool, Error> {
        self.commit_subscriptions()?;
        self.outbox.drain()?;
        if self.outbox.is_backed_up() {
            return self.make_room(Outbox::is_backed_up).map(|()| true);
        }
        let safe = if self.clock.is_logical() { self.safe_until } else { self.clock.now() };
        let Some(time) = self.next_instant().filter(|&time| time <= safe.min(until)) else {
            return Ok(!self.events.is_empty());
        };
        self.process_instant(time);
        // Others can work beside us if they need not wait until we are stuck.
        if self.sent_lower_bound.is_some_and(|sent| sent < time + self.clock.notice_delay() / 2) {
            self.send_null_message_if_due(time);
        }
        self.instants_since_read += 1;
        if self.instants_since_read >= INSTANTS_PER_READ {
            self.read(Duration::ZERO, until)?;
        }
        Ok(true)
    }

    fn next_instant(&self) -> Option<Time> {
        let (owned, view) = (&self.owned, &self.view);
        let due = [
            self.inbox.next_time(),
            self.scheduled.next_time(),
            owned.next_change(),
            owned.next_refresh(),
            view.next_due(),
        ];
        due.into_iter().flatten().min()
    }

    /// Tells whether there may be more to do before `until`.
    fn wait_in_real_time(&mut self, until: Time) -> Result<bool, Error> {
        let now = self.clock.now();
        if now < until {
            let wake = self.next_instant().map_or(until, |due| due.min(until));
            let pause = Duration::from_secs_f64(wake.secs_since(now).max(0.0));
            return self.read(pause, until).map(|_| true);
        }
        // A frame that is late still gets what has come, but once, so that a flood cannot hold it.
        if std::mem::replace(&mut self.read_for, until) != until {
            return self.read(Duration::ZERO, until).map(|_| true);
        }
        Ok(self.next_instant().is_some_and(|due| due <= until))
    }

    /// Promises what we can. Tells whether we have reached `until`, and all the others can too.
    fn send_null_message_if_due(&mut self, until: Time) -> bool {
        let reached = self.clock.reached;
        if self.safe_until == Time::MAX {
            return reached >= until;
        }
        let limit = reached + self.clock.notice_delay();
        let lower_bound = self.outbox.earliest_query().map_or(limit, |query| query.min(limit));
        let is_stuck = reached < until || self.sent_lower_bound.is_none_or(|sent| sent <= until);
        let threshold = |sent| if is_stuck { sent } else { sent + self.clock.notice_delay() / 2 };
        if self.sent_lower_bound.is_none_or(|sent| lower_bound > threshold(sent)) {
            self.outbox.send_to(None, lower_bound, &Notice::NullMessage);
            self.outbox.statistics.time_messages_sent += 1;
            self.sent_lower_bound = Some(lower_bound);
        }
        reached >= until
            && self.sent_lower_bound > Some(until.min(Time::MAX - NANOSECOND))
            && self.outbox.is_empty()
    }

    fn lagging_peers(&self) -> String {
        let behind = self
            .peers
            .lower_bounds()
            .filter(|&(lower_bound, _)| lower_bound <= self.clock.reached + NANOSECOND);
        let names: Vec<_> = behind.map(|(_, member)| member.name()).take(8).collect();
        match names[..] {
            [] => "the routers".to_owned(),
            _ => format!("{} to advance past {}", names.join(", "), self.clock.reached),
        }
    }

    /// Waits for something from the pipe, unless our patience has run out since `began`.
    fn listen(
        &mut self,
        began: Instant,
        awaited: impl FnOnce(&Self) -> String,
    ) -> Result<(), Error> {
        let Some(left) = self.wait_limit.checked_sub(began.elapsed()) else {
            return Err(Error::TimedOut { awaited: awaited(self), waited: self.wait_limit });
        };
        self.read(left, Time::MAX)
    }

    /// Hands notices to the pipe for as long as `must_wait` holds, and receives meanwhile.
    fn make_room(&mut self, must_wait: impl Fn(&Outbox) -> bool) -> Result<(), Error> {
        let mut began = Instant::now();
        loop {
            if self.outbox.drain()? {
                began = Instant::now();
            }
            if !must_wait(&self.outbox) {
                return Ok(());
            }
            self.listen(began, |_| {
                "room to send. Is the router up, and does every subscriber read?".to_owned()
            })?;
        }
    }

    /// Keeps an interaction or proposal until it is time to send it.
    pub(crate) fn schedule(
        &mut self,
        effect: Time,
        outgoing: Outgoing,
        bytes: usize,
    ) -> Result<(), Error> {
        self.outbox.check_size(bytes)?;
        let bytes = bytes + size_of::<Outgoing>();
        if self.scheduled_bytes + bytes > MAX_SCHEDULED_BYTES {
            return Err(Error::Backlog("1 GiB of interactions wait for their time. Advance first"));
        }
        self.catch_up()?;
        self.scheduled_bytes += bytes;
        self.scheduled
            .add((effect - self.clock.notice_delay()).max(self.clock.reached), (outgoing, bytes));
        // It is accepted now, so a failure to send it at once is for a later call to report.
        _ = self.catch_up();
        Ok(())
    }

    /// In real time, does all that is due, and keeps the events for later.
    pub(crate) fn catch_up(&mut self) -> Result<(), Error> {
        let until = self.clock.now();
        while !self.clock.is_logical() && self.next_instant().is_some_and(|due| due <= until) {
            if self.events.len() > MAX_UNREAD_EVENTS {
                return Err(Error::Backlog("over four million events are unread. Call `next`"));
            }
            self.process_next_instant(until)?;
        }
        self.commit_subscriptions()
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        self.read(Duration::ZERO, Time::MAX)?;
        self.catch_up()?;
        self.make_room(|outbox| !outbox.is_empty())?;
        Ok(self.outbox.pipe.flush()?)
    }

    /// Sends all that is held, each with its own time, and leaves a lookahead from now.
    pub(crate) fn close(&mut self) -> Result<(), Error> {
        self.publish_remaining();
        if self.safe_until < Time::MAX {
            self.outbox.send_to(
                None,
                self.clock.earliest_effect() + NANOSECOND,
                &Notice::NullMessage,
            );
        }
        self.make_room(|outbox| !outbox.is_empty())?;
        Ok(self.outbox.pipe.close()?)
    }
}
