//! The globe's entities. None is stored: each is generated on demand from the seed and its number.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use fedmesh_federate::Time;
use fedmesh_pipes::Kilometers;

use crate::sensing::random::EntityRng;
use crate::sensing::{DetectionCounts, Leg, ScanAudit};

pub(super) const RANGE: Kilometers = Kilometers(100.0);
pub(super) const TEAMS: [&str; 5] = ["red", "blue", "green", "amber", "white"];
/// The top speed is Mach 0.333 at sea level, where sound travels at 1,225 km/h.
const MAX_KM_PER_HOUR: f64 = 0.333 * 1225.0;

pub(super) struct Population {
    seed: u64,
    count: u32,
    start_time: Time,
    /// The fraction of all `Entity::signal` values that a sensor subscribes to. Either this or
    /// `share_of_earth` is reduced below 1, so that a sensor detects one other entity on average.
    pub(super) band_width: f64,
    /// The fraction of the Earth's surface on which entities start.
    pub(super) share_of_earth: f64,
}

/// A moving entity with a sensor.
pub(super) struct Entity {
    pub(super) number: u32,
    pub(super) leg: Leg,
    /// An index into [`TEAMS`].
    pub(super) team: usize,
    /// The value that sensors filter on, from 0 to 1.
    pub(super) signal: f64,
    pub(super) wanted_team: usize,
    pub(super) wanted_signals: RangeInclusive<f64>,
}

impl Population {
    pub(super) fn new(seed: u64, count: u32, start_time: Time) -> Self {
        // A sensor covers the fraction (range / Earth's diameter)² of the surface. `of_one_team` is
        // how many entities of one team it would cover if they were spread over the whole Earth.
        let share_in_range = (RANGE.0 / Kilometers::EARTH_RADIUS.0 / 2.0).powi(2);
        let of_one_team = f64::from(count.max(2) - 1) * share_in_range / TEAMS.len() as f64;
        let (band_width, share_of_earth) = (of_one_team.recip().min(1.0), of_one_team.min(1.0));
        Self { seed, count, start_time, band_width, share_of_earth }
    }

    pub(super) fn entity(&self, number: u32) -> Entity {
        let mut rng = EntityRng::new(self.seed, number);
        let leg = Leg {
            start: self.start_time,
            from: rng.position(self.share_of_earth),
            bearing_degrees: rng.between(0.0..=360.0),
            km_per_hour: rng.between(0.0..=MAX_KM_PER_HOUR),
        };
        let [team, wanted_team] =
            [(); 2].map(|()| rng.integer(0..=TEAMS.len() as u32 - 1) as usize);
        let (signal, lowest) = (rng.between(0.0..=1.0), rng.between(0.0..=1.0 - self.band_width));
        let wanted_signals = lowest..=lowest + self.band_width;
        Entity { number, leg, team, signal, wanted_team, wanted_signals }
    }

    /// Checks sensors against every entity by brute force. `sensors` yields each sensor's entity
    /// number and the entities that the sensor has detected.
    pub(super) fn audit_scans<'a>(
        &self,
        time: Time,
        sensors: impl Iterator<Item = (u32, &'a BTreeSet<u32>)>,
    ) -> DetectionCounts {
        let audit = |(number, detected)| {
            let sensor = self.entity(number);
            (ScanAudit::new(sensor.leg.point_at(time), RANGE, detected), sensor)
        };
        let mut by_wanted_team = TEAMS.map(|_| Vec::new());
        sensors.map(audit).for_each(|pair| by_wanted_team[pair.1.wanted_team].push(pair));
        for target in (0..self.count).map(|number| self.entity(number)) {
            let point = target.leg.point_at(time);
            for (audit, sensor) in &mut by_wanted_team[target.team] {
                if sensor.wanted_signals.contains(&target.signal) && sensor.number != target.number
                {
                    audit.consider(target.number, point);
                }
            }
        }
        by_wanted_team.into_iter().flatten().map(|(audit, _)| audit.finish()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blind_sensors_miss_one_entity_each_however_many_there_are() {
        for count in [2000, 200_000] {
            let (population, nothing) = (Population::new(1, count, Time::ZERO), BTreeSet::new());
            let sensors = (0..1000).map(|number| (number, &nothing));
            let detection_counts = population.audit_scans(Time::from_secs_f64(300.0), sensors);
            assert!(
                (880..1120).contains(&detection_counts.missed),
                "{count}: {detection_counts:?}"
            );
        }
    }
}
