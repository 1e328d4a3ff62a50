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
use crate::objects::owned::{Dispatch, Owned};
use crate::protocol::notice::{self, Notice};
use crate::protocol::outbox::Post;
use crate::protocol::peers::Peers;
use crate::subscriptions::view::View;
use crate::time::clock::Clock;
use crate::time::queue::Agenda;
use crate::{Error, Event, Member, Settings, Time};

/// The pipe is read at least once in so many instants.
const INSTANTS_PER_READ: u32 = 256;
/// How long a sender with a full queue listens before it tries again.
const RETRY_AFTER: Duration = Duration::from_millis(1);
const MOST_UNREAD_EVENTS: usize = 1 << 22;
const MOST_HELD_BYTES: usize = 1 << 30;
const NANOSECOND: Duration = Duration::from_nanos(1);

pub(crate) struct Engine {
    pub(crate) me: Member,
    pub(crate) classes: Classes,
    pub(crate) clock: Clock,
    pub(crate) wait_limit: Duration,
    pub(crate) post: Post,
    pub(crate) owned: Owned,
    pub(crate) view: View,
    pub(crate) directory: Directory,
    pub(crate) events: VecDeque<Event>,
    peers: Peers,
    inbox: Inbox,
    /// Interactions and proposals, by when they are to be sent, with their sizes.
    held: Agenda<(Letter, usize)>,
    held_bytes: usize,
    queries_made: u64,
    /// The last time that is safe to work: no peer will send anything more for it.
    horizon: Time,
    /// The last promise that we sent, unless a peer is owed one.
    promised: Option<Time>,
    /// The latest `until` for which the pipe has been read after that time had passed.
    read_for: Time,
    instants_unread: u32,
}

pub(crate) enum Letter {
    ToCells(Dispatch),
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
        let (mut peers, owned, directory, events, inbox, held): (Peers, _, _, _, _, _) =
            Default::default();
        peers.join(me.clone()).is_met = true;
        let mut engine = Self {
            view: View::new(&classes),
            post: Post::new(pipe),
            wait_limit: settings.wait_limit,
            me,
            classes,
            clock,
            owned,
            directory,
            events,
            peers,
            inbox,
            held,
            held_bytes: 0,
            queries_made: 0,
            horizon: Time::MAX,
            promised: None,
            read_for: Time::ZERO,
            instants_unread: 0,
        };
        engine.gather(settings.federates)?;
        Ok(engine)
    }

    /// Waits until so many are on logical time, and starts where the foremost is. None has promised
    /// anything but its hello's time, unless it had started before it met us.
    fn gather(&mut self, federates: usize) -> Result<(), Error> {
        let began = Instant::now();
        loop {
            let met =
                1 + self.peers.met().filter(|it| it.promise.is_some() && it.has_replied).count();
            if met >= federates || !self.clock.is_logical() {
                self.clock.reached = self.inbox.latest_hello;
                return Ok(());
            }
            self.post.start_sync();
            self.post.drain()?;
            self.listen(began, |_| {
                format!("{federates} federates on logical time, and met {met}")
            })?;
        }
    }

    /// Works instants until there is an event, or all up to `until` have been worked.
    pub(crate) fn advance(&mut self, until: Time) -> Result<(), Error> {
        let (mut waiting_since, mut has_read) = (None, false);
        while self.events.is_empty() {
            if self.work(until)? {
                waiting_since = None;
            } else if self.clock.is_logical() {
                self.clock.reached = self.clock.reached.max(until.min(self.horizon));
                if self.promise(until) {
                    // One that waits for nobody must still hear newcomers and those in real time.
                    if std::mem::replace(&mut has_read, true) {
                        break;
                    }
                    self.read(Duration::ZERO, until)?;
                    continue;
                }
                let began = *waiting_since.get_or_insert_with(Instant::now);
                let before = self.horizon;
                self.listen(began, Self::laggards)?;
                waiting_since = waiting_since.filter(|_| self.horizon == before);
            } else if !self.wait_in_real_time(until)? {
                break;
            }
        }
        Ok(())
    }

    /// Works the next instant if it is due, and tells whether it did, or had to make room first.
    fn work(&mut self, until: Time) -> Result<bool, Error> {
        self.commit_wants()?;
        self.post.drain()?;
        if self.post.is_backed_up() {
            return self.make_room(Post::is_backed_up).map(|()| true);
        }
        let safe = if self.clock.is_logical() { self.horizon } else { self.clock.now() };
        let Some(time) = self.next_instant().filter(|&time| time <= safe.min(until)) else {
            return Ok(!self.events.is_empty());
        };
        self.work_instant(time);
        // Others can work beside us if they need not wait until we are stuck.
        if self.promised.is_some_and(|promised| promised < time + self.clock.transit() / 2) {
            self.promise(time);
        }
        self.instants_unread += 1;
        if self.instants_unread >= INSTANTS_PER_READ {
            self.read(Duration::ZERO, until)?;
        }
        Ok(true)
    }

    fn next_instant(&self) -> Option<Time> {
        let (owned, view) = (&self.owned, &self.view);
        let due = [
            self.inbox.next(),
            self.held.next(),
            owned.next_change(),
            owned.next_review(),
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
    fn promise(&mut self, until: Time) -> bool {
        let reached = self.clock.reached;
        if self.horizon == Time::MAX {
            return reached >= until;
        }
        let most = reached + self.clock.transit();
        let promise = self.post.earliest_query().map_or(most, |query| query.min(most));
        let is_stuck = reached < until || self.promised.is_none_or(|promised| promised <= until);
        let least =
            |promised| if is_stuck { promised } else { promised + self.clock.transit() / 2 };
        if self.promised.is_none_or(|promised| promise > least(promised)) {
            self.post.tell(None, promise, &Notice::Promise);
            self.post.statistics.time_messages_sent += 1;
            self.promised = Some(promise);
        }
        reached >= until
            && self.promised > Some(until.min(Time::MAX - NANOSECOND))
            && self.post.is_drained()
    }

    fn laggards(&self) -> String {
        let behind = self
            .peers
            .promises()
            .filter(|&(promise, _)| promise <= self.clock.reached + NANOSECOND);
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
    fn make_room(&mut self, must_wait: impl Fn(&Post) -> bool) -> Result<(), Error> {
        let mut began = Instant::now();
        loop {
            if self.post.drain()? {
                began = Instant::now();
            }
            if !must_wait(&self.post) {
                return Ok(());
            }
            self.listen(began, |_| {
                "room to send. Is the router up, and does every subscriber read?".to_owned()
            })?;
        }
    }

    /// Keeps an interaction or proposal until it is time to send it.
    pub(crate) fn hold(&mut self, effect: Time, letter: Letter, bytes: usize) -> Result<(), Error> {
        self.post.check_size(bytes)?;
        let bytes = bytes + size_of::<Letter>();
        if self.held_bytes + bytes > MOST_HELD_BYTES {
            return Err(Error::Backlog("1 GiB of interactions wait for their time. Advance first"));
        }
        self.catch_up()?;
        self.held_bytes += bytes;
        self.held.add((effect - self.clock.transit()).max(self.clock.reached), (letter, bytes));
        // It is accepted now, so a failure to send it at once is for a later call to report.
        _ = self.catch_up();
        Ok(())
    }

    /// In real time, does all that is due, and keeps the events for later.
    pub(crate) fn catch_up(&mut self) -> Result<(), Error> {
        let until = self.clock.now();
        while !self.clock.is_logical() && self.next_instant().is_some_and(|due| due <= until) {
            if self.events.len() > MOST_UNREAD_EVENTS {
                return Err(Error::Backlog("over four million events are unread. Call `next`"));
            }
            self.work(until)?;
        }
        self.commit_wants()
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        self.read(Duration::ZERO, Time::MAX)?;
        self.catch_up()?;
        self.make_room(|post| !post.is_drained())?;
        Ok(self.post.pipe.flush()?)
    }

    /// Sends all that is held, each with its own time, and leaves a lookahead from now.
    pub(crate) fn close(&mut self) -> Result<(), Error> {
        self.publish_the_rest();
        if self.horizon < Time::MAX {
            self.post.tell(None, self.clock.earliest_effect() + NANOSECOND, &Notice::Promise);
        }
        self.make_room(|post| !post.is_drained())?;
        Ok(self.post.pipe.close()?)
    }
}
