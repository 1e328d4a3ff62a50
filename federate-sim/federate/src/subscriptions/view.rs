//! Matches this federate's subscriptions against its replicas, and produces the events.
//!
//! Only the net effect of the changes since the last [`View::update`] becomes events. On logical
//! time, the engine applies all the object notices of an instant before it updates the view, so the
//! events do not depend on the order in which those notices arrived. In real time, it also updates
//! the view at each switch between changes and removals.

use std::collections::{BTreeSet, VecDeque};

use fedmesh_interest::{Cells, Grid, ObjectClass, Overlap, Region, Side};
use fedmesh_pipes::FederateId;

use super::pairs::Pairs;
use super::replicas::{ReplicaKey, Replicas};
use super::table::{ScopeChange, SubscriptionTable};
use crate::objects::classes::{self, Classes};
use crate::objects::directory::Directory;
use crate::objects::placement;
use crate::subscriptions::wanted_cells::{Scope, WantedCells};
use crate::time::clock::Clock;
use crate::{Event, Interaction, SubscriptionId, Time};

pub(crate) struct View {
    pub(crate) replicas: Replicas,
    pub(crate) subscriptions: SubscriptionTable,
    pairs: Pairs,
    /// The spatial indexes that find overlapping regions, by class number. Each class that has a
    /// space and no parent has a grid, which its subclasses share.
    grids: Vec<Option<Grid>>,
    /// The subscriptions with no region, by the number of their class.
    everywhere: BTreeSet<(usize, SubscriptionId)>,
    /// The moving replicas, by the time at which their regions must be recomputed.
    refreshes: BTreeSet<(Time, ReplicaKey)>,
    /// The region changes that the grids have not applied yet, each with the number of its root
    /// class. A grid applies them faster in a batch.
    moves: Vec<(usize, (Side, u64, Region))>,
}

/// Where the results of an instant are written.
pub(crate) struct Output<'a> {
    pub(crate) me: FederateId,
    pub(crate) events: &'a mut VecDeque<Event>,
    pub(crate) directory: &'a mut Directory,
}

impl View {
    pub(crate) fn new(classes: &Classes) -> Self {
        let grid = |class: &ObjectClass| {
            class.space().filter(|_| class.lineage().len() == 1).map(Grid::new)
        };
        let grids = classes.all().iter().map(|class| grid(class)).collect();
        let (replicas, pairs, everywhere, refreshes, moves) = Default::default();
        Self {
            replicas,
            subscriptions: SubscriptionTable::new(WantedCells::new(classes)),
            pairs,
            grids,
            everywhere,
            refreshes,
            moves,
        }
    }

    pub(crate) fn next_due(&self) -> Option<Time> {
        let next_refresh = self.refreshes.first().map(|&(time, _)| time);
        [self.subscriptions.next_due(), next_refresh, self.pairs.next_recheck()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Matches everything that has changed or is due at `time`, and writes the resulting events and
    /// directory changes to `output`.
    pub(crate) fn update(
        &mut self,
        time: Time,
        clock: &Clock,
        classes: &Classes,
        output: Output<'_>,
    ) {
        let changes = self.subscriptions.advance(time, clock);
        changes.iter().for_each(|change| self.apply_scope_change(change, classes));

        let mut dirty = std::mem::take(&mut self.replicas.dirty);
        dirty.sort_unstable();
        dirty.dedup();
        for &key in &dirty {
            self.place_replica(key, time, clock);
            self.pairs.mark_replica_dirty(key, |_| true);
        }
        // Placing a replica moves its entry in `refreshes` to a later time, or removes it.
        while let Some(&(_, key)) = self.refreshes.first().filter(|&&(due, _)| due <= time) {
            self.place_replica(key, time, clock);
            let has_filter =
                |id| self.subscriptions.get(id).spec().is_some_and(|spec| !spec.filter.is_empty());
            self.pairs.mark_replica_dirty(key, has_filter);
        }
        self.move_regions();

        let Output { me, events, directory } = output;
        for key in self.pairs.evaluate(
            (time, clock.interval()),
            &mut self.replicas,
            &self.subscriptions,
            events,
        ) {
            match &self.replicas[key] {
                replica if replica.object.owner().id() == me => {}
                replica if replica.discoveries > 0 => directory.put(&replica.object),
                replica => directory.remove(replica.object.id()),
            }
        }
        dirty.into_iter().for_each(|key| self.replicas.finish_instant(key));
        changes.into_iter().for_each(|change| self.subscriptions.finish_instant(change.id));
    }

    fn apply_scope_change(
        &mut self,
        &ScopeChange { id, was_everywhere, has_new_spec }: &ScopeChange,
        classes: &Classes,
    ) {
        let entry = self.subscriptions.get(id);
        let (class, is_everywhere) = (&entry.class, matches!(entry.scope, Scope::Everywhere));
        if was_everywhere || is_everywhere {
            let all = classes
                .with_subclasses(class)
                .flat_map(|class| self.replicas.in_cells(class, &Cells::all()));
            for key in all.filter(|&key| self.replicas[key].is_listed) {
                match was_everywhere == is_everywhere {
                    true => self.pairs.mark_dirty((key, id)),
                    false => self.pairs.record_overlap((key, id), is_everywhere),
                }
            }
            let entry = (class.number(), id);
            _ = if is_everywhere {
                self.everywhere.insert(entry)
            } else {
                self.everywhere.remove(&entry)
            };
        }
        let (Some(grid), Some(space)) = (&self.grids[classes::root(class)], class.space()) else {
            return;
        };
        if let Some(old) = grid.get(Side::Subscription, id.0).filter(|_| has_new_spec) {
            grid.overlapping(Side::Update, old)
                .into_iter()
                .for_each(|key| self.pairs.mark_dirty((key, id)));
        }
        let region =
            if let Scope::Region(region) = &entry.scope { region.clone() } else { space.nowhere() };
        self.moves.push((classes::root(class), (Side::Subscription, id.0, region)));
    }

    /// Computes a replica's region for the update interval that contains `time`, queues it for the
    /// grid, and schedules the next recomputation if the replica moves. Also pairs a new replica
    /// with the subscriptions that have no region, and ends every overlap of a removed replica.
    fn place_replica(&mut self, key: ReplicaKey, time: Time, clock: &Clock) {
        let replica = &mut self.replicas[key];
        let (object, is_alive) = (&replica.object, replica.removal.is_none());
        if std::mem::replace(&mut replica.is_listed, is_alive) != is_alive {
            for id in everywhere_for(&self.everywhere, &object.class) {
                self.pairs.record_overlap((key, id), is_alive);
            }
        }
        let slot = object.slots(clock.min_peer_interval()).containing(time);
        let is_moving = is_alive && slot.end > time && !object.is_still_from(slot.start);
        let refresh_at = is_moving.then_some(slot.end);
        let old = std::mem::replace(&mut replica.refresh_at, refresh_at);
        if old != refresh_at {
            old.into_iter().for_each(|due| _ = self.refreshes.remove(&(due, key)));
            self.refreshes.extend(refresh_at.map(|due| (due, key)));
        }
        if let Some(region) = placement::region(&object.class, &object.record.values, slot) {
            let region = if is_alive { region } else { region.space().nowhere() };
            self.moves.push((classes::root(&object.class), (Side::Update, key, region)));
        }
    }

    fn move_regions(&mut self) {
        let mut moves = std::mem::take(&mut self.moves);
        while let Some(&(root, _)) = moves.first() {
            let regions = moves.extract_if(.., |(of, _)| *of == root).map(|(_, region)| region);
            let grid = self.grids[root].as_mut().expect("a class with a space has a grid");
            let report = |Overlap { subscription, update, has_begun }| {
                let id = SubscriptionId(subscription);
                let wanted = self.subscriptions.get(id).class.number();
                if self.replicas[update].object.class.lineage().contains(&wanted) {
                    self.pairs.record_overlap((update, id), has_begun);
                }
            };
            grid.set_all(regions, report).expect("regions were checked against their class");
        }
    }

    /// Returns the subscriptions that an interaction matches, in ascending order.
    pub(crate) fn matching_subscriptions(
        &self,
        class: &ObjectClass,
        interaction: &Interaction,
        sender: FederateId,
        time: Time,
    ) -> Vec<SubscriptionId> {
        let grid = self.grids[classes::root(class)].as_ref().zip(interaction.region());
        let near = grid
            .into_iter()
            .flat_map(|(grid, region)| grid.overlapping(Side::Subscription, region));
        let mut ids: Vec<_> =
            near.map(SubscriptionId).chain(everywhere_for(&self.everywhere, class)).collect();
        ids.retain(|&id| {
            let spec = self.subscriptions.get(id).spec();
            spec.is_some_and(|spec| spec.matches_interaction(class, interaction, sender, time))
        });
        ids.sort_unstable();
        ids
    }
}

/// Returns the subscriptions that have no region, and are to `class` or to any of its ancestors.
fn everywhere_for(
    everywhere: &BTreeSet<(usize, SubscriptionId)>,
    class: &ObjectClass,
) -> impl Iterator<Item = SubscriptionId> {
    let to_class = |&number| {
        everywhere.range((number, SubscriptionId(0))..=(number, SubscriptionId(u64::MAX)))
    };
    class.lineage().iter().flat_map(to_class).map(|&(_, id)| id)
}
