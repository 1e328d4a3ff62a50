//! Forwards messages from an incoming bundle to the queues of the clients that want them.
//!
//! Messages are forwarded in *runs*. A run is a series of consecutive messages in a bundle with the
//! same sender, delivery class, priority and *audience*, which is the set of sinks whose interest
//! matches. Finding a run reads each message's header. While the sinks have room and the sender has
//! a route, all other work on a forwarded message is done once per run.

use std::time::Instant;

use fedmesh_interest::{Audience, Index};
use fedmesh_pipes::{Closure, Delivery, Reason};
use fedmesh_proto::{
    Because, Bundle, DropCause, Frame, HOPS_OFFSET, Lane, MessageFrame, Run, Signal, SyncMode,
    frames,
};

use super::client::Clients;
use super::{ClientId, RouterObject};

/// The most router objects that may forward a best-effort message without having a route to its
/// sender.
const MAX_UNROUTED_HOPS: u8 = 32;

impl RouterObject {
    /// Handles the complete frames at the start of `bundle`, and returns their total length.
    pub(crate) fn receive(
        &mut self,
        from: ClientId,
        bundle: &Bundle,
        now: Instant,
    ) -> Result<usize, Closure> {
        self.clients.mark_dirty(from).link.record_activity(now);
        // Announce a new federate's `Joined` when its first bytes after the hello arrive, because
        // they show that it is using this link. The bundle can be empty: the fault simulator passes
        // whatever followed the hello, even if nothing did.
        if !bundle.bytes.is_empty()
            && let Some(joined) = self.clients[from].pending_join.take()
        {
            self.on_joined(from, joined);
        }
        let mut at = 0;
        while let Some(frame) = Frame::first(&bundle.bytes[at..])? {
            let lane = frame.lane();
            let run = match lane {
                Lane::Control => {
                    self.on_control(from, frame)?;
                    single_frame_run(bundle, at, frame)
                }
                _ if !self.clients[from].flags.source => {
                    return Err(Reason::Protocol.because("data from a client that is no source"));
                }
                // The router is stopping. Discard the frame without giving credit, so that the
                // sender sees it as lost with the link.
                _ if self.clients[from].is_input_stopped => {
                    let run = Run {
                        messages: frame.ends_message().into(),
                        ..single_frame_run(bundle, at, frame)
                    };
                    let source = &mut self.clients[from];
                    source.link.count_dropped(DropCause::LinkDown, run.messages);
                    source.has_sent_since_stop |= matches!(MessageFrame::parse(frame), Ok(Some(_)));
                    run
                }
                // Reliable frames stay in order, so none may overtake those already held.
                Lane::Reliable if !self.clients[from].held.is_empty() => {
                    self.hold(from, bundle, at)
                }
                _ => match self.forward(from, bundle, at, frame)? {
                    Some(run) => run,
                    None => self.hold(from, bundle, at),
                },
            };
            let link = &mut self.clients[from].link;
            link.count_received(run.messages, run.range.len());
            if lane == Lane::Reliable {
                link.on_reliable(run.range.len())?;
            }
            at = run.range.end;
        }
        Ok(at)
    }

    /// Forwards the run that starts with the frame `first`, at offset `at`, and returns that run. A
    /// frame that is not a message is handled as a run of its own. Returns `None`, and forwards
    /// nothing, if the run is reliable and one of its sinks has no room.
    #[inline]
    fn forward<'a>(
        &mut self,
        from: ClientId,
        bundle: &'a Bundle,
        at: usize,
        first: Frame<'_>,
    ) -> Result<Option<Run<'a>>, Closure> {
        let Some(first_message) = MessageFrame::parse(first)? else {
            self.on_signal(from, first)?;
            return Ok(Some(single_frame_run(bundle, at, first)));
        };
        let (source, delivery) = (&self.clients[from], first_message.delivery());
        if source.federate.is_some_and(|id| id != first_message.origin()) {
            return Err(Reason::Protocol.because("a message in another federate's name"));
        }
        let limit = source.link.limits().message_bytes;
        let (run, audience) = find_run(&mut self.index, bundle, at, &first_message, limit)?;

        // The reverse-path check: accept a message only from the client that leads to its sender.
        // This prevents duplicates and loops, even during a reload, when routers may run different
        // versions of the topology file.
        match self.routes.route_to(first_message.origin()) {
            Some(route) if route == from => {
                if delivery == Delivery::Reliable && !self.check_room_or_add_waiter(from, audience)
                {
                    return Ok(None);
                }
                self.deliver(from, audience, delivery, &run);
            }
            None if delivery != Delivery::Reliable => {
                self.deliver_unrouted(from, audience, delivery, &run)
            }
            // The route to the sender is through another client, or a reliable run has no route.
            // Dropped reliable bytes still earn credit below, so that the source is not blocked.
            _ => self.clients[from].link.count_dropped(DropCause::WrongWay, run.messages),
        }
        if delivery == Delivery::Reliable {
            self.clients[from].link.consume(run.range.len());
        }
        Ok(Some(run))
    }

    /// Returns true if every sink of a reliable run has room. Otherwise it adds the source to the
    /// waiters of the first full sink.
    #[inline]
    fn check_room_or_add_waiter(&mut self, from: ClientId, audience: Audience) -> bool {
        let is_full = |&to: &ClientId| {
            !self.clients[to].link.has_room()
                && is_deliverable(&self.clients, from, to, Delivery::Reliable)
        };
        let Some(full) = members(&self.index, audience).find(is_full) else { return true };
        self.clients[full].waiters.push_back(from);
        self.clients[from].waits_for = Some(full);
        false
    }

    /// Queues a run on the link of each sink in the audience that may receive it from `from`. If
    /// there is no such sink, the messages are counted as squelched.
    #[inline]
    fn deliver(&mut self, from: ClientId, audience: Audience, delivery: Delivery, run: &Run<'_>) {
        let mut is_wanted = false;
        let Ok(Some(Ok(Some(first)))) =
            Frame::first(run.bytes()).map(|f| f.map(MessageFrame::parse))
        else {
            return;
        };
        let sender = first.origin();
        for to in members(&self.index, audience) {
            if is_deliverable(&self.clients, from, to, delivery) {
                self.clients.mark_dirty(to).link.send(sender, delivery, run);
                is_wanted = true;
            }
        }
        if !is_wanted {
            self.clients[from].link.count_squelched(run.messages);
        }
    }

    /// Delivers best-effort messages from a sender that has no route, which happens when they
    /// overtake its `Joined` or arrive after its `Left`. The reverse-path check cannot stop a loop
    /// here, so a hop limit does.
    #[cold]
    fn deliver_unrouted(
        &mut self,
        from: ClientId,
        audience: Audience,
        delivery: Delivery,
        run: &Run<'_>,
    ) {
        let (mut bytes, mut messages) = (Vec::with_capacity(run.range.len()), 0);
        for frame in
            frames(run.bytes()).filter(|frame| frame.bytes()[HOPS_OFFSET] < MAX_UNROUTED_HOPS)
        {
            let start = bytes.len();
            bytes.extend_from_slice(frame.bytes());
            bytes[start + HOPS_OFFSET] += 1;
            messages += u64::from(frame.ends_message());
        }
        self.clients[from].link.count_dropped(DropCause::WrongWay, run.messages - messages);
        let range = 0..bytes.len();
        self.deliver(from, audience, delivery, &Run { bundle: &bytes.into(), range, messages });
    }

    /// Handles a frame of the reliable or best-effort lane that is not a message.
    #[cold]
    fn on_signal(&mut self, from: ClientId, frame: Frame<'_>) -> Result<(), Closure> {
        let source = &mut self.clients[from];
        if frame.lane() == Lane::Reliable {
            source.link.consume(frame.bytes().len());
        }
        match Signal::parse(frame)? {
            Some(Signal::Flush) => source.link.give_credit(),
            Some(Signal::Synced(_, id)) => self.on_synced(from, SyncMode::InOrder, id),
            Some(_) if source.federate.is_some() => {
                return Err(Reason::Protocol.because("a frame that only routers may send"));
            }
            Some(Signal::Joined(joined)) => self.on_joined(from, joined),
            Some(Signal::Left(federate, reason)) => self.on_left(from, federate, reason),
            Some(Signal::Ready) => source.has_sent_ready = true,
            _ => {}
        }
        Ok(())
    }

    // ---- Back-pressure ----

    /// Moves the consecutive reliable frames at offset `at` to the source's held queue, so that the
    /// link's other lanes can still be read, and returns them as a run. The source gets no credit
    /// for held frames, which eventually stops it.
    fn hold<'a>(&mut self, from: ClientId, bundle: &'a Bundle, at: usize) -> Run<'a> {
        let mut run = Run { bundle, range: at..at, messages: 0 };
        for frame in frames(&bundle.bytes[at..]).take_while(|frame| frame.lane() == Lane::Reliable)
        {
            run.range.end += frame.bytes().len();
            run.messages += u64::from(frame.ends_message());
        }
        self.clients[from].held.push(&run);
        run
    }

    /// Retries the sources that wait for a sink, in order, while the sink's queue has room.
    #[inline]
    pub(crate) fn resume(&mut self, sink: ClientId) {
        while self.clients[sink].link.has_room()
            && let Some(waiter) = self.clients[sink].waiters.pop_front()
        {
            self.retry(waiter);
        }
    }

    /// Forwards a source's held frames, until they run out or reach another full sink.
    pub(super) fn retry(&mut self, from: ClientId) {
        self.clients.mark_dirty(from).waits_for = None;
        if let Err(closure) = self.forward_held(from) {
            self.schedule_close(from, closure);
        }
    }

    fn forward_held(&mut self, from: ClientId) -> Result<(), Closure> {
        while let Some(bundle) = self.clients[from].held.front().cloned() {
            let mut at = 0;
            while let Some(frame) = Frame::first(&bundle.bytes[at..])? {
                let Some(run) = self.forward(from, &bundle, at, frame)? else { return Ok(()) };
                self.clients[from].held.consume(run.range.len(), run.messages);
                at = run.range.end;
            }
        }
        Ok(())
    }
}

/// Returns true if a message of this delivery class may go from `from` to `to`, provided that the
/// interest of `to` matches it.
#[inline]
fn is_deliverable(clients: &Clients, from: ClientId, to: ClientId, delivery: Delivery) -> bool {
    if delivery == Delivery::Reliable {
        clients.forwards_reliably(from, to)
    } else {
        clients.forwards(from, to)
    }
}

#[inline]
fn members(index: &Index, audience: Audience) -> impl Iterator<Item = ClientId> {
    index.members(audience).iter().copied().map(ClientId)
}

fn single_frame_run<'a>(bundle: &'a Bundle, at: usize, frame: Frame<'_>) -> Run<'a> {
    Run { bundle, range: at..at + frame.bytes().len(), messages: 0 }
}

/// Returns the run that starts with `first_message` at offset `at`, and its audience. Normally,
/// this loop is the only work that a router does for each message.
#[inline]
fn find_run<'a>(
    index: &mut Index,
    bundle: &'a Bundle,
    at: usize,
    first_message: &MessageFrame<'_>,
    message_limit: usize,
) -> Result<(Run<'a>, Audience), Closure> {
    // Bound the index's cache of lookups now, because clearing it invalidates every `Audience`.
    index.trim();
    let mut audience_of = |message: &MessageFrame<'_>| {
        let first = index.audience(message.topic(), message.cell());
        index.widen(first, message.topic(), message.more_cells())
    };
    let audience = audience_of(first_message);
    let (mut end, mut messages) = (at, 0);
    for frame in frames(&bundle.bytes[at..]) {
        let Some(message) = MessageFrame::parse(frame)? else { break };
        if !message.has_same_queue(first_message)
            || message.origin() != first_message.origin()
            || audience_of(&message) != audience
        {
            break;
        }
        if message.total_len() > message_limit {
            return Err(too_large(message.total_len(), message_limit));
        }
        end += frame.bytes().len();
        messages += u64::from(message.is_last());
    }
    Ok((Run { bundle, range: at..end, messages }, audience))
}

#[cold]
fn too_large(len: usize, limit: usize) -> Closure {
    Reason::Limit.because(format!("a message of {len} bytes is over the message limit of {limit}"))
}
