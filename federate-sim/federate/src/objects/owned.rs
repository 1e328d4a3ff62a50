//! This federate's own objects, and what the others have been told of them.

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
use crate::time::queue::Agenda;
use crate::time::slots::{Slot, Slots};
use crate::{Object, Time};

/// A notice for whoever listens in these cells.
pub(crate) struct Dispatch {
    pub(crate) class: Class,
    pub(crate) cells: CellList,
    pub(crate) notice: Notice,
}

#[derive(Default)]
pub(crate) struct Owned {
    objects: HashMap<u64, Own>,
    /// Versions that wait to be sent, by when and by serial. `None` is a deletion.
    held: BTreeMap<(Time, u64), Option<Arc<Record>>>,
    /// When the cells of a mover run out.
    reviews: Agenda<u64>,
    by_cell: CellIndex,
}

struct Own {
    class: Class,
    told: Option<Arc<Record>>,
    /// They hold it until its review at least.
    cells: CellList,
    review: Time,
    /// When its latest version was sent, or will be.
    last_sent: Option<Time>,
    least_gap: Duration,
}

impl Owned {
    /// Holds a new version of an object until it is to be sent.
    pub(crate) fn change(&mut self, object: &Object, clock: &Clock) {
        let serial = object.record.serial;
        let own = self.objects.entry(serial).or_insert_with(|| Own::new(&object.class));
        let soonest = clock.earliest_effect() - clock.transit();
        let due = match own.last_sent {
            // In real time, whatever has not left yet can take this change along.
            Some(last)
                if self.held.contains_key(&(last, serial))
                    && (last >= soonest || !clock.is_logical()) =>
            {
                last
            }
            Some(last) => soonest.max(last + own.least_gap),
            None => soonest,
        };
        own.last_sent = Some(due);
        self.held.insert((due, serial), Some(object.record.clone()));
    }

    /// Has all that is held for a later time sent at `last` instead.
    pub(crate) fn hasten(&mut self, last: Time) {
        for ((_, serial), version) in self.held.split_off(&(last, 0)) {
            self.held.insert((last, serial), version);
        }
    }

    pub(crate) fn limit_rate(&mut self, serial: u64, least_gap: Duration) {
        self.objects.entry(serial).and_modify(|own| own.least_gap = least_gap);
    }

    /// A deletion does not wait for the rate limit, and overtakes a change that does.
    pub(crate) fn delete(&mut self, serial: u64, clock: &Clock) {
        let due = clock.earliest_effect() - clock.transit();
        if let Some(later) = self.objects[&serial].last_sent.filter(|&last| last > due) {
            self.held.remove(&(later, serial));
        }
        self.held.insert((due, serial), None);
    }

    pub(crate) fn next_change(&self) -> Option<Time> {
        self.held.first_key_value().map(|(&(time, _), _)| time)
    }

    pub(crate) fn next_review(&self) -> Option<Time> {
        self.reviews.next()
    }

    /// Gives the notices that are to be sent at `time`.
    pub(crate) fn publish(&mut self, time: Time, clock: &Clock, mut send: impl FnMut(Dispatch)) {
        while let Some(entry) = self.held.first_entry().filter(|entry| entry.key().0 <= time) {
            match entry.remove_entry() {
                ((due, serial), Some(record)) => {
                    let own = self.objects.get_mut(&serial).expect("a held object is there");
                    // The gap counts from when it really leaves.
                    own.last_sent = own
                        .last_sent
                        .map(|last| if last == due { clock.now().max(due) } else { last });
                    self.tell(record, time, clock).map(&mut send)
                }
                ((_, serial), None) => self.forget(serial).map(&mut send),
            };
        }
        for serial in self.reviews.take(time) {
            let own = self.objects.get(&serial).filter(|own| own.review == time);
            if let Some(record) = own.and_then(|own| own.told.clone()) {
                self.tell(record, time, clock).map(&mut send);
            }
        }
    }

    /// Whoever listens in a cell that is new to the object needs all of it. Cells that it has left
    /// are kept until then, since to drop them would take a message.
    fn tell(&mut self, record: Arc<Record>, time: Time, clock: &Clock) -> Option<Dispatch> {
        let serial = record.serial;
        let own = self.objects.get_mut(&serial)?;
        let slots = Slots::new(record.interval, &record.name);
        let (first, last) =
            (slots.around(time + clock.transit()), slots.around(time + clock.notice_lead()));
        let ahead = Slot { start: first.start, end: last.end };
        let cells = placement::cells(
            &own.class,
            placement::region(&own.class, &record.values, ahead).as_ref(),
        );

        let is_still = record.values.iter().flatten().all(|value| value.is_still_from(ahead.start));
        let review = if is_still { Time::MAX } else { ahead.end - clock.notice_lead() };
        if std::mem::replace(&mut own.review, review) != review && !is_still {
            self.reviews.add(review, serial);
        }

        let (class, told) = (own.class.clone(), own.told.replace(record.clone()));
        if let Some(told) = told.filter(|_| cells.iter().all(|cell| own.cells.contains(cell))) {
            let changes =
                record.changes_since(&told).map(|(attribute, value)| (attribute, value.clone()));
            let values: Vec<_> = changes.collect();
            let cells = (!values.is_empty()).then(|| own.cells.clone())?;
            return Some(Dispatch { class, cells, notice: Notice::Change { serial, values } });
        }
        self.by_cell.shift(&class, serial, &own.cells, &cells);
        let mut audience = std::mem::replace(&mut own.cells, cells.clone());
        audience.retain(|cell| !cells.contains(cell));
        audience.extend(cells);
        Some(Dispatch { class, cells: audience, notice: own.state()? })
    }

    fn forget(&mut self, serial: u64) -> Option<Dispatch> {
        let Own { class, cells, told, .. } = self.objects.remove(&serial)?;
        self.by_cell.shift(&class, serial, &cells, &[]);
        told.map(|_| Dispatch { class, cells, notice: Notice::Deleted { serial } })
    }

    /// The objects in these cells, as the others have been told of them.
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

impl Own {
    fn new(class: &Class) -> Self {
        let (class, cells) = (class.clone(), CellList::new());
        Self {
            class,
            told: None,
            cells,
            review: Time::MAX,
            last_sent: None,
            least_gap: Duration::ZERO,
        }
    }

    fn state(&self) -> Option<Notice> {
        let (class, cells) = (self.class.topic().to_bits(), self.cells.clone());
        Some(Notice::State { class, cells, record: self.told.clone()? })
    }
}
