//! Who sees whom: this federate's subscriptions, matched against its copies of objects.
//!
//! All that happens at one instant is applied first, and only the net effect becomes events. So
//! they do not depend on the order in which notices came.

use std::collections::{BTreeSet, VecDeque};

use fedmesh_interest::{Cells, Grid, ObjectClass, Overlap, Region, Side};
use fedmesh_pipes::FederateId;

use super::pairs::Pairs;
use super::replicas::{Copies, Key};
use super::table::{Lookouts, Shift};
use crate::objects::classes::{self, Classes};
use crate::objects::directory::Directory;
use crate::objects::placement;
use crate::subscriptions::wanted_cells::{Reach, Wants};
use crate::time::clock::Clock;
use crate::time::queue::Agenda;
use crate::{Event, Interaction, SubscriptionId, Time};

pub(crate) struct View {
    pub(crate) copies: Copies,
    pub(crate) lookouts: Lookouts,
    pairs: Pairs,
    /// By class number. Each root class that has a space has a grid, for itself and its subclasses.
    grids: Vec<Option<Grid>>,
    /// The subscriptions with no region, by the number of their class.
    everywhere: BTreeSet<(usize, SubscriptionId)>,
    /// When the region of a moving copy runs out.
    reviews: Agenda<Key>,
    /// New regions for the grid of each root class, which takes them faster together.
    moves: Vec<(usize, (Side, u64, Region))>,
}

/// Where the results of an instant go.
pub(crate) struct Audience<'a> {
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
        let (copies, pairs, everywhere, reviews, moves) = Default::default();
        Self {
            copies,
            lookouts: Lookouts::new(Wants::new(classes)),
            pairs,
            grids,
            everywhere,
            reviews,
            moves,
        }
    }

    pub(crate) fn next_due(&self) -> Option<Time> {
        [self.lookouts.next_due(), self.reviews.next(), self.pairs.next_alarm()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Ends an instant, in which copies may have come, changed and gone.
    pub(crate) fn settle(
        &mut self,
        time: Time,
        clock: &Clock,
        classes: &Classes,
        audience: Audience<'_>,
    ) {
        let shifts = self.lookouts.advance(time, clock);
        shifts.iter().for_each(|shift| self.shift_lookout(shift, classes));

        let mut stirred = std::mem::take(&mut self.copies.stirred);
        stirred.sort_unstable();
        stirred.dedup();
        for &key in &stirred {
            self.place_copy(key, time);
            self.pairs.stir_copy(key, |_| true);
        }
        for key in self.reviews.take(time) {
            if self.copies.get(key).is_some_and(|copy| copy.review == time) {
                self.place_copy(key, time);
                let has_filter = |id| {
                    self.lookouts.get(id).terms().is_some_and(|terms| !terms.filter.is_empty())
                };
                self.pairs.stir_copy(key, has_filter);
            }
        }
        self.move_regions();

        let Audience { me, events, directory } = audience;
        for key in
            self.pairs.judge((time, clock.interval), &mut self.copies, &self.lookouts, events)
        {
            match &self.copies[key] {
                copy if copy.object.owner().id() == me => {}
                copy if copy.watchers > 0 => directory.put(&copy.object),
                copy => directory.remove(copy.object.id()),
            }
        }
        stirred.into_iter().for_each(|key| self.copies.rest(key));
        shifts.into_iter().for_each(|shift| self.lookouts.rest(shift.id));
    }

    fn shift_lookout(
        &mut self,
        &Shift { id, was_everywhere, has_new_terms }: &Shift,
        classes: &Classes,
    ) {
        let lookout = self.lookouts.get(id);
        let (class, is_everywhere) = (&lookout.class, matches!(lookout.reach, Reach::Everywhere));
        if was_everywhere || is_everywhere {
            let all =
                classes.kin(class).flat_map(|class| self.copies.in_cells(class, &Cells::all()));
            for key in all.filter(|&key| self.copies[key].is_listed) {
                match was_everywhere == is_everywhere {
                    true => self.pairs.stir((key, id)),
                    false => self.pairs.note_overlap((key, id), is_everywhere),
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
        if let Some(old) = grid.get(Side::Subscription, id.0).filter(|_| has_new_terms) {
            grid.overlapping(Side::Update, old)
                .into_iter()
                .for_each(|key| self.pairs.stir((key, id)));
        }
        let region = if let Reach::Region(region) = &lookout.reach {
            region.clone()
        } else {
            space.nowhere()
        };
        self.moves.push((classes::root(class), (Side::Subscription, id.0, region)));
    }

    /// Draws a copy's region for the slot that it is in.
    fn place_copy(&mut self, key: Key, time: Time) {
        let copy = &mut self.copies[key];
        let (object, is_alive) = (&copy.object, copy.fate.is_none());
        if std::mem::replace(&mut copy.is_listed, is_alive) != is_alive {
            for id in everywhere_for(&self.everywhere, &object.class) {
                self.pairs.note_overlap((key, id), is_alive);
            }
        }
        let slot = object.slots().around(time);
        let is_moving = is_alive && slot.end > time && !object.is_still_from(slot.start);
        let review = if is_moving { slot.end } else { Time::MAX };
        if std::mem::replace(&mut copy.review, review) != review && is_moving {
            self.reviews.add(review, key);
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
                let wanted = self.lookouts.get(id).class.number();
                if self.copies[update].object.class.lineage().contains(&wanted) {
                    self.pairs.note_overlap((update, id), has_begun);
                }
            };
            grid.set_all(regions, report).expect("regions were checked against their class");
        }
    }

    /// The subscriptions that an interaction matches, in ascending order.
    pub(crate) fn listeners(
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
            let terms = self.lookouts.get(id).terms();
            terms.is_some_and(|terms| terms.hears(class, interaction, sender, time))
        });
        ids.sort_unstable();
        ids
    }
}

fn everywhere_for(
    everywhere: &BTreeSet<(usize, SubscriptionId)>,
    class: &ObjectClass,
) -> impl Iterator<Item = SubscriptionId> {
    let to_class = |&number| {
        everywhere.range((number, SubscriptionId(0))..=(number, SubscriptionId(u64::MAX)))
    };
    class.lineage().iter().flat_map(to_class).map(|&(_, id)| id)
}
