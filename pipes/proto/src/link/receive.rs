//! The receiving side of a link: control frames, and credit for the reliable lane.

use std::time::Instant;

use fedmesh_interest::{DecodeError, Interest, Topic};

use super::Link;
use crate::limits::interest_exceeded;
use crate::wire::{Frame, Label, Signal, SyncMode, labels};
use crate::{Because, Closure, FederateId, Reason};

/// A control frame that the link's owner must act on.
#[derive(Debug, PartialEq, Eq)]
pub enum ControlEvent {
    /// A change to the peer's interest. The first change on a link is the peer's whole interest. A
    /// router sends a federate only the interest that concerns the topics which that federate
    /// watches.
    Interest(Interest),
    /// See [`Signal::Watch`].
    Watch(Topic),
    /// See [`Signal::Watched`].
    Watched(Topic),
    /// See [`Signal::Sync`].
    Sync(SyncMode, u64),
    /// See [`Signal::Synced`].
    Synced(u64),
    /// A `Throttle` or `Unthrottle` frame has arrived, so more of this sender's reliable messages
    /// may be allowed.
    Allowed(FederateId),
    /// See [`Signal::Overloaded`].
    Overloaded(FederateId),
}

impl Link {
    /// Records that the peer has sent something, and so is alive.
    pub fn record_activity(&mut self, now: Instant) {
        self.heartbeat.record_activity(now);
    }

    /// Handles a frame of the control lane. Returns an event if the link's owner must act on the
    /// frame. A `Close` frame from the peer is returned as an error.
    pub fn on_control(&mut self, frame: Frame<'_>) -> Result<Option<ControlEvent>, Closure> {
        match Signal::parse(frame)? {
            Some(Signal::Close(closure)) => {
                self.peer_has_closed = true;
                return Err(closure);
            }
            Some(Signal::Ping(token, round_trip)) => {
                self.heartbeat.on_ping(round_trip);
                self.pending().pong = Some(token);
                self.give_credit();
            }
            Some(Signal::Pong(token, arrived)) => {
                self.heartbeat.on_pong(token);
                self.outbox.on_pong(arrived);
                self.ask_what_has_arrived();
            }
            Some(Signal::Credit(consumed)) => self.outbox.on_credit(consumed)?,
            Some(Signal::InterestPart(bytes)) => self.on_interest_part(bytes)?,
            Some(Signal::Interest(bytes)) => {
                self.on_interest_part(bytes)?;
                let whole = std::mem::take(&mut self.interest_parts);
                return match Interest::decode(&whole, 2 * self.limits.interest_bytes) {
                    Ok(delta) => Ok(Some(ControlEvent::Interest(delta))),
                    Err(DecodeError::TooHeavy) => Err(interest_exceeded(&self.limits)),
                    Err(error) => Err(Reason::Protocol.because(error)),
                };
            }
            Some(Signal::Watch(topic)) => return Ok(Some(ControlEvent::Watch(topic))),
            Some(Signal::Watched(topic)) => return Ok(Some(ControlEvent::Watched(topic))),
            Some(Signal::Sync(mode, id)) => return Ok(Some(ControlEvent::Sync(mode, id))),
            Some(Signal::Synced(_, id)) => return Ok(Some(ControlEvent::Synced(id))),
            Some(Signal::Labels(body)) if self.accepts_reports => {
                self.peer_labels = body[..body.len().min(labels::MAX_BODY_BYTES)].into();
            }
            Some(Signal::Dropped(full, replaced)) if self.accepts_reports => {
                self.counters.dropped_at_federate += u64::from(full);
                self.counters.dropped_replaced += u64::from(replaced);
            }
            _ if !self.has_throttles => {}
            Some(Signal::Throttle(sender, bytes)) => {
                self.throttles.allow(sender, bytes)?;
                return Ok(Some(ControlEvent::Allowed(sender)));
            }
            Some(Signal::Unthrottle(sender)) => {
                self.throttles.lift(sender);
                return Ok(Some(ControlEvent::Allowed(sender)));
            }
            Some(Signal::Overloaded(sender)) => return Ok(Some(ControlEvent::Overloaded(sender))),
            _ => {}
        }
        Ok(None)
    }

    /// Returns what the federate at the other end has said about its subscriptions.
    pub fn peer_labels(&self) -> impl Iterator<Item = Label<'_>> {
        Label::decode_all(&self.peer_labels)
    }

    fn on_interest_part(&mut self, bytes: &[u8]) -> Result<(), Closure> {
        // A delta can remove one whole set and add another, so it may be twice the interest limit.
        if self.interest_parts.len() + bytes.len() > 2 * self.limits.interest_bytes {
            return Err(interest_exceeded(&self.limits));
        }
        self.interest_parts.extend_from_slice(bytes);
        Ok(())
    }

    /// Counts bytes that arrived in the reliable lane. Fails if more than a window of them is
    /// unconsumed, which only a peer that ignores its credit can cause.
    #[inline]
    pub fn on_reliable(&mut self, bytes: usize) -> Result<(), Closure> {
        self.window.receive(bytes)
    }

    /// Counts reliable bytes that the owner has forwarded or read. The peer gets credit for them.
    #[inline]
    pub fn consume(&mut self, bytes: usize) {
        if self.window.consume(bytes) {
            self.give_credit();
        }
    }

    /// Schedules a `Credit` frame if any consumed bytes have not been reported yet.
    pub(super) fn give_credit(&mut self) {
        if self.window.consumed() > self.window.reported() {
            self.schedule_credit();
        }
    }

    /// Schedules a `Credit` frame, which reports all that has been consumed when it is written.
    pub fn schedule_credit(&mut self) {
        self.pending().credit = true;
    }

    /// Returns the credit window: the most reliable bytes that may arrive before any is consumed.
    pub fn window(&self) -> usize {
        self.limits.window()
    }

    /// Returns how many bytes of the reliable lane have arrived.
    pub fn received(&self) -> u64 {
        self.window.received()
    }

    /// Returns true if reliable bytes have arrived that the owner has not consumed yet.
    pub fn has_unconsumed(&self) -> bool {
        self.window.consumed() < self.window.received()
    }
}
