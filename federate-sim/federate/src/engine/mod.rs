//! The object engine: a federate as a state machine, which does no I/O and reads no clock.
//!
//! A driver gives the engine the wall-clock time, the connection's events and the simulator's
//! calls. The engine sends through a [`NonBlockingSender`] and queues events for the simulator.
//! Work that may have to wait is a [`Task`]: the driver polls it, and each [`Step`] says how long
//! to wait.
//!
//! A *notice* is a message between federates. The engine processes one *instant* at a time:
//! everything that is due at one timestamp.
//!
//! | Module | Job |
//! |---|---|
//! | `operations` | The simulator's calls: create, set, subscribe and so on |
//! | `poll` | Decides when to process an instant, when to send a null message, and when to wait |
//! | `receive` | Handles the connection's events, and queues incoming notices by time |
//! | `membership` | Handles hellos, departures, and the loss of this federate's own link |
//! | `inbox` | Holds incoming notices until their time |
//! | `instant` | Processes one instant |
//! | `publish` | Sends the notices that are due |
//! | `queries` | Subscribes to cells, and asks the owners for the objects in them |

mod inbox;
mod instant;
mod membership;
mod operations;
mod poll;
mod publish;
mod queries;
mod receive;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use self::inbox::Inbox;
use self::membership::Outage;
pub use self::operations::Prepared;
pub use self::poll::{Step, Task};
use self::publish::Outgoing;
use crate::objects::classes::Classes;
use crate::objects::directory::Directory;
use crate::objects::owned::OwnedObjects;
use crate::protocol::notice;
use crate::protocol::outbox::Outbox;
use crate::protocol::peers::Peers;
use crate::protocol::sender::NonBlockingSender;
use crate::subscriptions::view::View;
use crate::time::clock::Clock;
use crate::time::queue::TimeQueue;
use crate::{Error, Event, FederateId, Member, Settings, Statistics, Time};

const NANOSECOND: Duration = Duration::from_nanos(1);

/// A federate's objects, subscriptions and time, without its I/O.
pub struct Engine<S> {
    me: Member,
    classes: Classes,
    clock: Clock,
    peers: Peers,
    /// The known peers whose latest hello has not been answered yet.
    repeated_hellos: BTreeSet<FederateId>,
    outage: Option<Outage>,
    inbox: Inbox,
    outbox: Outbox<S>,
    owned: OwnedObjects,
    view: View,
    directory: Directory,
    /// Events that the simulator has not taken yet.
    events: VecDeque<Event>,
    statistics: Statistics,
    /// Interactions and proposals by their send time, each with the bytes that it occupies.
    scheduled: TimeQueue<(Outgoing, usize)>,
    scheduled_bytes: usize,
    objects_created: u64,
    queries_made: u64,
    /// The latest logical time that is safe to process. It is one nanosecond before the lower bound
    /// on timestamps (LBTS) of the peers, or `Time::MAX` if no peer is on logical time.
    safe_until: Time,
    /// The lower bound on timestamps in the last null message that this federate sent. `None` if it
    /// has sent none yet, or if a peer has joined or rejoined since and needs one.
    sent_lower_bound: Option<Time>,
    /// In real time, the events of the next read take effect no later than this.
    max_arrival: Time,
    /// In real time, the last target time (`until`) that had already passed when the connection was
    /// read for it. Each such target gets only one read.
    read_for: Time,
    instants_since_read: u32,
}

impl<S: NonBlockingSender> Engine<S> {
    /// Loads the classes, and subscribes to the notices that are addressed to this federate. The
    /// driver must then complete a sync, and run [`Task::join`].
    pub fn new(mut sender: S, settings: Settings) -> Result<Self, Error> {
        let (clock, classes, me) =
            (Clock::new(settings)?, Classes::load(&sender)?, sender.federate());
        for address in [None, Some(me.id())].map(notice::address_of) {
            sender.subscribe(address.topic(), address.cell().into())?;
        }
        Ok(Self {
            peers: Peers::new(me.clone()),
            view: View::new(&classes),
            me,
            classes,
            clock,
            repeated_hellos: BTreeSet::new(),
            outage: None,
            inbox: Inbox::default(),
            outbox: Outbox::new(sender),
            owned: OwnedObjects::default(),
            directory: Directory::default(),
            events: VecDeque::new(),
            statistics: Statistics::default(),
            scheduled: TimeQueue::default(),
            scheduled_bytes: 0,
            objects_created: 0,
            queries_made: 0,
            safe_until: Time::MAX,
            sent_lower_bound: None,
            max_arrival: Time::MAX,
            read_for: Time::ZERO,
            instants_since_read: 0,
        })
    }

    /// Sets the wall-clock time. In real time, call this before every call that takes `&mut self`.
    pub fn set_wall_clock(&mut self, now: Time) {
        self.clock.set_wall_clock(now);
    }

    /// Returns the time up to which everything has been processed.
    pub fn reached(&self) -> Time {
        self.clock.reached()
    }

    /// Removes and returns the next event for the simulator.
    pub fn pop_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Returns the engine's counters. `messages_sent` and `messages_received` are 0, because the
    /// connection counts them.
    pub fn statistics(&self) -> Statistics {
        Statistics { copies: self.view.replicas.len(), ..self.statistics }
    }

    pub(crate) fn is_logical(&self) -> bool {
        self.clock.is_logical()
    }

    pub(crate) fn me(&self) -> &Member {
        &self.me
    }

    pub(crate) fn sender(&self) -> &S {
        self.outbox.sender()
    }

    pub(crate) fn classes(&self) -> &Classes {
        &self.classes
    }

    pub(crate) fn directory(&self) -> &Directory {
        &self.directory
    }
}
