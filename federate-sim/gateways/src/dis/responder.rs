//! Sends the site's entities to the gateways that ask, at a pace that their LANs can take.

use std::collections::VecDeque;
use std::ops::{Bound, RangeInclusive};
use std::time::{Duration, Instant};

use fedmesh_interest::Cells;
use fedmesh_pipes::FederateId;

use super::entities::Entities;
use super::pdu::EntityId;
use super::tiles::Place;

/// The asker drops an answer that it has heard live, so what is on its way gets a start.
const HEAD_START: Duration = Duration::from_millis(100);
/// For each asker in a tick. A socket's usual buffer holds about five times as many.
const ENTITIES_AT_ONCE: usize = 50;
const MOST_JOBS: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Answering {
    jobs: VecDeque<Job>,
}

#[derive(Debug)]
struct Job {
    asker: FederateId,
    token: u64,
    asked_at: Instant,
    exercises: Vec<u8>,
    /// Those that are left, from the last to the first.
    places: Vec<RangeInclusive<u32>>,
    next: Bound<(Place, EntityId)>,
}

impl Answering {
    /// Tells whether there was room for the question.
    pub(super) fn take(
        &mut self,
        asker: FederateId,
        token: u64,
        exercises: &[u8],
        wanted: Cells,
        now: Instant,
    ) -> bool {
        let mut places: Vec<_> = wanted.ranges().collect();
        places.reverse();
        let exercises = (0..=u8::MAX).filter(|it| exercises.contains(it)).collect();
        let has_room = self.jobs.len() < MOST_JOBS;
        let job = Job { asker, token, asked_at: now, exercises, places, next: Bound::Unbounded };
        self.jobs.extend(has_room.then_some(job));
        has_room
    }

    pub(super) fn note_left(&mut self, asker: FederateId) {
        self.jobs.retain(|job| job.asker != asker);
    }

    /// Gives `send` this tick's PDUs, each with its asker and token.
    pub(super) fn tick(
        &mut self,
        entities: &Entities,
        now: Instant,
        mut send: impl FnMut(FederateId, u64, &[u8]),
    ) {
        let mut served = Vec::new();
        self.jobs.retain_mut(|job| {
            if now - job.asked_at < HEAD_START || served.contains(&job.asker) {
                return true;
            }
            for _ in 0..ENTITIES_AT_ONCE {
                let Some(id) = job.next_entity(entities) else { return false };
                let pdus = entities.said_before(id, job.asked_at);
                pdus.for_each(|pdu| send(job.asker, job.token, pdu));
            }
            served.push(job.asker);
            true
        });
    }
}

impl Job {
    fn next_entity(&mut self, entities: &Entities) -> Option<EntityId> {
        loop {
            let (place, id) = entities.first(self.next)?;
            while self.places.pop_if(|range| *range.end() < place.0).is_some() {}
            let start = Place(*self.places.last()?.start());
            if place < start {
                self.next = Bound::Included((start, EntityId(0)));
                continue;
            }
            self.next = Bound::Excluded((place, id));
            if self.exercises.is_empty() || self.exercises.contains(&id.exercise()) {
                return Some(id);
            }
        }
    }
}
