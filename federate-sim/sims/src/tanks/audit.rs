//! What a federate should have heard, by brute force. It shares no geometry with the schemes.

use std::iter::Sum;
use std::mem;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::field::{SQUARE_KM, Tank};

const REACH_KM: f64 = SQUARE_KM / 2.0;

/// Updates, counted once for each federate that got them or should have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deliveries {
    /// Those that reached a federate's process.
    pub delivered: u64,
    /// Those of them that none of its tanks wanted.
    pub unwanted: u64,
    /// Those that one of its tanks wanted, and that did not come.
    pub missed: u64,
}

/// Holds what `federate` heard in one step against the truth. A second copy, or an update that is
/// not where its tank is, is unwanted.
pub(super) fn judge(tanks: &[Tank], federate: u16, heard: &[Tank]) -> Deliveries {
    let mut is_due = wanted(tanks, federate);
    let mut unwanted = 0;
    for update in heard {
        let number = update.number as usize;
        let was_due = tanks.get(number) == Some(update) && mem::take(&mut is_due[number]);
        unwanted += u64::from(!was_due);
    }
    let missed = is_due.into_iter().map(u64::from).sum();
    Deliveries { delivered: heard.len() as u64, unwanted, missed }
}

/// For each tank, whether any of the federate's wants it. Only those in a strip of the terrain can.
fn wanted(tanks: &[Tank], federate: u16) -> Vec<bool> {
    let ours = tanks.iter().filter(|tank| tank.federate == federate);
    let mut ours: Vec<_> = ours.map(|tank| (tank.north_km, tank.east_km)).collect();
    ours.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let is_seen = |other: &Tank| {
        let first = ours.partition_point(|(north_km, _)| other.north_km - north_km > REACH_KM);
        ours[first..]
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
    use super::super::field::Field;
    use super::*;

    /// Federate 0's tank, an enemy on the corner of its square, one just outside, and a friend.
    const TANKS: [Tank; 4] = [
        Tank { number: 0, federate: 0, north_km: 10.0, east_km: 10.0 },
        Tank { number: 1, federate: 1, north_km: 14.0, east_km: 6.0 },
        Tank { number: 2, federate: 1, north_km: 10.0, east_km: 14.001 },
        Tank { number: 3, federate: 2, north_km: 10.0, east_km: 10.0 },
    ];

    fn counts(heard: &[Tank]) -> [u64; 3] {
        let Deliveries { delivered, unwanted, missed } = judge(&TANKS, 0, heard);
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
        let field = Field::new(7, 3000, 3);
        for federate in 0..3 {
            let squares: Vec<_> = field.tanks_of(federate).map(|tank| tank.square()).collect();
            let is_held = |tank| squares.iter().any(|square| square.holds(tank));
            let all_pairs: Vec<_> = field.tanks().iter().map(is_held).collect();
            assert!(all_pairs.contains(&true));
            assert_eq!(wanted(field.tanks(), federate), all_pairs);
        }
    }
}
