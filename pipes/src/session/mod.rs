//! A federate's side of the protocol, free of I/O: bytes and the time go in, bytes come out.
//!
//! A [`Session`] outlasts its links. It sends, and it queues what arrives as whole bundles. A
//! [`Reader`] turns those into events, and shares nothing with the session while it does.

mod inbox;
mod reader;
mod senders;
mod squelch;
mod subscriptions;

use std::time::Instant;

use fedmesh_interest::{Address, Cells, Topic};

pub use inbox::Delivery;
use inbox::Inbox;
pub use reader::Reader;
use squelch::Squelch;
use subscriptions::Subscriptions;

use crate::link::{Counters, Link, Pings, Request};
use crate::queue::{Bundle, Fifo, Run};
use crate::wire::{
    Envelope, Frame, Hello, Lane, MOST_CELLS, MessageFrame, Order, Piece, Role, Signal,
};
use crate::{Class, Closure, Error, Federate, Limits, Reason};

/// A larger payload travels in pieces of this size, between which other traffic can pass.
const PIECE_BYTES: usize = 16 * 1024;

/// What a flush waits for.
#[derive(Clone, Copy, Debug)]
pub struct FlushMark {
    end: u64,
    interruptions: u64,
}

/// A federate's side of the protocol.
#[derive(Debug)]
pub struct Session {
    hello: Hello,
    me: Federate,
    /// The router's, as of the latest link.
    limits: Limits,
    link: Option<Link>,
    subscriptions: Subscriptions,
    squelch: Squelch,
    inbox: Option<Inbox>,
    /// The last number used in each series.
    sequences: [u64; Envelope::SERIES],
    syncs_asked: u64,
    syncs_answered: u64,
    /// Reliable bytes that have arrived and that the reader has consumed, over all links.
    received: u64,
    consumed: u64,
    /// How many links have taken reliable messages with them, and how the last one ended.
    interruptions: u64,
    interruption: Option<Closure>,
    interruptions_reported: u64,
    /// Positions in the reliable lane that we send, counted in bytes over all links.
    queued: u64,
    link_began: u64,
    last_message_end: u64,
    flushed_to: u64,
    earlier_links: Counters,
}

impl Session {
    /// A session with no link yet.
    pub fn new(name: &str, incarnation: u64, federation: Option<String>) -> Self {
        let role = Role::Federate { epoch: 0 };
        let hello = Hello { name: name.to_owned(), incarnation, federation, role };
        Self {
            me: hello.federate(),
            hello,
            limits: Limits::default(),
            link: None,
            subscriptions: Subscriptions::default(),
            squelch: Squelch::default(),
            inbox: None,
            sequences: [0; Envelope::SERIES],
            syncs_asked: 0,
            syncs_answered: 0,
            received: 0,
            consumed: 0,
            interruptions: 0,
            interruption: None,
            interruptions_reported: 0,
            queued: 0,
            link_began: 0,
            last_message_end: 0,
            flushed_to: 0,
            earlier_links: Counters::default(),
        }
    }

    /// This federate.
    pub fn me(&self) -> &Federate {
        &self.me
    }

    /// The federation's limits.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    // ---- Links come and go ----

    /// The hello for the next attempt to connect.
    pub fn next_hello(&mut self) -> Hello {
        if let Role::Federate { epoch } = &mut self.hello.role {
            *epoch = epoch.saturating_add(1);
        }
        self.hello.clone()
    }

    /// Starts a link to the router that answered with `answer`, and restores everything on it.
    pub fn attach(&mut self, answer: Hello, now: Instant) -> Result<(), Closure> {
        let Role::Router { limits, .. } = answer.role else {
            return Err(Reason::Protocol.because("the peer is not a router"));
        };
        let mut link = Link::new(limits, &answer.role, None, Pings::WhenQuiet, now);
        self.subscriptions.restore(&mut link);
        self.squelch.restart(&mut link);
        if self.syncs_asked > self.syncs_answered {
            link.sync(Order::AtOnce, self.syncs_asked);
        }
        self.inbox.get_or_insert_with(|| Inbox::new(limits.queue_bytes));
        // Whatever answers at this address later must belong to the same federation.
        self.hello.federation = answer.federation;
        (self.limits, self.link) = (limits, Some(link));
        self.link_began = self.queued;
        Ok(())
    }

    /// Ends the link. Fails if the federate has left so much unread that it cannot have another.
    pub fn detach(&mut self, closure: &Closure) -> Result<(), Closure> {
        let (Some(link), Some(inbox)) = (self.link.take(), &mut self.inbox) else { return Ok(()) };
        self.earlier_links += link.final_counters();
        if self.link_began + link.credited() < self.last_message_end {
            self.interruptions += 1;
            self.interruption = Some(closure.clone());
        }
        if inbox.end_link(closure.clone()) > 2 * self.limits.queue_bytes {
            return Err(Reason::Stalled.because("several links have come and gone unread"));
        }
        Ok(())
    }

    /// The link, with everything that is due queued on it.
    #[inline]
    pub fn link(&mut self) -> Option<&mut Link> {
        self.subscriptions.settle(self.link.as_mut());
        self.link.as_mut()
    }

    /// Whether there is a link.
    pub fn is_attached(&self) -> bool {
        self.link.is_some()
    }

    /// Call this every [`Limits::tick`].
    pub fn tick(&mut self, now: Instant) -> Result<(), Closure> {
        self.inbox.iter_mut().for_each(Inbox::trim);
        self.link.as_mut().map_or(Ok(()), |link| link.tick(now))
    }

    // ---- Interest ----

    /// Adds to this federate's interest.
    pub fn subscribe(&mut self, topic: Topic, cells: Cells) {
        self.subscriptions.add(topic, cells, self.link.as_mut());
    }

    /// Takes from this federate's interest.
    pub fn unsubscribe(&mut self, topic: Topic, cells: Cells) {
        self.subscriptions.remove(topic, cells, self.link.as_mut());
    }

    /// Whether anybody may want any of these cells.
    pub fn is_wanted(&mut self, topic: Topic, cells: &Cells) -> bool {
        self.squelch.ask(topic, cells, self.link.as_mut())
    }

    /// Starts a sync, and gives the number to pass to [`is_synced`](Self::is_synced).
    pub fn start_sync(&mut self) -> u64 {
        self.syncs_asked += 1;
        let id = self.syncs_asked;
        if let Some(link) = self.link() {
            link.sync(Order::AtOnce, id)
        }
        id
    }

    /// Whether that sync has been answered.
    pub fn is_synced(&self, id: u64) -> bool {
        self.syncs_answered >= id
    }

    // ---- Sending ----

    /// Queues a message, and tells how many bytes that added. A message that nobody wants adds
    /// none. A reliable one that must wait gives [`Error::Full`].
    #[inline]
    pub fn send(
        &mut self,
        class: Class,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<usize, Error> {
        if payload.len() > self.limits.message_bytes
            || address.topic() == Topic::EVERY
            || address.more_cells().len() >= MOST_CELLS
        {
            return Err(self.unsendable(address, payload));
        }
        let Some(link) = &mut self.link else {
            self.earlier_links.dropped_link_down += u64::from(class != Class::Reliable);
            return if class == Class::Reliable { Err(Error::Full) } else { Ok(0) };
        };
        if !self.squelch.passes(address, link) {
            link.tally.squelched += 1;
            return Ok(0);
        }
        if class == Class::Reliable && !link.has_room() {
            return Err(Error::Full);
        }
        let sequence = &mut self.sequences[Envelope::series(class)];
        *sequence += 1;
        let envelope = Envelope { origin: self.me.id, sequence: *sequence, class, address };
        let mut len = envelope.frame_len(None, payload);
        if class == Class::Reliable {
            len = write_message(&envelope, payload, &mut link.outbox.reliable);
            self.queued += len as u64;
            self.last_message_end = self.queued;
        } else {
            let fill = |fifo: &mut Fifo| _ = write_message(&envelope, payload, fifo);
            link.outbox.best_effort.push_with(class, len, 1, fill);
        }
        Ok(len)
    }

    #[cold]
    fn unsendable(&self, address: Address<'_>, payload: &[u8]) -> Error {
        if address.topic() == Topic::EVERY {
            Error::Address("Topic::EVERY is only for subscribing")
        } else if address.more_cells().len() >= MOST_CELLS {
            Error::Address("it has more than 256 cells")
        } else {
            Error::TooLarge { len: payload.len(), limit: self.limits.message_bytes }
        }
    }

    /// Asks the router to confirm the reliable messages so far as soon as it has passed them on.
    /// Gives the mark to pass to [`is_flushed`](Self::is_flushed).
    pub fn start_flush(&mut self) -> FlushMark {
        if self.confirmed() < self.last_message_end && self.flushed_to < self.last_message_end {
            self.flushed_to = self.last_message_end;
            self.queue_signal(&Signal::Flush);
        }
        FlushMark { end: self.last_message_end, interruptions: self.interruptions_reported }
    }

    fn queue_signal(&mut self, signal: &Signal<'_>) {
        if let Some(link) = &mut self.link {
            self.queued += signal.encode().len() as u64;
            link.send_in_order(signal);
        }
    }

    fn confirmed(&self) -> u64 {
        self.link.as_ref().map_or(self.queued, |link| self.link_began + link.credited())
    }

    /// Whether the router has the reliable messages up to `mark`, and no others wait here.
    /// A loss fails every flush that began before one had reported it.
    pub fn is_flushed(&mut self, mark: FlushMark) -> Result<bool, Error> {
        if let Some(closure) =
            self.interruption.as_ref().filter(|_| self.interruptions > mark.interruptions)
        {
            self.interruptions_reported = self.interruptions;
            return Err(Error::Interrupted(closure.clone()));
        }
        Ok(self.confirmed() >= mark.end && !self.link.as_ref().is_some_and(Link::has_best_effort))
    }

    /// Whether control frames wait to be written.
    pub fn has_signals_due(&self) -> bool {
        self.link.as_ref().is_some_and(Link::has_signals_due)
    }

    /// A number that grows whenever the router takes something from us.
    pub fn progress(&self) -> u64 {
        let of_link = |link: &Link| link.credited() + link.tally.messages_sent;
        self.link.as_ref().map_or(0, of_link)
    }

    // ---- Receiving ----

    /// Takes the whole frames at the start of `bundle`, and tells how many bytes they are.
    pub fn receive(&mut self, bundle: &Bundle, now: Instant) -> Result<usize, Closure> {
        let mut at = 0;
        while let Some(frame) = Frame::first(&bundle.bytes[at..])? {
            let (Some(link), Some(inbox)) = (&mut self.link, &mut self.inbox) else { break };
            if frame.lane() == Lane::Control {
                at += frame.bytes().len();
                if let Some(request) = link.on_control(frame)? {
                    self.on_request(request)
                }
                continue;
            }
            let (class, run) = run_of_one_class(bundle, at, frame)?;
            at = run.range.end;
            link.tally.messages_received += run.messages;
            if class == Some(Class::Reliable) {
                link.on_reliable(run.range.len())?;
                self.received += run.range.len() as u64;
            }
            if let Some(class) = class {
                inbox.push(class, &run)
            }
        }
        if let Some(link) = &mut self.link {
            link.heard(now);
            link.tally.received_bytes += at as u64;
        }
        Ok(at)
    }

    fn on_request(&mut self, request: Request) {
        match request {
            Request::Interest(delta, _) => self.squelch.on_interest(delta),
            Request::Watched(topic) => self.squelch.on_watched(topic),
            Request::Sync(Order::AtOnce, id) => {
                if let Some(link) = self.link.as_mut() {
                    link.synced(Order::AtOnce, id)
                }
            }
            Request::Sync(order, id) => self.queue_signal(&Signal::Synced(order, id)),
            Request::Synced(id) => {
                self.syncs_answered = id.clamp(self.syncs_answered, self.syncs_asked)
            }
            Request::Watch(_) => {}
        }
    }

    /// Whether [`next_delivery`](Self::next_delivery) has anything.
    pub fn has_delivery(&self) -> bool {
        self.squelch.has_changes() || self.inbox.as_ref().is_some_and(|inbox| !inbox.is_empty())
    }

    /// The next thing for the reader.
    pub fn next_delivery(&mut self) -> Option<Delivery> {
        self.squelch
            .pop_change()
            .map(Delivery::WantedChanged)
            .or_else(|| self.inbox.as_mut()?.pop())
    }

    /// Takes the reader's [count](Reader::consumed), which earns the router credit.
    pub fn note_consumed(&mut self, consumed: u64) {
        let before = std::mem::replace(&mut self.consumed, consumed);
        if let Some(link) = &mut self.link {
            let of_earlier_links = self.received - link.received();
            link.consume(consumed.saturating_sub(before.max(of_earlier_links)) as usize);
        }
    }

    /// What has crossed all links so far, and what the inbox has dropped.
    pub fn counters(&self) -> Counters {
        let mut counters = self.earlier_links;
        counters += self.link.as_ref().map(Link::counters).unwrap_or_default();
        if let Some(inbox) = &self.inbox {
            counters.dropped_queue_full += inbox.best_effort.dropped;
            counters.dropped_replaced += inbox.best_effort.replaced;
        }
        counters
    }
}

/// Appends a message, in pieces if it is large, and tells how many bytes that took.
#[inline(always)]
fn write_message(envelope: &Envelope<'_>, payload: &[u8], fifo: &mut Fifo) -> usize {
    if payload.len() > PIECE_BYTES {
        return write_pieces(envelope, payload, fifo);
    }
    let len = envelope.frame_len(None, payload);
    envelope.write(None, payload, fifo.append(len, 1));
    len
}

#[inline(never)]
fn write_pieces(envelope: &Envelope<'_>, payload: &[u8], fifo: &mut Fifo) -> usize {
    let write = |(index, bytes): (usize, &[u8])| {
        let offset = index * PIECE_BYTES;
        let piece = Some(Piece { offset: offset as u32, total: payload.len() as u32 });
        let len = envelope.frame_len(piece, bytes);
        let is_last = offset + bytes.len() == payload.len();
        envelope.write(piece, bytes, fifo.append(len, is_last.into()));
        len
    };
    payload.chunks(PIECE_BYTES).enumerate().map(write).sum()
}

/// The frames from `first`, at `start`, that wait in the same queue of the inbox as it does.
/// There is no class, and no queue, for a best-effort frame of a kind that we do not know.
fn run_of_one_class<'a>(
    bundle: &'a Bundle,
    start: usize,
    first: Frame<'_>,
) -> Result<(Option<Class>, Run<'a>), Closure> {
    let leader = MessageFrame::parse(first)?;
    let is_reliable = first.lane() == Lane::Reliable;
    let mut run = Run { bundle, range: start..start, messages: 0 };
    while let Some(frame) = Frame::first(&bundle.bytes[run.range.end..])? {
        let message = MessageFrame::parse(frame)?;
        let belongs = match (&leader, &message) {
            _ if is_reliable => frame.lane() == Lane::Reliable,
            (Some(leader), Some(message)) => leader.queues_with(message),
            _ => run.range.is_empty(),
        };
        if !belongs {
            break;
        }
        run.range.end += frame.bytes().len();
        run.messages += u64::from(message.is_some_and(|message| message.is_last()));
    }
    let class = if is_reliable { Some(Class::Reliable) } else { leader.map(|m| m.class()) };
    Ok((class, run))
}
