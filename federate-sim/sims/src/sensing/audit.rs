//! Compares what a sensor detects with its distance from every target.

use std::collections::BTreeSet;
use std::fmt;
use std::iter::Sum;
use std::ops::AddAssign;

use anyhow::{Result, ensure};
use fedmesh_pipes::Kilometers;
use serde::{Deserialize, Serialize};

use super::Cartesian;
use crate::grouped;

/// A target within this distance (5 mm) of the range's edge is a tie: rounding may put it on either
/// side, so either result is accepted.
const TIE_KM: f64 = 5e-6;

/// The result of checking scans by brute force. Each count is of (scan, target) pairs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DetectionCounts {
    /// Targets that were in range and detected.
    pub(crate) confirmed: u64,
    /// Targets that were in range but not detected.
    pub(crate) missed: u64,
    /// Targets that were detected although out of range or not subscribed to.
    pub(crate) spurious: u64,
    /// Targets within 5 mm of the range's edge, where either result is accepted.
    pub(crate) ties: u64,
}

/// Checks one scan of one sensor. Pass every target that matches the sensor's subscription to
/// [`consider`](Self::consider).
pub(crate) struct ScanAudit<'a> {
    sensor: Cartesian,
    /// The lowest and highest squared distance at which a target counts as a tie.
    tie_band_km2: [f64; 2],
    detected: &'a BTreeSet<u32>,
    counts: DetectionCounts,
}

impl<'a> ScanAudit<'a> {
    pub(crate) fn new(sensor: Cartesian, range: Kilometers, detected: &'a BTreeSet<u32>) -> Self {
        let tie_band_km2 = [range.0 - TIE_KM, range.0 + TIE_KM].map(|km| km * km);
        // Every detection starts as spurious, and is subtracted when its target proves to be in
        // range or a tie.
        let counts =
            DetectionCounts { spurious: detected.len() as u64, ..DetectionCounts::default() };
        Self { sensor, tie_band_km2, detected, counts }
    }

    #[inline]
    pub(crate) fn consider(&mut self, target: u32, Cartesian([x, y, z]): Cartesian) {
        let Cartesian([our_x, our_y, our_z]) = self.sensor;
        let (x, y, z) = (x - our_x, y - our_y, z - our_z);
        let distance_km2 = x * x + y * y + z * z;
        if distance_km2 > self.tie_band_km2[1] {
            return;
        }
        let is_detected = self.detected.contains(&target);
        self.counts.spurious -= u64::from(is_detected);
        if distance_km2 >= self.tie_band_km2[0] {
            self.counts.ties += 1;
        } else if is_detected {
            self.counts.confirmed += 1;
        } else {
            self.counts.missed += 1;
        }
    }

    pub(crate) fn finish(self) -> DetectionCounts {
        self.counts
    }
}

impl DetectionCounts {
    /// Returns an error if any detection was missed or spurious.
    pub(crate) fn check(self) -> Result<()> {
        let Self { missed, spurious, .. } = self;
        ensure!(
            missed == 0 && spurious == 0,
            "the sensors disagree with brute force: {missed} missed, and {spurious} spurious"
        );
        Ok(())
    }
}

impl fmt::Display for DetectionCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [confirmed, missed, spurious, ties] =
            [self.confirmed, self.missed, self.spurious, self.ties].map(grouped);
        write!(
            f,
            "By brute force: {confirmed} confirmed, {missed} missed, {spurious} spurious, \
             and {ties} too close to call."
        )
    }
}

impl AddAssign for DetectionCounts {
    fn add_assign(&mut self, other: Self) {
        self.confirmed += other.confirmed;
        self.missed += other.missed;
        self.spurious += other.spurious;
        self.ties += other.ties;
    }
}

impl Sum for DetectionCounts {
    fn sum<I: Iterator<Item = Self>>(all_counts: I) -> Self {
        let mut total = Self::default();
        all_counts.for_each(|counts| total += counts);
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Audits a scan that detected the targets numbered in `detected`. Target 0 is 1 cm inside the
    /// range, 1 is 1 cm outside, and 2 is 1 mm outside. Returns the counts of confirmed, missed,
    /// spurious and tied targets.
    fn counts_for<const N: usize>(detected: [u32; N]) -> [u64; 4] {
        let detected = detected.into();
        let mut audit = ScanAudit::new(Cartesian([5.0, 0.0, 1.0]), Kilometers(100.0), &detected);
        for (target, km) in (0..).zip([99.999_99, 100.000_01, 100.000_001]) {
            audit.consider(target, Cartesian([5.0, km, 1.0]));
        }
        let DetectionCounts { confirmed, missed, spurious, ties } = audit.finish();
        [confirmed, missed, spurious, ties]
    }

    #[test]
    fn a_tie_may_go_either_way() {
        assert_eq!([counts_for([0]), counts_for([0, 2])], [[1, 0, 0, 1]; 2]);
    }

    #[test]
    fn an_error_of_a_centimetre_is_missed_or_spurious() {
        assert_eq!(counts_for([1]), [0, 1, 1, 1]);
    }

    #[test]
    fn a_detection_of_something_unwanted_is_spurious() {
        assert_eq!(counts_for([0, 9]), [1, 0, 1, 1]);
    }

    #[test]
    fn one_wrong_detection_fails_the_check_and_a_tie_does_not() {
        let passes = |[missed, spurious, ties]: [u64; 3]| {
            DetectionCounts { confirmed: 0, missed, spurious, ties }.check().is_ok()
        };
        assert_eq!([[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(passes), [false, false, true]);
    }
}
