//! The radars and aircraft, and all that they will do, from the seed.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use fedmesh_federate::Time;
use fedmesh_pipes::{Kilometers, Position};

use crate::sensing::chance::Chance;
use crate::sensing::{Audit, Leg, Point, Verdict};

/// The entities' numbers.
const GROUND_RADARS: Range<u32> = 0..800;
const AIRLINERS: Range<u32> = GROUND_RADARS.end..GROUND_RADARS.end + 947;
const MILITARY: Range<u32> = AIRLINERS.end..AIRLINERS.end + 173;

pub(super) const KM_PER_HOUR: RangeInclusive<f64> = 125.0..=1858.0;
const ALTITUDE_KM: RangeInclusive<f64> = 1.0..=12.0;
const RANGE_KM: RangeInclusive<f64> = 150.0..=1500.0;
const LONGEST_SCAN_SECONDS: u32 = 15;
const MEAN_SECONDS_BETWEEN_TURNS: f64 = 600.0;

pub(super) struct World {
    /// In order of their numbers.
    pub(super) entities: Vec<Entity>,
}

pub(super) struct Entity {
    pub(super) number: u32,
    /// In order of time. A ground radar has one, at no speed.
    pub(super) legs: Vec<Leg>,
    pub(super) radar: Option<Radar>,
}

#[derive(Clone, Copy)]
pub(super) struct Radar {
    pub(super) range: Kilometers,
    seconds_between_scans: u32,
    phase: u32,
}

/// Where every entity is at one moment, by its number.
pub(super) struct Snapshot(Vec<Point>);

impl World {
    pub(super) fn new(seed: u64, life: Range<Time>) -> Self {
        let entity = |number| Entity::new(number, Chance::of(seed, number), &life);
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
    fn new(number: u32, mut chance: Chance, life: &Range<Time>) -> Self {
        let radar = (!AIRLINERS.contains(&number)).then(|| Radar::new(&mut chance));
        let from = chance.place(1.0);
        let legs = if GROUND_RADARS.contains(&number) {
            vec![Leg { start: life.start, from, bearing_degrees: 0.0, km_per_hour: 0.0 }]
        } else {
            flight(from.at_altitude(Kilometers(chance.between(ALTITUDE_KM))), chance, life)
        };
        Self { number, legs, radar }
    }

    /// Only an aircraft is an object.
    pub(super) fn class(&self) -> Option<&'static str> {
        let class = if AIRLINERS.contains(&self.number) { "Airliner" } else { "Military" };
        (!GROUND_RADARS.contains(&self.number)).then_some(class)
    }
}

fn flight(mut from: Position, mut chance: Chance, life: &Range<Time>) -> Vec<Leg> {
    let (mut legs, mut start) = (Vec::new(), life.start);
    while start <= life.end {
        let bearing_degrees = chance.between(0.0..=360.0);
        let leg = Leg { start, from, bearing_degrees, km_per_hour: chance.between(KM_PER_HOUR) };
        start = start + Duration::from_secs_f64(chance.exponential(MEAN_SECONDS_BETWEEN_TURNS));
        from = leg.position_at(start);
        legs.push(leg);
    }
    legs
}

impl Radar {
    fn new(chance: &mut Chance) -> Self {
        let range = Kilometers(chance.between(RANGE_KM));
        let seconds_between_scans = chance.whole(1..=LONGEST_SCAN_SECONDS);
        Self { range, seconds_between_scans, phase: chance.whole(0..=seconds_between_scans - 1) }
    }

    pub(super) fn scans_at(self, second: u32) -> bool {
        second % self.seconds_between_scans == self.phase
    }
}

impl Snapshot {
    /// Measures from one radar to every aircraft but its own.
    pub(super) fn judge(&self, radar: u32, range: Kilometers, detected: &BTreeSet<u32>) -> Verdict {
        let mut audit = Audit::new(self.0[radar as usize], range, detected);
        for aircraft in AIRLINERS.start..MILITARY.end {
            if aircraft != radar {
                audit.consider(aircraft, self.0[aircraft as usize]);
            }
        }
        audit.verdict()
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
        let verdict = sky.judge(radar, Kilometers(13_000.0), &[radar].into());
        assert_eq!((verdict.confirmed, verdict.missed, verdict.spurious), (0, 1119, 1));
    }
}
