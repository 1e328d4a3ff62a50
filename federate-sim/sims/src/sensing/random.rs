//! Random numbers that do not depend on how entities are assigned to federates.

use std::ops::RangeInclusive;

use fastrand::Rng;
use fedmesh_pipes::Position;

/// The random number generator of one entity, seeded from the run's seed and the entity's number.
pub(crate) struct EntityRng(Rng);

impl EntityRng {
    pub(crate) fn new(seed: u64, entity: u32) -> Self {
        Self(Rng::with_seed(hash_words([seed, entity.into()])))
    }

    pub(crate) fn between(&mut self, range: RangeInclusive<f64>) -> f64 {
        range.start() + self.0.f64() * (range.end() - range.start())
    }

    pub(crate) fn integer(&mut self, range: RangeInclusive<u32>) -> u32 {
        self.0.u32(range)
    }

    pub(crate) fn exponential(&mut self, mean: f64) -> f64 {
        -mean * (1.0 - self.0.f64()).ln()
    }

    /// Returns a uniformly random position in the cap around the north pole that covers the
    /// fraction `share` of the Earth's surface.
    pub(crate) fn position(&mut self, share: f64) -> Position {
        // A sphere's area is uniform in the sine of the latitude, which runs from -1 to 1.
        let latitude = self.between(1.0 - 2.0 * share..=1.0).asin().to_degrees();
        Position::new(latitude, self.between(-180.0..=180.0))
    }
}

/// Returns a hash that depends on the words and on their order.
pub(crate) fn hash_words<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(0, |hash, word| Rng::with_seed(hash ^ word).u64(..))
}
