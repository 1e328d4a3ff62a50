//! The entities, each worked out from the seed and its number whenever it is needed.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use fedmesh_federate::Time;
use fedmesh_pipes::Kilometers;

use crate::sensing::chance::Chance;
use crate::sensing::{Audit, Leg, Verdict};

pub(super) const RANGE: Kilometers = Kilometers(100.0);
pub(super) const TEAMS: [&str; 5] = ["red", "blue", "green", "amber", "white"];
/// 0.333 Mach at sea level, where sound travels at 1,225 km/h.
const TOP_KM_PER_HOUR: f64 = 0.333 * 1225.0;

pub(super) struct Population {
    seed: u64,
    count: u32,
    born: Time,
    /// The part of all signals that a sensor wants, and of the Earth on which entities start. One
    /// of them is narrowed, until a sensor detects one other on average.
    pub(super) band_width: f64,
    pub(super) share_of_earth: f64,
}

/// A mover with a sensor.
pub(super) struct Entity {
    pub(super) number: u32,
    pub(super) leg: Leg,
    /// Its place in [`TEAMS`].
    pub(super) team: usize,
    /// From 0 to 1.
    pub(super) signal: f64,
    pub(super) wanted_team: usize,
    pub(super) wanted_signals: RangeInclusive<f64>,
}

impl Population {
    pub(super) fn new(seed: u64, count: u32, born: Time) -> Self {
        let share_in_range = (RANGE.0 / Kilometers::EARTH_RADIUS.0 / 2.0).powi(2);
        let of_one_team = f64::from(count.max(2) - 1) * share_in_range / TEAMS.len() as f64;
        let (band_width, share_of_earth) = (of_one_team.recip().min(1.0), of_one_team.min(1.0));
        Self { seed, count, born, band_width, share_of_earth }
    }

    pub(super) fn entity(&self, number: u32) -> Entity {
        let mut chance = Chance::of(self.seed, number);
        let leg = Leg {
            start: self.born,
            from: chance.place(self.share_of_earth),
            bearing_degrees: chance.between(0.0..=360.0),
            km_per_hour: chance.between(0.0..=TOP_KM_PER_HOUR),
        };
        let [team, wanted_team] =
            [(); 2].map(|()| chance.whole(0..=TEAMS.len() as u32 - 1) as usize);
        let (signal, lowest) =
            (chance.between(0.0..=1.0), chance.between(0.0..=1.0 - self.band_width));
        let wanted_signals = lowest..=lowest + self.band_width;
        Entity { number, leg, team, signal, wanted_team, wanted_signals }
    }

    /// Tries every entity against each of `sensors`, which come with what they have detected.
    pub(super) fn judge<'a>(
        &self,
        time: Time,
        sensors: impl Iterator<Item = (u32, &'a BTreeSet<u32>)>,
    ) -> Verdict {
        let audit = |(number, detected)| {
            let sensor = self.entity(number);
            (Audit::new(sensor.leg.point_at(time), RANGE, detected), sensor)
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
        by_wanted_team.into_iter().flatten().map(|(audit, _)| audit.verdict()).sum()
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
            let verdict = population.judge(Time::from_secs_f64(300.0), sensors);
            assert!((880..1120).contains(&verdict.missed), "{count}: {verdict:?}");
        }
    }
}
