//! Generates the radars, the aircraft and their complete flights from the seed.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use fedmesh_federate::Time;
use fedmesh_pipes::{Kilometers, Position};

use crate::sensing::random::EntityRng;
use crate::sensing::{Cartesian, DetectionCounts, Leg, ScanAudit};

/// Entities are numbered consecutively: ground radars, then airliners, then military aircraft.
const GROUND_RADARS: Range<u32> = 0..800;
const AIRLINERS: Range<u32> = GROUND_RADARS.end..GROUND_RADARS.end + 947;
const MILITARY: Range<u32> = AIRLINERS.end..AIRLINERS.end + 173;

pub(super) const KM_PER_HOUR: RangeInclusive<f64> = 125.0..=1858.0;
const ALTITUDE_KM: RangeInclusive<f64> = 1.0..=12.0;
const RANGE_KM: RangeInclusive<f64> = 150.0..=1500.0;
const MAX_SCAN_PERIOD_SECONDS: u32 = 15;
const MEAN_SECONDS_BETWEEN_TURNS: f64 = 600.0;

pub(super) struct World {
    /// Indexed by entity number.
    pub(super) entities: Vec<Entity>,
}

pub(super) struct Entity {
    pub(super) number: u32,
    /// The flight's legs in time order. A ground radar has a single leg with zero speed.
    pub(super) legs: Vec<Leg>,
    pub(super) radar: Option<Radar>,
}

#[derive(Clone, Copy)]
pub(super) struct Radar {
    pub(super) range: Kilometers,
    seconds_between_scans: u32,
    /// The second within each scan period at which the radar scans.
    phase: u32,
}

/// The position of every entity at one time, indexed by entity number.
pub(super) struct Snapshot(Vec<Cartesian>);

impl World {
    pub(super) fn new(seed: u64, run_time: Range<Time>) -> Self {
        let entity = |number| Entity::new(number, EntityRng::new(seed, number), &run_time);
        Self { entities: (0..MILITARY.end).map(entity).collect() }
    }

    pub(super) fn at(&self, time: Time) -> Snapshot {
        let point = |Entity { legs, .. }: &Entity| {
            legs[legs[1..].partition_point(|leg| leg.start <= time)].point_at(time)
        };
        Snapshot(self.entities.iter().map(point).collect())
    }
}

impl Entity {
    fn new(number: u32, mut rng: EntityRng, run_time: &Range<Time>) -> Self {
        let radar = (!AIRLINERS.contains(&number)).then(|| Radar::new(&mut rng));
        let from = rng.position(1.0);
        let legs = if GROUND_RADARS.contains(&number) {
            vec![Leg { start: run_time.start, from, bearing_degrees: 0.0, km_per_hour: 0.0 }]
        } else {
            flight(from.at_altitude(Kilometers(rng.between(ALTITUDE_KM))), rng, run_time)
        };
        Self { number, legs, radar }
    }

    /// Returns the entity's object class, or `None` for a ground radar, which is not published.
    pub(super) fn class(&self) -> Option<&'static str> {
        let class = if AIRLINERS.contains(&self.number) { "Airliner" } else { "Military" };
        (!GROUND_RADARS.contains(&self.number)).then_some(class)
    }
}

fn flight(mut from: Position, mut rng: EntityRng, run_time: &Range<Time>) -> Vec<Leg> {
    let (mut legs, mut start) = (Vec::new(), run_time.start);
    while start <= run_time.end {
        let bearing_degrees = rng.between(0.0..=360.0);
        let leg = Leg { start, from, bearing_degrees, km_per_hour: rng.between(KM_PER_HOUR) };
        start = start + Duration::from_secs_f64(rng.exponential(MEAN_SECONDS_BETWEEN_TURNS));
        from = leg.position_at(start);
        legs.push(leg);
    }
    legs
}

impl Radar {
    fn new(rng: &mut EntityRng) -> Self {
        let range = Kilometers(rng.between(RANGE_KM));
        let seconds_between_scans = rng.integer(1..=MAX_SCAN_PERIOD_SECONDS);
        Self { range, seconds_between_scans, phase: rng.integer(0..=seconds_between_scans - 1) }
    }

    pub(super) fn scans_at(self, second: u32) -> bool {
        second % self.seconds_between_scans == self.phase
    }
}

impl Snapshot {
    /// Checks one radar's detections against its distance from every aircraft, except the aircraft
    /// that carries the radar.
    pub(super) fn audit_scan(
        &self,
        radar: u32,
        range: Kilometers,
        detected: &BTreeSet<u32>,
    ) -> DetectionCounts {
        let mut audit = ScanAudit::new(self.0[radar as usize], range, detected);
        for aircraft in AIRLINERS.start..MILITARY.end {
            if aircraft != radar {
                audit.consider(aircraft, self.0[aircraft as usize]);
            }
        }
        audit.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hour() -> World {
        World::new(1, Time::ZERO..Time::from_secs_f64(3600.0))
    }

    #[test]
    fn aircraft_turn_six_times_an_hour() {
        let turns: usize = hour().entities.iter().map(|entity| entity.legs.len() - 1).sum();
        assert!((turns as f64 / 1120.0 - 6.0).abs() < 0.3, "{turns}");
    }

    #[test]
    fn a_blind_radar_misses_and_one_that_sees_itself_is_caught() {
        let (sky, radar) = (hour().at(Time::from_secs_f64(1800.0)), MILITARY.start);
        let detection_counts = sky.audit_scan(radar, Kilometers(13_000.0), &[radar].into());
        assert_eq!(
            (detection_counts.confirmed, detection_counts.missed, detection_counts.spurious),
            (0, 1119, 1)
        );
    }
}
