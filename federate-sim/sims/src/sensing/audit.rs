//! Compares what a sensor detects with its distance from every target.

use std::collections::BTreeSet;
use std::iter::Sum;
use std::ops::AddAssign;

use fedmesh_pipes::Kilometers;
use serde::{Deserialize, Serialize};

use super::Point;

/// Two ways of rounding may disagree about a target this near the edge of a range: 5 mm.
const TIE_KM: f64 = 5e-6;

/// What brute force makes of some scans. Each count is of a scan together with a target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// In range, and detected.
    pub confirmed: u64,
    /// In range, and not detected.
    pub missed: u64,
    /// Detected, and either out of range or not wanted.
    pub spurious: u64,
    /// Within 5 mm of the range, where either answer is accepted.
    pub ties: u64,
}

/// One scan of one sensor, to be shown every target that the sensor wants.
pub(crate) struct Audit<'a> {
    sensor: Point,
    /// The squares of the distances between which a target is a tie.
    edge: [f64; 2],
    detected: &'a BTreeSet<u32>,
    verdict: Verdict,
}

impl<'a> Audit<'a> {
    pub(crate) fn new(sensor: Point, range: Kilometers, detected: &'a BTreeSet<u32>) -> Self {
        let edge = [range.0 - TIE_KM, range.0 + TIE_KM].map(|km| km * km);
        // A detection is spurious until a target accounts for it.
        let verdict = Verdict { spurious: detected.len() as u64, ..Verdict::default() };
        Self { sensor, edge, detected, verdict }
    }

    #[inline]
    pub(crate) fn consider(&mut self, target: u32, Point([x, y, z]): Point) {
        let Point([our_x, our_y, our_z]) = self.sensor;
        let (x, y, z) = (x - our_x, y - our_y, z - our_z);
        let square = x * x + y * y + z * z;
        if square > self.edge[1] {
            return;
        }
        let is_detected = self.detected.contains(&target);
        self.verdict.spurious -= u64::from(is_detected);
        if square >= self.edge[0] {
            self.verdict.ties += 1;
        } else if is_detected {
            self.verdict.confirmed += 1;
        } else {
            self.verdict.missed += 1;
        }
    }

    pub(crate) fn verdict(self) -> Verdict {
        self.verdict
    }
}

impl AddAssign for Verdict {
    fn add_assign(&mut self, other: Self) {
        self.confirmed += other.confirmed;
        self.missed += other.missed;
        self.spurious += other.spurious;
        self.ties += other.ties;
    }
}

impl Sum for Verdict {
    fn sum<I: Iterator<Item = Self>>(verdicts: I) -> Self {
        let mut total = Self::default();
        verdicts.for_each(|verdict| total += verdict);
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Target 0 is a centimetre inside the range, 1 as far outside, and 2 a millimetre outside.
    fn judge<const N: usize>(detected: [u32; N]) -> [u64; 4] {
        let detected = detected.into();
        let mut audit = Audit::new(Point([5.0, 0.0, 1.0]), Kilometers(100.0), &detected);
        for (target, km) in (0..).zip([99.999_99, 100.000_01, 100.000_001]) {
            audit.consider(target, Point([5.0, km, 1.0]));
        }
        let Verdict { confirmed, missed, spurious, ties } = audit.verdict();
        [confirmed, missed, spurious, ties]
    }

    #[test]
    fn a_tie_may_go_either_way() {
        assert_eq!([judge([0]), judge([0, 2])], [[1, 0, 0, 1]; 2]);
    }

    #[test]
    fn an_error_of_a_centimetre_is_missed_or_spurious() {
        assert_eq!(judge([1]), [0, 1, 1, 1]);
    }

    #[test]
    fn a_detection_of_something_unwanted_is_spurious() {
        assert_eq!(judge([0, 9]), [1, 0, 1, 1]);
    }
}
