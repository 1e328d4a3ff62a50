//! A federate's side of the protocol. It does no I/O: bytes and the time go in, and bytes come out.
//!
//! A [`Session`] has one *path* for each network that the federate attaches to: one usually, and
//! two with an `a+b` URL. A path has at most one link at a time, and outlasts its links. The
//! session sends each message on every path that has a link and may have a subscriber for it. It
//! queues incoming frames in bundles, without turning them into events. A [`Reader`] takes one
//! bundle at a time and decodes it into events. The reader needs no access to the session while it
//! decodes, so it needs no lock.

mod error;
mod inbox;
mod interest;
mod labels;
mod merge;
mod path;
mod reader;
mod regions;
mod runs;
mod sender_presence;
mod senders;
mod squelch;
mod subscriptions;

use std::time::{Duration, Instant};

use fedmesh_interest::{Address, Topic};

pub use error::SessionError;
use labels::Labels;
use path::Path;
pub use reader::Reader;
use regions::Regions;

use crate::link::{Counters, Link};
use crate::queue::Bundle;
use crate::wire::{Envelope, Features, Hello, Role, SyncMode};
use crate::{Because, Closure, Declarations, Delivery, Limits, Member, Presence, Reason};

/// The most networks that a federate attaches to at once.
pub const MAX_PATHS: usize = 2;

/// The index of one of a session's paths.
pub type PathId = usize;

/// The point in the outgoing reliable messages up to which a flush waits for the routers'
/// confirmation.
#[derive(Clone, Copy, Debug)]
pub struct FlushMark {
    /// For each path, the byte offset in its outgoing reliable stream at which the last message
    /// queued before the flush ends.
    ends: [u64; MAX_PATHS],
    /// How many of the session's interruptions had already been reported to the caller when the
    /// flush began. See `Session::interruptions`.
    interruptions: u64,
}

/// A federate's side of the protocol.
#[derive(Debug)]
pub struct Session {
    federate: Member,
    /// A random number that distinguishes this run of the federate from others with the same name.
    incarnation: u64,
    /// The number of attempts to dial so far.
    epoch: u32,
    /// The limits from the latest link. The message limit is the lowest of all paths.
    limits: Limits,
    presence: Presence,
    paths: Vec<Path>,
    regions: Regions,
    labels: Labels,
    /// The declarations that the federate has read. Any later router must declare them identically.
    pinned_declarations: Declarations,
    /// The path that the reader was last refilled from.
    last_read_path: PathId,
    /// The last sequence number used in each series, of which there is one for each delivery class
    /// and priority. A message has the same number on every path.
    sequences: [u64; Envelope::SERIES],
    /// The id of the latest sync that was started, and of the latest that has completed. Ids count
    /// up from 1.
    syncs_requested: u64,
    syncs_answered: u64,
    /// The latest sync that needs an [`Event::Synced`](crate::Event::Synced), and the latest that
    /// has had one.
    sync_to_report: u64,
    sync_reported: u64,
    /// How many links have broken while they held the only copy of an unconfirmed reliable message,
    /// and why the last of them ended.
    interruptions: u64,
    interruption: Option<Closure>,
    /// The value of `interruptions` when a flush last failed.
    interruptions_reported: u64,
}

impl Session {
    /// Makes a session with the given number of paths, none of which has a link yet.
    pub fn new(name: &str, incarnation: u64, federation: Option<&str>, paths: usize) -> Self {
        assert!((1..=MAX_PATHS).contains(&paths));
        let mut paths: Vec<_> = std::iter::repeat_with(Path::default).take(paths).collect();
        paths.iter_mut().for_each(|path| path.federation = federation.map(str::to_owned));
        Self {
            federate: Member::derive(name, incarnation),
            incarnation,
            epoch: 0,
            limits: Limits::default(),
            presence: Presence::default(),
            paths,
            regions: Regions::default(),
            labels: Labels::default(),
            pinned_declarations: Declarations::default(),
            last_read_path: 0,
            sequences: [0; Envelope::SERIES],
            syncs_requested: 0,
            syncs_answered: 0,
            sync_to_report: 0,
            sync_reported: 0,
            interruptions: 0,
            interruption: None,
            interruptions_reported: 0,
        }
    }

    /// Chooses which federates this one is told of. Call it before the first dial, and before making
    /// the reader.
    pub fn with_presence(self, presence: Presence) -> Self {
        Self { presence, ..self }
    }

    /// Returns this federate's id and name.
    pub fn federate(&self) -> &Member {
        &self.federate
    }

    /// Returns the federation's limits.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Makes the reader that turns this session's input into events.
    pub fn reader(&self) -> Reader {
        Reader::new(self.limits.message_bytes, self.paths.len(), self.presence)
    }

    // ---- Attaching and detaching links ----

    /// Returns the hello for the next attempt to connect.
    pub fn next_hello(&mut self, path: PathId) -> Hello {
        self.epoch = self.epoch.saturating_add(1);
        Hello {
            name: self.federate.name().to_owned(),
            incarnation: self.incarnation,
            federation: self.paths[path].federation.clone(),
            role: Role::Federate { epoch: self.epoch, is_redundant: self.paths.len() > 1 },
            declarations: Declarations::default(),
            features: self.offered_features(),
        }
    }

    fn offered_features(&self) -> Features {
        // With two paths, the reader needs every `Joined`, and hides the unwanted ones itself.
        match (self.presence, self.paths.len()) {
            (Presence::Senders, 1) => Features::ALL,
            _ => Features::ALL.without(Features::SENDER_PRESENCE),
        }
    }

    /// Starts a link to the router whose hello is `answer`. The subscriptions, watched topics and
    /// unanswered syncs are sent again on it. Fails if the peer is not a router, or disagrees with
    /// a declaration that this federate has read.
    pub fn attach(&mut self, path: PathId, answer: Hello, now: Instant) -> Result<(), Closure> {
        let Role::Router { limits, .. } = answer.role else {
            return Err(Reason::Protocol.because("the peer is not a router"));
        };
        self.check_declarations(&answer.name, &answer.declarations)?;
        let features = self.offered_features().shared_with(answer.features);
        let path = &mut self.paths[path];
        path.declarations = answer.declarations;
        (path.federation, path.syncs_answered) = (answer.federation, self.syncs_answered);
        let link = path.attach(limits, features, now);
        if !self.labels.is_empty() {
            self.labels.send_on(link);
        }
        if self.syncs_requested > self.syncs_answered {
            link.request_sync(SyncMode::Immediate, self.syncs_requested);
        }
        let known = self.paths.iter().filter_map(|path| path.limits);
        let message_bytes = known.map(|of_path| of_path.message_bytes).fold(usize::MAX, usize::min);
        self.limits = Limits { message_bytes, ..limits };
        Ok(())
    }

    /// Ends a path's link. Fails if so much input from closed links is unread that the federate
    /// must not connect again.
    pub fn detach(&mut self, path: PathId, closure: &Closure) -> Result<(), Closure> {
        if self.paths[path].holds_sole_unconfirmed_copy() {
            self.interruptions += 1;
            self.interruption = Some(closure.clone());
        }
        let disconnection = (self.links().count() == 1).then(|| closure.clone());
        let detached = self.paths[path].detach(disconnection);
        // The closed link's copies are gone, so the other path now holds the only copy of the
        // messages that it has queued.
        self.paths.iter_mut().for_each(Path::mark_sole_copy);
        self.update_answered_syncs();
        self.regions.invalidate_all();
        detached
    }

    /// Returns a path's link, after queuing any pending subscriptions on it.
    #[inline]
    pub fn link(&mut self, path: PathId) -> Option<&mut Link> {
        self.paths.get_mut(path)?.link_with_subscriptions()
    }

    /// Like [`link`](Self::link), but does not first queue the single-cell subscriptions that wait
    /// to be merged into the interest set.
    pub fn link_without_pending_subscriptions(&mut self, path: PathId) -> Option<&mut Link> {
        self.paths[path].link.as_mut()
    }

    /// Returns how many single-cell subscriptions have yet to be queued on a path's link.
    pub fn pending_subscriptions(&self, path: PathId) -> usize {
        self.paths[path].subscriptions.pending_subscriptions()
    }

    /// Returns the links that are up.
    pub fn links(&self) -> impl Iterator<Item = &Link> {
        self.paths.iter().filter_map(|path| path.link.as_ref())
    }

    /// Returns true if any path has a link.
    pub fn is_attached(&self) -> bool {
        self.links().next().is_some()
    }

    /// Returns the time between the router's pings, if a path's link has heard from the router since
    /// `then`, and owes it no credit.
    pub fn ping_interval_if_idle(&self, path: PathId, then: Instant) -> Option<Duration> {
        self.paths[path].link.as_ref().filter(|it| it.is_idle_since(then)).map(Link::ping_interval)
    }

    /// Runs a path's heartbeat, reports to its router, and frees idle buffers. Call it every
    /// [`tick_interval`](crate::limits::tick_interval).
    pub fn tick(&mut self, path: PathId, now: Instant) -> Result<(), Closure> {
        self.send_labels();
        self.paths[path].tick(now)
    }

    // ---- Sending ----

    /// Queues a message, and returns its encoded length. The result is 0 if the message was
    /// discarded, because nobody wants it or because it is best effort and no link is up. Returns
    /// [`SessionError::Full`] if a reliable message cannot be queued yet.
    #[inline(always)]
    pub fn send(
        &mut self,
        delivery: Delivery,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<usize, SessionError> {
        // `more_cells` excludes the first cell, which is why its comparison is `>=`.
        if payload.len() > self.limits.message_bytes
            || address.topic() == Topic::EVERY
            || address.more_cells().len() >= Address::MOST_CELLS
            || address.region_bytes().len() > Address::MOST_REGION_BYTES
        {
            return Err(self.invalid_message(address, payload));
        }
        let sequence = &mut self.sequences[Envelope::series(delivery)];
        let envelope =
            Envelope { origin: self.federate.id, sequence: *sequence + 1, delivery, address };
        let len = match &mut self.paths[..] {
            [only] => send_on([only], &envelope, payload)?,
            [first, second] => send_on([first, second], &envelope, payload)?,
            _ => unreachable!("a session has one path or two"),
        };
        // Number unsent messages too, so that they leave a gap in the sequence. A receiver on two
        // networks takes consecutive numbers as proof that it missed nothing (see `merge`). That
        // proof would be false without the gap: a fault can hide the receiver's subscription from
        // this sender for a while, and the sender then squelches messages that the receiver wants.
        *sequence += 1;
        if len == 0 {
            self.count_unsent_or_refuse(delivery)?;
        }
        Ok(len)
    }

    /// Returns true if a reliable message to any address could be queued now.
    pub fn has_room(&self) -> bool {
        self.is_attached() && !self.paths.iter().any(Path::is_full)
    }

    /// Counts a message that was queued on no link, because it was squelched or because no link is
    /// up. A reliable message is refused with `Full` while no link is up.
    #[inline]
    fn count_unsent_or_refuse(&mut self, delivery: Delivery) -> Result<(), SessionError> {
        match (self.is_attached(), delivery) {
            (true, _) => self.paths[0].base_counters.squelched += 1,
            (false, Delivery::Reliable) => return Err(SessionError::Full),
            (false, _) => self.paths[0].base_counters.dropped_link_down += 1,
        }
        Ok(())
    }

    #[cold]
    fn invalid_message(&self, address: Address<'_>, payload: &[u8]) -> SessionError {
        if address.topic() == Topic::EVERY {
            SessionError::Address("Topic::EVERY is only for subscribing")
        } else if address.more_cells().len() >= Address::MOST_CELLS {
            SessionError::Address("it has more than 256 cells")
        } else if address.region_bytes().len() > Address::MOST_REGION_BYTES {
            SessionError::Address("its region is too long")
        } else {
            SessionError::TooLarge { len: payload.len(), limit: self.limits.message_bytes }
        }
    }

    /// Asks the routers to confirm the reliable messages sent so far, as soon as they have
    /// forwarded them. Returns the mark to pass to [`is_flushed`](Self::is_flushed).
    pub fn start_flush(&mut self) -> FlushMark {
        self.paths.iter_mut().for_each(Path::start_flush);
        let end_on = |path| self.paths.get(path).map_or(0, |path: &Path| path.last_message_end);
        FlushMark { ends: std::array::from_fn(end_on), interruptions: self.interruptions_reported }
    }

    /// Returns true if the routers have confirmed the reliable messages up to `mark`, and no
    /// best-effort message is still queued.
    ///
    /// Fails with `Interrupted` if a link broke while it held the only copy of an unconfirmed
    /// reliable message. A flush that begins after that error has been returned is not affected.
    pub fn is_flushed(&mut self, mark: FlushMark) -> Result<bool, SessionError> {
        if let Some(closure) =
            self.interruption.as_ref().filter(|_| self.interruptions > mark.interruptions)
        {
            self.interruptions_reported = self.interruptions;
            return Err(SessionError::Interrupted(closure.clone()));
        }
        Ok(self.paths.iter().zip(mark.ends).all(|(path, end)| path.is_flushed_to(end)))
    }

    /// Returns true if a link has control frames that are due but not yet encoded.
    pub fn has_pending_control(&self) -> bool {
        self.links().any(Link::has_pending_control)
    }

    /// Returns a number that changes whenever a link sends a message or receives credit.
    pub fn progress(&self) -> u64 {
        self.links().map(Link::progress).sum()
    }

    // ---- Receiving ----

    /// Handles the complete frames at the start of `bundle`, and returns their total length.
    pub fn receive(
        &mut self,
        path: PathId,
        bundle: &Bundle,
        now: Instant,
    ) -> Result<usize, Closure> {
        let taken = self.paths[path].receive(bundle, now);
        self.update_answered_syncs();
        taken
    }

    /// Returns true if [`refill`](Self::refill) has anything for the reader.
    pub fn has_input(&self) -> bool {
        self.regions.has_dirty()
            || self.unreported_sync().is_some()
            || self.paths.iter().any(Path::has_input)
    }

    /// Gives more input to a reader that has run out of events. The paths take turns to supply it.
    /// This also collects the reader's counts of consumed bytes and dropped messages. Returns false
    /// if there was nothing for the reader.
    pub fn refill(&mut self, reader: &mut Reader) -> bool {
        for (id, path) in self.paths.iter_mut().enumerate() {
            path.note_consumed(reader.consumed(id));
            path.request_barrier(reader.barrier_wanted(id));
        }
        self.paths[0].base_counters.dropped_lost += reader.take_dropped();
        // Use `|`, so that the second call runs even if the first returns true.
        let may_have_events = self.report_region_changes(reader) | self.report_sync(reader);
        let is_interleaved = self.paths.len() > 1;
        for _ in 0..self.paths.len() {
            self.last_read_path = (self.last_read_path + 1) % self.paths.len();
            let path = &mut self.paths[self.last_read_path];
            if let Some(item) = path.next_item(is_interleaved) {
                reader.set_hears_everyone(!path.features.contains(Features::SENDER_PRESENCE));
                reader.feed(self.last_read_path, item);
                return true;
            }
        }
        may_have_events
    }

    /// Records how many reliable bytes the reader has [consumed](Reader::consumed) from a path. The
    /// router gets credit for them.
    pub fn note_consumed(&mut self, path: PathId, consumed: u64) {
        self.paths[path].note_consumed(consumed);
    }

    /// Returns the counters of all links so far, including the messages that the session itself
    /// dropped.
    pub fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        self.paths.iter().for_each(|path| counters += path.counters());
        counters
    }
}

/// Queues a message on every path that may have a subscriber for it, and returns its encoded
/// length, or 0 if there is no such path. If the message is reliable and one of those paths is
/// full, this queues it on none and fails, because skipping a path would leave a gap in that
/// network's stream.
#[inline(always)]
fn send_on<const N: usize>(
    mut paths: [&mut Path; N],
    envelope: &Envelope<'_>,
    payload: &[u8],
) -> Result<usize, SessionError> {
    let mut wanted = [false; N];
    for (path, is_wanted) in paths.iter_mut().zip(&mut wanted) {
        *is_wanted = path.wants(envelope.address);
        if *is_wanted && envelope.delivery == Delivery::Reliable && path.is_full() {
            return Err(SessionError::Full);
        }
    }
    let mut len = 0;
    for (path, is_wanted) in paths.into_iter().zip(wanted) {
        if is_wanted {
            len = path.send(envelope, payload);
            if envelope.delivery == Delivery::Reliable && (N == 1 || wanted.contains(&false)) {
                // Only this path carries the message, so losing its link would lose the message.
                path.mark_sole_copy();
            }
        }
    }
    Ok(len)
}
