//! This federate's own objects: what has been published about each, and what is still to be sent.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fedmesh_interest::{Cells, ObjectClass};
use foldhash::HashMap;

use crate::objects::classes::Class;
use crate::objects::object::Record;
use crate::objects::placement::{self, CellIndex, CellList};
use crate::protocol::notice::Notice;
use crate::time::clock::Clock;
use crate::time::queue::TimeQueue;
use crate::time::slots::{Slot, Slots};
use crate::{Object, Time};

/// A notice for the subscribers of these cells of a class.
pub(crate) struct Publication {
    pub(crate) class: Class,
    pub(crate) cells: CellList,
    pub(crate) notice: Notice,
}

#[derive(Default)]
pub(crate) struct OwnedObjects {
    objects: HashMap<u64, OwnedObject>,
    /// Versions that have not been sent yet, keyed by send time and the object's serial number.
    /// `None` is a deletion.
    pending: BTreeMap<(Time, u64), Option<Arc<Record>>>,
    /// The serial numbers of moving objects, by the time at which their cells must be recomputed.
    refreshes: TimeQueue<u64>,
    by_cell: CellIndex,
}

struct OwnedObject {
    class: Class,
    /// The version that was last sent.
    published: Option<Arc<Record>>,
    /// The cells that the object is published to. They cover the region of the `published` version
    /// at least until `refresh_at`.
    cells: CellList,
    refresh_at: Time,
    /// The time at which the latest version was sent, or is due to be sent.
    last_sent: Option<Time>,
    /// The rate limit: the minimum time between two versions.
    min_gap: Duration,
}

impl OwnedObjects {
    /// Schedules a new version of an object for sending.
    pub(crate) fn change(&mut self, object: &Object, clock: &Clock) {
        let serial = object.record.serial;
        let own = self.objects.entry(serial).or_insert_with(|| OwnedObject::new(&object.class));
        let soonest = clock.earliest_effect() - clock.notice_delay();
        let due = match own.last_sent {
            // Replace the object's latest pending version if it is due no earlier than this one
            // could be sent. In real time, replace it regardless of its time.
            Some(last)
                if self.pending.contains_key(&(last, serial))
                    && (last >= soonest || !clock.is_logical()) =>
            {
                last
            }
            Some(last) => soonest.max(last + own.min_gap),
            None => soonest,
        };
        own.last_sent = Some(due);
        self.pending.insert((due, serial), Some(object.record.clone()));
    }

    /// Makes every pending version that is due after `last` due at `last` instead.
    pub(crate) fn reschedule_later_changes(&mut self, last: Time) {
        for ((_, serial), version) in self.pending.split_off(&(last, 0)) {
            self.pending.insert((last, serial), version);
        }
    }

    pub(crate) fn limit_rate(&mut self, serial: u64, min_gap: Duration) {
        self.objects.entry(serial).and_modify(|own| own.min_gap = min_gap);
    }

    /// Schedules a deletion. It ignores the rate limit, and cancels a change that the limit delays.
    pub(crate) fn delete(&mut self, serial: u64, clock: &Clock) {
        let due = clock.earliest_effect() - clock.notice_delay();
        if let Some(later) = self.objects[&serial].last_sent.filter(|&last| last > due) {
            self.pending.remove(&(later, serial));
        }
        self.pending.insert((due, serial), None);
    }

    pub(crate) fn next_change(&self) -> Option<Time> {
        self.pending.first_key_value().map(|(&(time, _), _)| time)
    }

    pub(crate) fn next_refresh(&self) -> Option<Time> {
        self.refreshes.next_time()
    }

    /// Calls `send` with each notice that is due at `time`.
    pub(crate) fn publish(&mut self, time: Time, clock: &Clock, mut send: impl FnMut(Publication)) {
        while let Some(entry) = self.pending.first_entry().filter(|entry| entry.key().0 <= time) {
            match entry.remove_entry() {
                ((due, serial), Some(record)) => {
                    let own = self.objects.get_mut(&serial).expect("a held object is there");
                    // The rate limit counts from the actual send time, which may be after `due`.
                    own.last_sent = own
                        .last_sent
                        .map(|last| if last == due { clock.now().max(due) } else { last });
                    self.prepare_update(record, time, clock).map(&mut send)
                }
                ((_, serial), None) => self.forget(serial).map(&mut send),
            };
        }
        for serial in self.refreshes.take(time) {
            let own = self.objects.get(&serial).filter(|own| own.refresh_at == time);
            if let Some(record) = own.and_then(|own| own.published.clone()) {
                self.prepare_update(record, time, clock).map(&mut send);
            }
        }
    }

    /// Records `record` as published, recomputes the object's cells, and schedules the next
    /// recomputation if it moves. Returns the notice that brings subscribers up to date, or `None`
    /// if nothing has changed.
    ///
    /// If the object is new or has entered a new cell, the subscribers there need its full state,
    /// which goes to both the old cells and the new. Otherwise only the changed attributes are
    /// sent, and the object keeps any cells that it has left, because dropping them would cost a
    /// message.
    fn prepare_update(
        &mut self,
        record: Arc<Record>,
        time: Time,
        clock: &Clock,
    ) -> Option<Publication> {
        let serial = record.serial;
        let own = self.objects.get_mut(&serial)?;
        let slots = Slots::new(record.interval, &record.name);
        let (first, last) = (
            slots.containing(time + clock.notice_delay()),
            slots.containing(time + clock.notice_lead()),
        );
        let ahead = Slot { start: first.start, end: last.end };
        let cells = placement::cells(
            &own.class,
            placement::region(&own.class, &record.values, ahead).as_ref(),
        );

        let is_still = record.values.iter().flatten().all(|value| value.is_still_from(ahead.start));
        let refresh_at = if is_still { Time::MAX } else { ahead.end - clock.notice_lead() };
        if std::mem::replace(&mut own.refresh_at, refresh_at) != refresh_at && !is_still {
            self.refreshes.add(refresh_at, serial);
        }

        let (class, published) = (own.class.clone(), own.published.replace(record.clone()));
        if let Some(published) =
            published.filter(|_| cells.iter().all(|cell| own.cells.contains(cell)))
        {
            let changes = record
                .changes_since(&published)
                .map(|(attribute, value)| (attribute, value.clone()));
            let values: Vec<_> = changes.collect();
            let cells = (!values.is_empty()).then(|| own.cells.clone())?;
            let notice = Notice::Change { class: class.topic().to_bits(), serial, values };
            return Some(Publication { class, cells, notice });
        }
        self.by_cell.update(&class, serial, &own.cells, &cells);
        let mut destination = std::mem::replace(&mut own.cells, cells.clone());
        destination.retain(|cell| !cells.contains(cell));
        destination.extend(cells);
        Some(Publication { class, cells: destination, notice: own.state()? })
    }

    /// Removes an object. Returns a `Deleted` notice if the object was ever published.
    fn forget(&mut self, serial: u64) -> Option<Publication> {
        let OwnedObject { class, cells, published, .. } = self.objects.remove(&serial)?;
        self.by_cell.update(&class, serial, &cells, &[]);
        published.map(|_| Publication { class, cells, notice: Notice::Deleted { serial } })
    }

    /// Returns a `State` notice with the last published version of each object in these cells.
    pub(crate) fn states_in(
        &self,
        class: &ObjectClass,
        cells: &Cells,
    ) -> impl Iterator<Item = Notice> + use<'_> {
        self.by_cell
            .find(class, cells)
            .into_iter()
            .filter_map(|serial| self.objects[&serial].state())
    }
}

impl OwnedObject {
    fn new(class: &Class) -> Self {
        let (class, cells) = (class.clone(), CellList::new());
        Self {
            class,
            published: None,
            cells,
            refresh_at: Time::MAX,
            last_sent: None,
            min_gap: Duration::ZERO,
        }
    }

    fn state(&self) -> Option<Notice> {
        let (class, cells) = (self.class.topic().to_bits(), self.cells.clone());
        Some(Notice::State { class, cells, record: self.published.clone()? })
    }
}
