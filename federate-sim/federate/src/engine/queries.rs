//! Changes this federate's subscribed cells, queries the owners of objects in new cells, answers
//! the queries of others, and removes replicas that can no longer be kept up to date.
//!
//! Routers store no objects, so a federate that gains cells asks every owner for its objects there.
//! The query is sent only once the subscription is in force. Each answer is therefore followed by
//! all of that owner's later notices, with no gap.

use std::sync::Arc;

use fedmesh_interest::Interest;
use fedmesh_pipes::FederateId;

use super::Engine;
use crate::protocol::notice::Notice;
use crate::protocol::peers::CellStatus;
use crate::protocol::sender::NonBlockingSender;
use crate::subscriptions::replicas::ReplicaKey;
use crate::{Error, ObjectId, Removal, Time};

/// Everything that one federate has asked for in the current instant.
pub(super) struct PeerQuery {
    querier: FederateId,
    /// The number of its latest query. An answer to that one also answers all earlier ones.
    number: u64,
    interest: Interest,
}

impl<S: NonBlockingSender> Engine<S> {
    /// Passes the net change in the wanted cells to the connection, queries the owners for the
    /// gained cells, and removes the replicas that were only in lost cells.
    pub(super) fn commit_subscriptions(&mut self) -> Result<(), Error> {
        let Some((gained, lost)) = self.view.subscriptions.wanted_cells.commit(&self.classes)
        else {
            return Ok(());
        };
        for (topic, cells) in gained.iter() {
            self.outbox.sender_mut().subscribe(topic, cells.clone())?;
        }
        for (topic, regions) in self.view.subscriptions.take_descriptions(&self.classes) {
            self.outbox.sender_mut().describe_cells(topic, &regions);
        }
        if !gained.is_empty() {
            self.query_all_peers(gained);
        }
        for (topic, cells) in lost.iter() {
            self.outbox.sender_mut().unsubscribe(topic, cells.clone())?;
            let class = self.classes.by_topic(topic).expect("only classes are subscribed to");
            for key in self.view.replicas.in_cells(class, cells) {
                self.check_cell_status(key);
            }
        }
        if !lost.is_empty() {
            self.update_view(self.clock.reached());
        }
        Ok(())
    }

    fn query_all_peers(&mut self, cells: Interest) {
        let (time, query) = (self.clock.now() + self.clock.notice_delay(), self.query(&cells));
        let cells = Arc::new(cells);
        self.peers
            .introduced()
            .for_each(|peer| peer.record_query(self.queries_made, cells.clone()));
        // This federate answers its own query too. The copy in its own inbox is timed from
        // `reached`, the time that has been processed so far. In real time, the wall clock may be
        // later than the time that the simulator is advancing to, and a query timed from the wall
        // clock would wait for a later call.
        let soon = self.clock.reached() + self.clock.notice_delay();
        self.inbox.push(soon, self.me.clone(), query.clone(), 0);
        if self.peers.introduced().count() > 1 {
            self.outbox.send_after_sync(None, time, query);
            self.outbox.start_sync();
        }
    }

    /// Queries one owner for every subscribed cell. `is_new` is true if the owner's hello is its
    /// first since it joined. The cells then count as unconfirmed until the owner answers.
    pub(super) fn query_all_cells(&mut self, owner: FederateId, is_new: bool) {
        let cells = self.view.subscriptions.wanted_cells.interest().clone();
        if cells.is_empty() {
            return;
        }
        if !is_new {
            // The answer to the new query will serve for the earlier one too.
            self.outbox.cancel_query_to(owner);
        }
        let query = self.query(&cells);
        self.outbox.send_after_sync(
            Some(owner),
            self.clock.now() + self.clock.notice_delay(),
            query,
        );
        if let Some(peer) = self.peers.get(owner).filter(|_| is_new) {
            peer.record_query(self.queries_made, Arc::new(cells));
        }
    }

    /// Adds a peer's query to those of the current instant, or returns `None` if `interest` cannot
    /// be decoded. A peer's queries in one instant are merged, so that each object's state is
    /// queued for that peer only once. The caller adds all of one peer's queries in a row.
    pub(super) fn collect_query(
        &self,
        queries: &mut Vec<PeerQuery>,
        (querier, number): (FederateId, u64),
        interest: &[u8],
    ) -> Option<()> {
        let max_weight = self.outbox.sender().limits().interest_bytes;
        let interest = Interest::decode(interest, max_weight).ok()?;
        match queries.last_mut().filter(|last| last.querier == querier) {
            Some(last) => {
                last.number = last.number.max(number);
                interest.into_iter().for_each(|(topic, cells)| _ = last.interest.add(topic, cells));
            }
            None => queries.push(PeerQuery { querier, number, interest }),
        }
        Some(())
    }

    /// Answers a query with the state of each owned object in the queried cells.
    pub(super) fn answer(
        &mut self,
        PeerQuery { querier, number, interest }: PeerQuery,
        time: Time,
    ) {
        let queried = interest
            .iter()
            .filter_map(|(topic, cells)| Some((self.classes.by_topic(topic)?, cells)));
        let states: Vec<_> =
            queried.flat_map(|(class, cells)| self.owned.states_in(class, cells)).collect();
        self.send_to(querier, time, Notice::Answer { query: number, states: states.len() as u64 });
        states.into_iter().for_each(|state| self.send_to(querier, time, state));
    }

    fn query(&mut self, cells: &Interest) -> Notice {
        self.queries_made += 1;
        Notice::Query { number: self.queries_made, interest: cells.clone().encode().into() }
    }

    /// Marks a replica for removal if it is in no subscribed cell. If it is only in unconfirmed
    /// cells, whose query the owner has not answered yet, records that the answer must include it.
    /// If both federates are on logical time, such a replica is marked for removal instead.
    pub(super) fn check_cell_status(&mut self, key: ReplicaKey) {
        let replica = &self.view.replicas[key];
        let ObjectId { owner, serial } = replica.object.id();
        let Some(peer) = self.peers.get(owner) else { return };
        match peer.cell_status(
            self.view.subscriptions.wanted_cells.interest(),
            replica.object.class.topic(),
            &replica.cells,
        ) {
            CellStatus::Unwanted => self.view.replicas.mark_removed(key, Removal::Unmatched),
            CellStatus::Unconfirmed => peer.await_confirmation(serial),
            CellStatus::Confirmed => {}
        }
    }

    /// Runs when an owner's answer is complete. Removes each unconfirmed replica that the answer
    /// left out, unless a later query still covers its cells.
    pub(super) fn drop_unconfirmed(&mut self, owner: FederateId) {
        let Some(peer) = self.peers.get(owner) else { return };
        for serial in peer.take_unconfirmed() {
            let Some(key) = self.view.replicas.key_of(ObjectId { owner, serial }) else { continue };
            let replica = &self.view.replicas[key];
            match peer.cell_status(
                self.view.subscriptions.wanted_cells.interest(),
                replica.object.class.topic(),
                &replica.cells,
            ) {
                CellStatus::Unconfirmed => peer.await_confirmation(serial),
                CellStatus::Confirmed | CellStatus::Unwanted => {
                    self.view.replicas.mark_removed(key, Removal::Unmatched)
                }
            }
        }
    }
}
