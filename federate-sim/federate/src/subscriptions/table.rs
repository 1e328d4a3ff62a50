//! This federate's subscriptions, each with the scope that is in force and the scopes to come. A
//! *scope* is the part of a class's space that a subscription covers.
//!
//! Owners need time to answer a query, so a scope is *staged* before it is needed, and its cells
//! are subscribed from then on. At its start time, the staged scope replaces the one in force.

use std::collections::BTreeSet;
use std::sync::Arc;

use fedmesh_interest::Topic;
use foldhash::HashMap;

use super::specification::Specification;
use crate::error::require;
use crate::objects::classes::{Class, Classes};
use crate::subscriptions::wanted_cells::{Scope, WantedCells};
use crate::time::clock::Clock;
use crate::time::queue::TimeQueue;
use crate::{Error, Motion, ObjectId, Script, SubscriptionId, Time};

/// These bound the work of describing subscriptions, which a simulator may change at every step.
const MAX_SEARCHED_FOR_DESCRIPTIONS: usize = 64;
const MAX_DESCRIPTIONS: usize = 4;

pub(crate) struct SubscriptionTable {
    pub(crate) wanted_cells: WantedCells,
    entries: HashMap<SubscriptionId, TableEntry>,
    next_id: u64,
    /// The sensors that each of this federate's objects carries.
    by_carrier: BTreeSet<(ObjectId, SubscriptionId)>,
    staged: TimeQueue<StagedScope>,
    /// The moving sensors, by the time at which their next scope must be staged. Each item holds
    /// the start time of that scope.
    renewals: TimeQueue<(SubscriptionId, Revision, Time)>,
    /// True if the simulator has changed a subscription since the last `take_descriptions`.
    has_changed: bool,
}

/// Counts the changes to one subscription. A scope that was staged for an earlier revision is
/// discarded once a later revision is in force.
type Revision = u64;

pub(super) struct TableEntry {
    pub(super) class: Class,
    /// The specification that the simulator last gave, or `None` once it has ended the
    /// subscription.
    latest: (Revision, Option<Arc<Specification>>),
    /// The specification that is in force, or `None` before the start and after the end.
    in_force: (Revision, Option<Arc<Specification>>),
    pub(super) scope: Scope,
}

struct StagedScope {
    id: SubscriptionId,
    class: Class,
    revision: (Revision, Option<Arc<Specification>>),
    scope: Scope,
}

/// Records that a new scope has come into force for a subscription.
pub(super) struct ScopeChange {
    pub(super) id: SubscriptionId,
    pub(super) was_everywhere: bool,
    pub(super) has_new_spec: bool,
}

impl TableEntry {
    pub(super) fn spec(&self) -> Option<&Specification> {
        self.in_force.1.as_deref()
    }
}

impl SubscriptionTable {
    pub(crate) fn new(wanted_cells: WantedCells) -> Self {
        let (entries, by_carrier, staged, renewals) = Default::default();
        Self { wanted_cells, entries, next_id: 0, by_carrier, staged, renewals, has_changed: false }
    }

    pub(super) fn get(&self, id: SubscriptionId) -> &TableEntry {
        &self.entries[&id]
    }

    pub(crate) fn add(&mut self, spec: Specification, clock: &Clock) -> SubscriptionId {
        let id = SubscriptionId(self.next_id);
        self.next_id += 1;
        let (class, scope) = (spec.class.clone(), Scope::Nowhere);
        self.entries
            .insert(id, TableEntry { class, latest: (0, None), in_force: (0, None), scope });
        self.revise(id, Some(spec), clock);
        self.has_changed = true;
        id
    }

    /// Replaces a subscription's specification, or with `None` ends the subscription.
    pub(crate) fn replace(
        &mut self,
        id: SubscriptionId,
        spec: Option<Specification>,
        clock: &Clock,
    ) -> Result<(), Error> {
        let live = self.entries.get(&id).filter(|entry| entry.latest.1.is_some());
        let class = live.ok_or(Error::NoSubscription(id))?.class.name();
        require!(
            spec.iter().all(|spec| spec.class.name() == class),
            "this subscription is to {class}. For another class, subscribe anew"
        );
        self.revise(id, spec, clock);
        self.has_changed = true;
        Ok(())
    }

    /// If a subscription has changed, returns each subscribed topic with text about the first few
    /// of its subscriptions. The list is empty for a topic that is subscribed everywhere.
    pub(crate) fn take_descriptions(&mut self, classes: &Classes) -> Vec<(Topic, Vec<String>)> {
        if !std::mem::take(&mut self.has_changed) {
            return Vec::new();
        }
        let specs = self.entries.iter().filter_map(|(id, it)| Some((id, it.latest.1.as_deref()?)));
        let mut specs: Vec<_> = specs.take(MAX_SEARCHED_FOR_DESCRIPTIONS).collect();
        specs.sort_unstable_by_key(|&(id, _)| id);
        let describe = |topic| -> Option<Vec<String>> {
            let class = classes.by_topic(topic)?;
            let own = specs.iter().filter(|(_, spec)| class.is_a(spec.class.name()));
            own.take(MAX_DESCRIPTIONS).map(|(_, spec)| spec.describe()).collect()
        };
        let topics = self.wanted_cells.interest().iter().map(|(topic, _)| topic);
        topics.map(|topic| (topic, describe(topic).unwrap_or_default())).collect()
    }

    /// Gives the sensors that an object carries a new path, or with `None` ends them. The object's
    /// rate limit does not delay this, because it applies only to what is published.
    pub(crate) fn move_sensors(
        &mut self,
        carrier: ObjectId,
        path: Option<Script<Motion>>,
        clock: &Clock,
    ) {
        let all = (carrier, SubscriptionId(0))..=(carrier, SubscriptionId(u64::MAX));
        for (_, id) in self.by_carrier.range(all).copied().collect::<Vec<_>>() {
            let mut spec =
                self.entries[&id].latest.1.as_deref().filter(|_| path.is_some()).cloned();
            if let (Some(Specification { sensor: Some(sensor), .. }), Some(path)) =
                (&mut spec, &path)
            {
                sensor.path = path.clone();
            }
            self.revise(id, spec, clock);
        }
    }

    fn revise(&mut self, id: SubscriptionId, spec: Option<Specification>, clock: &Clock) {
        let latest = &mut self.entries.get_mut(&id).expect("it was just looked up").latest;
        if let Some(carrier) = latest.1.as_deref().and_then(Specification::carrier) {
            self.by_carrier.remove(&(carrier, id));
        }
        self.by_carrier
            .extend(spec.as_ref().and_then(Specification::carrier).map(|carrier| (carrier, id)));
        *latest = (latest.0 + 1, spec.map(Arc::new));
        self.stage(id, clock.earliest_subscription(), clock.now(), clock);
    }

    /// Stages a subscription's scope from `start` on, and each following scope whose cells must
    /// already be queried at `now`. If another scope follows those, schedules its staging in
    /// `renewals`.
    fn stage(&mut self, id: SubscriptionId, mut start: Time, now: Time, clock: &Clock) {
        let TableEntry { class, latest, .. } = &self.entries[&id];
        loop {
            let (scope, end) =
                latest.1.as_ref().map(|spec| spec.scope_from(start, clock)).unwrap_or_default();
            self.wanted_cells.add(class, &scope);
            self.staged.add(
                start,
                StagedScope { id, class: class.clone(), revision: latest.clone(), scope },
            );
            let Some(end) = end else { return };
            if end - clock.query_lead() > now {
                return self.renewals.add(end - clock.query_lead(), (id, latest.0, end));
            }
            start = end;
        }
    }

    pub(super) fn next_due(&self) -> Option<Time> {
        self.staged.next_time().into_iter().chain(self.renewals.next_time()).min()
    }

    /// Stages the moving sensors' next scopes that are due at `time`, and puts into force the
    /// scopes that start at `time`. Returns one change for each subscription that got a new scope,
    /// which compares its state before and after.
    pub(super) fn advance(&mut self, time: Time, clock: &Clock) -> Vec<ScopeChange> {
        for (id, revision, start) in self.renewals.take(time) {
            if self.entries.get(&id).is_some_and(|entry| entry.latest.0 == revision) {
                self.stage(id, start, time, clock);
            }
        }
        let mut changes = Vec::new();
        for StagedScope { id, class, revision, mut scope } in self.staged.take(time) {
            if let Some(entry) =
                self.entries.get_mut(&id).filter(|entry| entry.in_force.0 <= revision.0)
            {
                std::mem::swap(&mut entry.scope, &mut scope);
                let has_new_spec =
                    std::mem::replace(&mut entry.in_force, revision).0 != entry.in_force.0;
                changes.push(ScopeChange {
                    id,
                    was_everywhere: matches!(scope, Scope::Everywhere),
                    has_new_spec,
                });
            }
            self.wanted_cells.remove(&class, &scope);
        }
        changes.sort_by_key(|change| change.id);
        changes.dedup_by(|later, first| {
            first.has_new_spec |= later.id == first.id && later.has_new_spec;
            later.id == first.id
        });
        changes
    }

    /// Ends the instant for a subscription whose scope changed, and forgets it if it has ended.
    pub(super) fn finish_instant(&mut self, id: SubscriptionId) {
        if self.entries[&id].spec().is_none() {
            self.entries.remove(&id);
        }
    }
}
