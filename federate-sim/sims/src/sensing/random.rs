//! Random numbers that do not depend on how entities are dealt round the federates.

use std::ops::RangeInclusive;

use fastrand::Rng;
use fedmesh_pipes::Position;

/// One entity's source of all that is random about it.
pub(crate) struct Chance(Rng);

impl Chance {
    pub(crate) fn of(seed: u64, entity: u32) -> Self {
        Self(Rng::with_seed(blend([seed, entity.into()])))
    }

    pub(crate) fn between(&mut self, range: RangeInclusive<f64>) -> f64 {
        range.start() + self.0.f64() * (range.end() - range.start())
    }

    pub(crate) fn whole(&mut self, range: RangeInclusive<u32>) -> u32 {
        self.0.u32(range)
    }

    pub(crate) fn exponential(&mut self, mean: f64) -> f64 {
        -mean * (1.0 - self.0.f64()).ln()
    }

    /// Anywhere in the cap round the north pole that is `share` of the Earth's surface.
    pub(crate) fn place(&mut self, share: f64) -> Position {
        let latitude = self.between(1.0 - 2.0 * share..=1.0).asin().to_degrees();
        Position::new(latitude, self.between(-180.0..=180.0))
    }
}

/// A hash of the words, in their order.
pub(crate) fn blend<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(0, |hash, word| Rng::with_seed(hash ^ word).u64(..))
}
