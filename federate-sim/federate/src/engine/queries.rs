//! Tells the routers and the owners where this federate listens, and keeps only sound copies.
//!
//! Routers keep no objects, so a federate that gains cells asks the owners what is there. It asks
//! once its subscription is in force. Then each answer is followed by all later notices, with no gap.

use std::sync::Arc;

use fedmesh_interest::Interest;
use fedmesh_pipes::FederateId;

use super::Engine;
use crate::protocol::notice::Notice;
use crate::protocol::peers::Standing;
use crate::subscriptions::replicas::Key;
use crate::{Error, ObjectId, Removal};

impl Engine {
    pub(super) fn commit_wants(&mut self) -> Result<(), Error> {
        let Some((gained, lost)) = self.view.lookouts.wants.commit(&self.classes) else {
            return Ok(());
        };
        for (topic, cells) in gained.iter() {
            self.post.pipe.subscribe(topic, cells.clone())?;
        }
        if !gained.is_empty() {
            self.ask_everybody(gained);
        }
        for (topic, cells) in lost.iter() {
            self.post.pipe.unsubscribe(topic, cells.clone())?;
            let class = self.classes.by_topic(topic).expect("only classes are subscribed to");
            for key in self.view.copies.in_cells(class, cells) {
                self.review_standing(key);
            }
        }
        if !lost.is_empty() {
            self.settle(self.clock.reached);
        }
        Ok(())
    }

    fn ask_everybody(&mut self, cells: Interest) {
        let (time, query) = (self.clock.now() + self.clock.transit(), self.query(&cells));
        let cells = Arc::new(cells);
        self.peers.met().for_each(|peer| peer.ask(self.queries_made, cells.clone()));
        // In real time, this must not wait for a later `until` than the caller has.
        let soon = self.clock.reached + self.clock.transit();
        self.inbox.file(soon, self.me.clone(), query.clone(), 0);
        if self.peers.met().count() > 1 {
            self.post.tell_after_sync(None, time, query);
            self.post.start_sync();
        }
    }

    pub(super) fn ask_for_everything(&mut self, owner: FederateId, is_new: bool) {
        let cells = self.view.lookouts.wants.interest().clone();
        if cells.is_empty() {
            return;
        }
        let query = self.query(&cells);
        self.post.tell_after_sync(Some(owner), self.clock.now() + self.clock.transit(), query);
        if let Some(peer) = self.peers.get(owner).filter(|_| is_new) {
            peer.ask(self.queries_made, Arc::new(cells));
        }
    }

    fn query(&mut self, cells: &Interest) -> Notice {
        self.queries_made += 1;
        Notice::Query { number: self.queries_made, interest: cells.clone().encode().into() }
    }

    /// Drops a copy that we will hear no more of, and notes one that an answer must confirm.
    pub(super) fn review_standing(&mut self, key: Key) {
        let copy = &self.view.copies[key];
        let ObjectId { owner, serial } = copy.object.id();
        let Some(peer) = self.peers.get(owner) else { return };
        match peer.standing(
            self.view.lookouts.wants.interest(),
            copy.object.class.topic(),
            &copy.cells,
        ) {
            Standing::Unwanted => self.view.copies.doom(key, Removal::Unmatched),
            Standing::Doubtful => _ = peer.doubtful.insert(serial),
            Standing::Sound => {}
        }
    }

    /// An owner has ended an answer. Whatever it should have named there and did not, is gone.
    pub(super) fn drop_unconfirmed(&mut self, owner: FederateId) {
        let Some(peer) = self.peers.get(owner) else { return };
        for serial in std::mem::take(&mut peer.doubtful) {
            let Some(key) = self.view.copies.key_of(ObjectId { owner, serial }) else { continue };
            let copy = &self.view.copies[key];
            match peer.standing(
                self.view.lookouts.wants.interest(),
                copy.object.class.topic(),
                &copy.cells,
            ) {
                Standing::Doubtful => _ = peer.doubtful.insert(serial),
                Standing::Sound | Standing::Unwanted => {
                    self.view.copies.doom(key, Removal::Unmatched)
                }
            }
        }
    }
}
