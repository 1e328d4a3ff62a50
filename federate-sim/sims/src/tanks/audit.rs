//! Computes by brute force which updates a federate should have received. It shares no geometry
//! code with the schemes that it checks.

use std::iter::Sum;
use std::mem;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::battlefield::{SQUARE_KM, Tank};

const REACH_KM: f64 = SQUARE_KM / 2.0;

/// Counts of updates. An update counts once for each federate that received it or should have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Deliveries {
    /// Updates that reached a federate's process.
    pub(crate) delivered: u64,
    /// Delivered updates that none of the receiving federate's tanks wanted, including duplicates
    /// and updates with the wrong position.
    pub(crate) unwanted: u64,
    /// Updates that one of a federate's tanks wanted, but that did not arrive.
    pub(crate) missed: u64,
}

/// Compares the updates that `federate` received in one step with the true state, `tanks`. A
/// duplicate update, or an update with the wrong position, counts as unwanted.
pub(super) fn count_deliveries(tanks: &[Tank], federate: u16, received: &[Tank]) -> Deliveries {
    let mut is_due = wanted_tanks(tanks, federate);
    let mut unwanted = 0;
    for update in received {
        let number = update.number as usize;
        let was_due = tanks.get(number) == Some(update) && mem::take(&mut is_due[number]);
        unwanted += u64::from(!was_due);
    }
    let missed = is_due.into_iter().map(u64::from).sum();
    Deliveries { delivered: received.len() as u64, unwanted, missed }
}

/// Returns, for each tank, whether any tank of `federate` wants its update. To save time, only
/// tanks within reach on the north axis are compared.
fn wanted_tanks(tanks: &[Tank], federate: u16) -> Vec<bool> {
    let local_tanks = tanks.iter().filter(|tank| tank.federate == federate);
    let mut local_tanks: Vec<_> = local_tanks.map(|tank| (tank.north_km, tank.east_km)).collect();
    local_tanks.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let is_seen = |other: &Tank| {
        let first =
            local_tanks.partition_point(|(north_km, _)| other.north_km - north_km > REACH_KM);
        local_tanks[first..]
            .iter()
            .take_while(|(north_km, _)| north_km - other.north_km <= REACH_KM)
            .any(|(_, east_km)| (east_km - other.east_km).abs() <= REACH_KM)
    };
    tanks.iter().map(|other| other.federate % 2 != federate % 2 && is_seen(other)).collect()
}

impl AddAssign for Deliveries {
    fn add_assign(&mut self, other: Self) {
        self.delivered += other.delivered;
        self.unwanted += other.unwanted;
        self.missed += other.missed;
    }
}

impl Sum for Deliveries {
    fn sum<I: Iterator<Item = Self>>(counts: I) -> Self {
        let mut total = Self::default();
        counts.for_each(|count| total += count);
        total
    }
}

#[cfg(test)]
mod tests {
    use super::super::battlefield::Battlefield;
    use super::*;

    /// Federate 0's tank, an enemy on the corner of the 8 km square that it subscribes to, an enemy
    /// just outside, and a friend. Even-numbered federates form one team, and odd ones the other.
    const TANKS: [Tank; 4] = [
        Tank { number: 0, federate: 0, north_km: 10.0, east_km: 10.0 },
        Tank { number: 1, federate: 1, north_km: 14.0, east_km: 6.0 },
        Tank { number: 2, federate: 1, north_km: 10.0, east_km: 14.001 },
        Tank { number: 3, federate: 2, north_km: 10.0, east_km: 10.0 },
    ];

    fn counts(received: &[Tank]) -> [u64; 3] {
        let Deliveries { delivered, unwanted, missed } = count_deliveries(&TANKS, 0, received);
        [delivered, unwanted, missed]
    }

    #[test]
    fn an_update_that_does_not_come_is_missed() {
        assert_eq!(counts(&[TANKS[1]]), [1, 0, 0]);
        assert_eq!(counts(&[]), [0, 0, 1]);
    }

    #[test]
    fn friends_distant_enemies_and_second_copies_are_unwanted() {
        assert_eq!(counts(&[TANKS[1], TANKS[1], TANKS[2], TANKS[3]]), [4, 3, 0]);
    }

    #[test]
    fn a_stale_update_does_not_stand_in_for_the_true_one() {
        assert_eq!(counts(&[Tank { north_km: 10.0, ..TANKS[1] }]), [1, 1, 1]);
    }

    #[test]
    fn looking_in_a_strip_finds_what_comparing_all_pairs_finds() {
        let battlefield = Battlefield::new(7, 3000, 3);
        for federate in 0..3 {
            let squares: Vec<_> =
                battlefield.tanks_of(federate).map(|tank| tank.square()).collect();
            let is_in_a_square = |tank| squares.iter().any(|square| square.contains(tank));
            let all_pairs: Vec<_> = battlefield.tanks().iter().map(is_in_a_square).collect();
            assert!(all_pairs.contains(&true));
            assert_eq!(wanted_tanks(battlefield.tanks(), federate), all_pairs);
        }
    }
}
