//! Handles peers that join and leave, their hellos, and the loss of this federate's own link.

use std::time::Duration;

use fedmesh_pipes::{Closure, FederateId, Reason, SyncId};

use super::{Engine, NANOSECOND};
use crate::protocol::notice::Notice;
use crate::protocol::sender::NonBlockingSender;
use crate::{Member, Time};

/// The last time that a federate on logical time lost its link.
pub(super) struct Outage {
    pub(super) cause: Closure,
    /// A sync that was started during the outage, or `None` once it has completed. It completes
    /// only when a link is up again.
    unfinished_sync: Option<SyncId>,
}

impl Outage {
    pub(super) fn record_sync(&mut self, completed: SyncId) {
        self.unfinished_sync.take_if(|sync| *sync <= completed);
    }

    pub(super) fn is_over(&self) -> bool {
        self.unfinished_sync.is_none()
    }
}

impl<S: NonBlockingSender> Engine<S> {
    pub(super) fn on_joined(&mut self, member: Member) {
        let hello = Notice::Hello { lookahead: self.clock.lookahead(), is_reply: false };
        self.outbox.send_after_sync(Some(member.id()), Time::ZERO, hello);
        self.peers.join(member);
    }

    pub(super) fn on_hello(
        &mut self,
        from: FederateId,
        time: Time,
        lookahead: Option<Duration>,
        is_reply: bool,
    ) {
        let Some(peer) = self.peers.get(from) else { return };
        let lookahead = lookahead.filter(|_| self.clock.is_logical());
        let is_new = peer.record_hello(is_reply, lookahead.map(|_| time + NANOSECOND));
        if let Some(lookahead) = lookahead {
            self.clock.record_peer_lookahead(lookahead);
            self.peers.record_hello_time(time);
        }
        if is_new {
            // Reply to every hello that is not itself a reply. On logical time, also reply to a
            // first reply: this federate may have advanced since its own hello, and a newcomer must
            // start at the current time.
            if !is_reply || lookahead.is_some() {
                self.reply_to_hello(from);
            }
            self.bring_up_to_date(from, true);
        } else if !is_reply {
            self.repeated_hellos.insert(from);
        }
    }

    /// Answers the known peers that have sent another hello. Such a peer has lost and regained
    /// contact with this federate. Each gets one answer however many hellos it sent, and none while
    /// the outbox is backed up, so that hellos cannot fill the outbox.
    pub(super) fn answer_repeated_hellos(&mut self) {
        while !self.outbox.is_backed_up()
            && let Some(peer) = self.repeated_hellos.pop_first()
        {
            self.reply_to_hello(peer);
            self.bring_up_to_date(peer, false);
            self.outbox.start_sync();
        }
    }

    fn reply_to_hello(&mut self, peer: FederateId) {
        let reply = Notice::Hello { lookahead: self.clock.lookahead(), is_reply: true };
        self.outbox.send_to(Some(peer), self.clock.reached(), &reply);
    }

    /// Arranges a query and a null message for a peer that has had none, or may have missed them.
    fn bring_up_to_date(&mut self, peer: FederateId, is_new: bool) {
        self.sent_lower_bound = None;
        self.query_all_cells(peer, is_new);
    }

    /// Schedules a peer's departure. It takes effect after the peer's last notice, and no earlier
    /// than the peer's last lower bound.
    pub(super) fn on_left(&mut self, member: Member, reason: Reason, arrival: Time) {
        self.repeated_hellos.remove(&member.id());
        let Some(peer) = self.peers.get(member.id()) else { return };
        let reason = peer.has_sent_hello().then_some(reason);
        self.inbox.push(peer.record_departure(arrival), member, Notice::Left(reason), 0);
    }

    /// Every peer is about to be reported as having left, although it is this federate that is cut
    /// off. On logical time their lower bounds stay in force, so that it does not run ahead alone.
    pub(super) fn on_disconnected(&mut self, cause: Closure) {
        if self.clock.is_logical() {
            self.peers.mark_all_cut_off();
            let unfinished_sync = Some(self.outbox.sender_mut().start_sync());
            self.outage = Some(Outage { cause, unfinished_sync });
        }
    }

    /// Tells the engine that a task has been blocked for the whole wait limit. If this federate has
    /// a link again after an outage, it stops waiting for the peers that have not returned, because
    /// they may have left meanwhile.
    pub fn on_wait_limit(&mut self) {
        if self.outage.take_if(|outage| outage.is_over()).is_some() {
            self.peers.release_cut_off();
            self.update_safe_until();
        }
    }
}
