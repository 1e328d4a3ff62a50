//! This federate's subscriptions over time.
//!
//! A subscription's region is asked for before it is needed: it is *staged*, and its cells are
//! wanted from then on. When its time comes, it takes the place of the region before it.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::specification::Terms;
use crate::error::require;
use crate::objects::classes::Class;
use crate::subscriptions::wanted_cells::{Reach, Wants};
use crate::time::clock::Clock;
use crate::time::queue::Agenda;
use crate::{Error, Motion, ObjectId, Script, SubscriptionId, Time};

pub(crate) struct Lookouts {
    pub(crate) wants: Wants,
    lookouts: HashMap<SubscriptionId, Lookout>,
    made: u64,
    by_carrier: BTreeSet<(ObjectId, SubscriptionId)>,
    stages: Agenda<Stage>,
    /// When to stage the region that a sensor needs from a later time on.
    renewals: Agenda<(SubscriptionId, Edition, Time)>,
}

/// Counts the changes to one subscription. What was staged for an earlier edition is void once a
/// later one is in force.
type Edition = u64;

pub(super) struct Lookout {
    pub(super) class: Class,
    /// As the simulator last asked, and as it is in force. `None` is before or after its life.
    latest: (Edition, Option<Arc<Terms>>),
    in_force: (Edition, Option<Arc<Terms>>),
    pub(super) reach: Reach,
}

struct Stage {
    id: SubscriptionId,
    class: Class,
    edition: (Edition, Option<Arc<Terms>>),
    reach: Reach,
}

/// A subscription has a new region in force.
pub(super) struct Shift {
    pub(super) id: SubscriptionId,
    pub(super) was_everywhere: bool,
    pub(super) has_new_terms: bool,
}

impl Lookout {
    pub(super) fn terms(&self) -> Option<&Terms> {
        self.in_force.1.as_deref()
    }
}

impl Lookouts {
    pub(crate) fn new(wants: Wants) -> Self {
        let (lookouts, by_carrier, stages, renewals) = Default::default();
        Self { wants, lookouts, made: 0, by_carrier, stages, renewals }
    }

    pub(super) fn get(&self, id: SubscriptionId) -> &Lookout {
        &self.lookouts[&id]
    }

    pub(crate) fn add(&mut self, terms: Terms, clock: &Clock) -> SubscriptionId {
        let id = SubscriptionId(self.made);
        self.made += 1;
        let (class, reach) = (terms.class.clone(), Reach::Nowhere);
        self.lookouts.insert(id, Lookout { class, latest: (0, None), in_force: (0, None), reach });
        self.revise(id, Some(terms), clock);
        id
    }

    /// With no `terms`, it ends.
    pub(crate) fn replace(
        &mut self,
        id: SubscriptionId,
        terms: Option<Terms>,
        clock: &Clock,
    ) -> Result<(), Error> {
        let living = self.lookouts.get(&id).filter(|lookout| lookout.latest.1.is_some());
        let class = living.ok_or(Error::NoSubscription(id))?.class.name();
        require!(
            terms.iter().all(|terms| terms.class.name() == class),
            "this subscription is to {class}. For another class, subscribe anew"
        );
        self.revise(id, terms, clock);
        Ok(())
    }

    /// Has the sensors on an object follow a new path, or end with no path. They do not wait for
    /// its rate limit, which only concerns what others are told.
    pub(crate) fn carry(&mut self, carrier: ObjectId, path: Option<Script<Motion>>, clock: &Clock) {
        let all = (carrier, SubscriptionId(0))..=(carrier, SubscriptionId(u64::MAX));
        for (_, id) in self.by_carrier.range(all).copied().collect::<Vec<_>>() {
            let mut terms =
                self.lookouts[&id].latest.1.as_deref().filter(|_| path.is_some()).cloned();
            if let (Some(Terms { sensor: Some(sensor), .. }), Some(path)) = (&mut terms, &path) {
                sensor.path = path.clone();
            }
            self.revise(id, terms, clock);
        }
    }

    fn revise(&mut self, id: SubscriptionId, terms: Option<Terms>, clock: &Clock) {
        let latest = &mut self.lookouts.get_mut(&id).expect("it was just looked up").latest;
        if let Some(carrier) = latest.1.as_deref().and_then(Terms::carrier) {
            self.by_carrier.remove(&(carrier, id));
        }
        self.by_carrier
            .extend(terms.as_ref().and_then(Terms::carrier).map(|carrier| (carrier, id)));
        *latest = (latest.0 + 1, terms.map(Arc::new));
        self.stage(id, clock.earliest_subscription(), clock.now(), clock);
    }

    /// Stages a subscription's regions from `start` on, as far as they must be asked for by `now`.
    fn stage(&mut self, id: SubscriptionId, mut start: Time, now: Time, clock: &Clock) {
        let Lookout { class, latest, .. } = &self.lookouts[&id];
        loop {
            let (reach, end) =
                latest.1.as_ref().map(|terms| terms.reach_from(start)).unwrap_or_default();
            self.wants.add(class, &reach);
            self.stages
                .add(start, Stage { id, class: class.clone(), edition: latest.clone(), reach });
            let Some(end) = end else { return };
            if end - clock.query_lead() > now {
                return self.renewals.add(end - clock.query_lead(), (id, latest.0, end));
            }
            start = end;
        }
    }

    pub(super) fn next_due(&self) -> Option<Time> {
        self.stages.next().into_iter().chain(self.renewals.next()).min()
    }

    /// Does what is due at `time`. Of several shifts of one subscription, the first tells where it
    /// was before.
    pub(super) fn advance(&mut self, time: Time, clock: &Clock) -> Vec<Shift> {
        for (id, edition, start) in self.renewals.take(time) {
            if self.lookouts.get(&id).is_some_and(|lookout| lookout.latest.0 == edition) {
                self.stage(id, start, time, clock);
            }
        }
        let mut shifts = Vec::new();
        for Stage { id, class, edition, mut reach } in self.stages.take(time) {
            if let Some(lookout) =
                self.lookouts.get_mut(&id).filter(|lookout| lookout.in_force.0 <= edition.0)
            {
                std::mem::swap(&mut lookout.reach, &mut reach);
                let has_new_terms =
                    std::mem::replace(&mut lookout.in_force, edition).0 != lookout.in_force.0;
                shifts.push(Shift {
                    id,
                    was_everywhere: matches!(reach, Reach::Everywhere),
                    has_new_terms,
                });
            }
            self.wants.remove(&class, &reach);
        }
        shifts.sort_by_key(|shift| shift.id);
        shifts.dedup_by(|later, first| {
            first.has_new_terms |= later.id == first.id && later.has_new_terms;
            later.id == first.id
        });
        shifts
    }

    /// Forgets a subscription that has shifted, if that was its end.
    pub(super) fn rest(&mut self, id: SubscriptionId) {
        if self.lookouts[&id].terms().is_none() {
            self.lookouts.remove(&id);
        }
    }
}
