//! Sends the notices that are due. A notice that this federate itself is to receive goes straight
//! into its inbox, because routers never return a message to its sender.

use fedmesh_interest::Address;
use fedmesh_pipes::FederateId;

use super::Engine;
use crate::Time;
use crate::objects::owned::Publication;
use crate::protocol::notice::Notice;
use crate::protocol::sender::NonBlockingSender;

/// A notice that waits for its send time, with its destination.
pub(super) enum Outgoing {
    ToCells(Publication),
    ToOwner(FederateId, Notice),
}

impl<S: NonBlockingSender> Engine<S> {
    /// Sends the object changes, interactions and proposals that are due at `time`.
    pub(super) fn publish(&mut self, time: Time) {
        let mut due = Vec::new();
        self.owned
            .publish(time, &self.clock, |publication| due.push(Outgoing::ToCells(publication)));
        for (outgoing, bytes) in self.scheduled.take(time) {
            self.scheduled_bytes -= bytes;
            due.push(outgoing);
        }
        for outgoing in due {
            match outgoing {
                Outgoing::ToCells(publication) => self.send_publication(publication, time),
                Outgoing::ToOwner(owner, notice) => self.send_to(owner, time, notice),
            }
        }
    }

    /// Sends everything that is still pending, before the federate leaves. Changes no longer wait
    /// for their rate limits. Interactions for later times are sent early and marked as postdated,
    /// and each receiver holds them until their time.
    pub(super) fn publish_remaining(&mut self) {
        let last = self.clock.earliest_effect() - self.clock.notice_delay();
        self.owned.reschedule_later_changes(last);
        loop {
            let refresh_at = self.owned.next_refresh().filter(|_| self.clock.is_logical());
            let due = [self.owned.next_change(), refresh_at, self.scheduled.next_time()]
                .into_iter()
                .flatten();
            let Some(time) = due.min().filter(|&time| time <= last) else { break };
            self.publish(time);
        }
        while let Some(time) = self.scheduled.next_time() {
            for (outgoing, _) in self.scheduled.take(time) {
                let Outgoing::ToCells(mut publication) = outgoing else { continue };
                if let Notice::Interaction { is_postdated, .. } = &mut publication.notice {
                    *is_postdated = true;
                }
                self.send_publication(publication, time);
            }
        }
    }

    fn send_publication(&mut self, Publication { class, cells, notice }: Publication, now: Time) {
        let (effect, mut is_wanted_here) = (now + self.clock.notice_delay(), false);
        // Only a `State` can have more cells than one address holds, because it goes to both an
        // object's old cells and its new ones. A subscriber may then receive the notice twice,
        // which is harmless.
        for cells in cells.chunks(Address::MOST_CELLS) {
            let address = class.topic().cell(cells[0]).and(&cells[1..]);
            self.outbox.publish(address, effect, &notice);
            is_wanted_here |= self.view.subscriptions.wanted_cells.interest().matches(address);
        }
        if is_wanted_here {
            self.inbox.push(effect, self.me.clone(), notice, 0);
        }
    }

    /// Sends a notice to one federate, which may be this federate itself.
    pub(super) fn send_to(&mut self, to: FederateId, now: Time, notice: Notice) {
        let effect = now + self.clock.notice_delay();
        match to == self.me.id() {
            true => self.inbox.push(effect, self.me.clone(), notice, 0),
            false => self.outbox.send_to(Some(to), effect, &notice),
        }
    }
}
