//! Forwards messages from an incoming bundle to the queues of the clients that want them.
//!
//! Messages are forwarded in *runs*. A run is a series of consecutive messages in a bundle with the
//! same sender, delivery class, priority and *audience*, which is the set of sinks whose interest
//! matches. Finding a run reads each message's header. While the sinks have room and the sender has
//! a route, all other work on a forwarded message is done once per run.

use std::time::Instant;

use fedmesh_interest::{Audience, Index};
use fedmesh_pipes::{Closure, Delivery, FederateId, Reason};
use fedmesh_proto::{
    Because, Bundle, DropCause, Frame, HOPS_OFFSET, Lane, MessageFrame, Run, Signal, frames,
};

use super::back_pressure::{Cause, LARGE_MESSAGE_BYTES, Ticket, Wait};
use super::client::Clients;
use super::{ClientId, RouterObject};

/// The most router objects that may forward a best-effort message without having a route to its
/// sender.
const MAX_UNROUTED_HOPS: u8 = 32;
/// With at least this many sinks, a run that each of their queues would copy is copied once for
/// all of them.
const MIN_SINKS_TO_SHARE: usize = 16;

/// The result of trying to forward a run.
pub(super) enum Outcome<'a> {
    /// The run has been handled. It has a sender unless it is a signal.
    Forwarded(Run<'a>, Option<FederateId>),
    /// The run is reliable, and one of its sinks cannot take it yet. Nothing was forwarded.
    Blocked(Wait),
}

/// Where a run comes from, and how it is delivered.
#[derive(Clone, Copy)]
struct Origin {
    source: ClientId,
    sender: FederateId,
    delivery: Delivery,
}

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
                // A flow's frames stay in order, so none may overtake those already held.
                Lane::Reliable if let Some(flow) = self.held_flow(from, frame) => {
                    self.hold(flow, bundle, at)
                }
                _ => match self.forward(from, bundle, at, frame, None)? {
                    Outcome::Forwarded(run, sender) => {
                        if lane == Lane::Reliable {
                            self.credit_forwarded(from, sender, run.range.len());
                        }
                        run
                    }
                    Outcome::Blocked(wait) => self.hold_and_wait(from, wait, bundle, at),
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

    /// Forwards the run that starts with the frame `first`, at offset `at`. A frame that is not a
    /// message is handled as a run of its own. The sink `yield_to` counts as full.
    #[inline]
    pub(super) fn forward<'a>(
        &mut self,
        from: ClientId,
        bundle: &'a Bundle,
        at: usize,
        first: Frame<'_>,
        yield_to: Option<ClientId>,
    ) -> Result<Outcome<'a>, Closure> {
        let Some(first_message) = MessageFrame::parse(first)? else {
            self.on_signal(from, first)?;
            return Ok(Outcome::Forwarded(single_frame_run(bundle, at, first), None));
        };
        let (sender, delivery) = (first_message.origin(), first_message.delivery());
        let (source, origin) = (&self.clients[from], Origin { source: from, sender, delivery });
        if source.federate.is_some_and(|id| id != sender) {
            return Err(Reason::Protocol.because("a message in another federate's name"));
        }
        let limit = source.link.limits().message_bytes;
        let (run, audience) = find_run(&mut self.index, bundle, at, &first_message, limit)?;

        // The reverse-path check: accept a message only from the client that leads to its sender.
        // This prevents duplicates and loops, even during a reload, when routers may run different
        // versions of the topology file.
        match self.presence.route_to(sender) {
            Some(route) if route == from && delivery == Delivery::Reliable => {
                let ticket = Ticket::of(&first_message);
                let wait = ticket.and_then(|ticket| self.wait_for_turn(from, audience, ticket));
                if let Some(wait) = wait.or_else(|| self.wait_for_room(origin, audience, yield_to))
                {
                    return Ok(Outcome::Blocked(wait));
                }
                self.deliver(origin, audience, &run);
                if ticket.is_some() {
                    self.on_pieces_forwarded(sender, &run);
                }
            }
            Some(route) if route == from => self.deliver(origin, audience, &run),
            None if delivery != Delivery::Reliable => self.deliver_unrouted(origin, audience, &run),
            // The route to the sender is through another client, or a reliable run has no route.
            // Dropped reliable bytes still earn credit, so that the source is not blocked.
            _ => self.clients[from].link.count_dropped(DropCause::WrongWay, run.messages),
        }
        Ok(Outcome::Forwarded(run, Some(sender)))
    }

    /// Returns the wait for the first sink of a reliable run that has no room, or that has
    /// throttled the run's sender.
    #[inline]
    fn wait_for_room(
        &self,
        origin: Origin,
        audience: Audience,
        yield_to: Option<ClientId>,
    ) -> Option<Wait> {
        members(&self.index, audience).find_map(|sink| {
            let cause = match &self.clients[sink].link {
                link if link.is_throttled(origin.sender) => Cause::Throttle,
                link if !link.has_room() || yield_to == Some(sink) => Cause::Room,
                _ => return None,
            };
            let wait = Wait { sink, sender: origin.sender, cause };
            is_deliverable(&self.clients, origin, sink).then_some(wait)
        })
    }

    /// Queues a run on the link of each sink in the audience that may receive it. If there is no
    /// such sink, the messages are counted as squelched.
    #[inline]
    fn deliver(&mut self, origin: Origin, audience: Audience, run: &Run<'_>) {
        let Origin { source, sender, delivery } = origin;
        let has_many_sinks = self.index.members(audience).len() >= MIN_SINKS_TO_SHARE;
        let copy = if has_many_sinks { run.copy_to_share(&self.meter) } else { None };
        let copy = copy.as_ref().map(|copy| copy.as_run(run.messages));
        let (run, mut is_wanted) = (copy.as_ref().unwrap_or(run), false);
        for to in members(&self.index, audience) {
            if is_deliverable(&self.clients, origin, to) {
                self.presence.before_message(&mut self.clients, source, to, sender, delivery);
                self.clients.mark_dirty(to).link.send(sender, delivery, run);
                is_wanted = true;
            }
        }
        if !is_wanted {
            self.clients[source].link.count_squelched(run.messages);
        }
    }

    /// Delivers best-effort messages from a sender that has no route, which happens when they
    /// overtake its `Joined` or arrive after its `Left`. The reverse-path check cannot stop a loop
    /// here, so a hop limit does.
    #[cold]
    fn deliver_unrouted(&mut self, origin: Origin, audience: Audience, run: &Run<'_>) {
        let (mut bytes, mut messages) = (Vec::with_capacity(run.range.len()), 0);
        for frame in
            frames(run.bytes()).filter(|frame| frame.bytes()[HOPS_OFFSET] < MAX_UNROUTED_HOPS)
        {
            let start = bytes.len();
            bytes.extend_from_slice(frame.bytes());
            bytes[start + HOPS_OFFSET] += 1;
            messages += u64::from(frame.ends_message());
        }
        let source = &mut self.clients[origin.source];
        source.link.count_dropped(DropCause::WrongWay, run.messages - messages);
        self.deliver(origin, audience, &Bundle::metered(bytes, &self.meter).as_run(messages));
    }

    /// Handles a frame of the reliable or best-effort lane that is not a message.
    #[cold]
    fn on_signal(&mut self, from: ClientId, frame: Frame<'_>) -> Result<(), Closure> {
        let source = &mut self.clients[from];
        match Signal::parse(frame)? {
            Some(Signal::Flush) => source.link.schedule_credit(),
            Some(Signal::Synced(_, id)) => self.on_answer_in_order(from, id),
            Some(_) if source.federate.is_some() => {
                return Err(Reason::Protocol.because("a frame that only routers may send"));
            }
            Some(Signal::Joined(joined)) => self.on_joined(from, joined),
            Some(Signal::Left(federate, reason)) => self.on_left(from, federate, reason),
            Some(Signal::Ready) => source.has_sent_ready = true,
            Some(Signal::Behind(sender, id)) => self.on_behind(from, sender, id),
            Some(Signal::Reached(sender, id)) => self.on_reached(from, sender, id),
            _ => {}
        }
        Ok(())
    }
}

/// Returns true if a run may go to `to`, provided that the interest of `to` matches it.
#[inline]
fn is_deliverable(clients: &Clients, origin: Origin, to: ClientId) -> bool {
    if origin.delivery == Delivery::Reliable {
        clients.forwards_reliably(origin.source, to, origin.sender)
    } else {
        clients.forwards(origin.source, to)
    }
}

/// Returns the sinks whose interest matches any of a message's cells.
#[inline(always)]
pub(super) fn audience_of(index: &mut Index, message: &MessageFrame<'_>) -> Audience {
    let first = index.audience(message.topic(), message.cell());
    index.widen(first, message.topic(), message.more_cells())
}

#[inline]
pub(super) fn members(index: &Index, audience: Audience) -> impl Iterator<Item = ClientId> {
    index.members(audience).iter().copied().map(ClientId)
}

fn single_frame_run<'a>(bundle: &'a Bundle, at: usize, frame: Frame<'_>) -> Run<'a> {
    Run { bundle, range: at..at + frame.bytes().len(), messages: 0 }
}

/// Returns the run that starts with `first_message` at offset `at`, and its audience. Normally,
/// this loop is the only work that a router does for each message. The pieces of a large message
/// never share a run with another message.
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
    let audience = audience_of(index, first_message);
    if first_message.total_len() > message_limit {
        return Err(too_large(first_message.total_len(), message_limit));
    }
    let is_large = first_message.total_len() > LARGE_MESSAGE_BYTES;
    // A message of at least this length joins the run only if it is more of the first message.
    let plain_below = if is_large { 0 } else { message_limit.min(LARGE_MESSAGE_BYTES) + 1 };
    let (mut end, mut messages) = (at, 0);
    for frame in frames(&bundle.bytes[at..]) {
        let Some(message) = MessageFrame::parse(frame)? else { break };
        if !message.has_same_queue(first_message)
            || message.origin() != first_message.origin()
            || audience_of(index, &message) != audience
        {
            break;
        }
        if message.total_len() >= plain_below {
            let is_same_message = message.sequence() == first_message.sequence()
                && message.total_len() == first_message.total_len();
            if !is_same_message {
                break;
            }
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
