//! The tanks and their random walks. Every federate can compute all of them from the seed.

use std::ops::RangeInclusive;

use fastrand::Rng;
use serde::{Deserialize, Serialize};

pub(super) const TERRAIN_KM: f64 = 500.0;
/// The side of the square around a tank within which the tank wants the updates of enemies.
pub(super) const SQUARE_KM: f64 = 8.0;
const MOVE_KM: f64 = 4.0;
/// Starting coordinates are multiples of 1/65,536 km. That is a power of two, so moves cause no
/// floating-point rounding.
const STARTS_PER_KM: f64 = 65_536.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Team {
    Red,
    Blue,
}

/// A tank's state at one step. This is also the payload of its update.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Tank {
    pub(super) number: u32,
    pub(super) federate: u16,
    pub(super) north_km: f64,
    pub(super) east_km: f64,
}

/// The area and the team that a tank subscribes to. The area may extend past the terrain's edge.
pub(super) struct Square {
    pub(super) north_km: RangeInclusive<f64>,
    pub(super) east_km: RangeInclusive<f64>,
    pub(super) team: Team,
}

pub(super) struct Battlefield {
    tanks: Vec<Tank>,
    /// One generator for each tank, so that a tank's walk does not depend on the number of tanks.
    rngs: Vec<Rng>,
}

impl Battlefield {
    /// Places `objects` tanks at random, and assigns them to the federates round-robin.
    pub(super) fn new(seed: u64, objects: u32, federates: u16) -> Self {
        let mut seeds = Rng::with_seed(seed);
        let place = |(number, federate)| {
            let mut rng = seeds.fork();
            let mut km = || (rng.f64() * TERRAIN_KM * STARTS_PER_KM).floor() / STARTS_PER_KM;
            (Tank { number, federate, north_km: km(), east_km: km() }, rng)
        };
        let (tanks, rngs) = (0..objects).zip((0..federates).cycle()).map(place).unzip();
        Self { tanks, rngs }
    }

    /// Moves every tank north, south, east or west. A tank that would leave the terrain stays put.
    pub(super) fn step(&mut self) {
        for (tank, rng) in self.tanks.iter_mut().zip(&mut self.rngs) {
            let km = if rng.bool() { &mut tank.north_km } else { &mut tank.east_km };
            let moved = *km + if rng.bool() { MOVE_KM } else { -MOVE_KM };
            if (0.0..=TERRAIN_KM).contains(&moved) {
                *km = moved;
            }
        }
    }

    /// Returns all tanks, indexed by number.
    pub(super) fn tanks(&self) -> &[Tank] {
        &self.tanks
    }

    pub(super) fn tanks_of(&self, federate: u16) -> impl Iterator<Item = Tank> {
        self.tanks.iter().filter(move |tank| tank.federate == federate).copied()
    }
}

impl Tank {
    pub(super) fn team(&self) -> Team {
        if self.federate.is_multiple_of(2) { Team::Red } else { Team::Blue }
    }

    pub(super) fn square(&self) -> Square {
        let around = |km| km - SQUARE_KM / 2.0..=km + SQUARE_KM / 2.0;
        let team = if self.team() == Team::Red { Team::Blue } else { Team::Red };
        Square { north_km: around(self.north_km), east_km: around(self.east_km), team }
    }
}

impl Square {
    pub(super) fn contains(&self, tank: &Tank) -> bool {
        self.north_km.contains(&tank.north_km)
            && self.east_km.contains(&tank.east_km)
            && self.team == tank.team()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tank_moves_four_kilometres_unless_the_edge_holds_it() {
        let (mut battlefield, mut held) = (Battlefield::new(1, 500, 10), 0);
        for _ in 0..20 {
            let before = battlefield.tanks.clone();
            battlefield.step();
            for (from, to) in before.iter().zip(&battlefield.tanks) {
                let km = (from.north_km - to.north_km).abs() + (from.east_km - to.east_km).abs();
                let from_centre = (to.north_km - 250.0).abs().max((to.east_km - 250.0).abs());
                assert!(from_centre <= 250.0 && (km == 4.0 || km == 0.0 && from_centre > 246.0));
                held += u32::from(km == 0.0);
            }
        }
        assert!(held > 0);
    }

    #[test]
    fn a_walk_depends_only_on_the_seed_and_the_tank() {
        let last_place = |seed, objects, federates| {
            let mut battlefield = Battlefield::new(seed, objects, federates);
            (0..10).for_each(|_| battlefield.step());
            (battlefield.tanks[4].north_km, battlefield.tanks[4].east_km)
        };
        assert_eq!(last_place(1, 5, 2), last_place(1, 90, 10));
        assert_ne!(last_place(1, 5, 2), last_place(2, 5, 2));
    }
}
