//! Checks `Coverage` against the union of all regions, recomputed from scratch.

use fastrand::Rng;
use fedmesh_interest::{Cells, Changes, Coverage, Dimension, Space};
use proptest::prelude::*;

use crate::samples;

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn the_changes_are_exactly_the_difference_in_what_the_regions_cover(seed: u64) {
        let random = &mut Rng::with_seed(seed);
        let space = samples::space(random);
        let (mut regions, mut coverage, mut reported) = (vec![space.nowhere(); 5], Coverage::default(), Cells::default());
        for _ in 0..12 {
            for _ in 0..random.u8(..4) {
                let (at, to) = (random.usize(..regions.len()), samples::any_region(&space, random));
                coverage.shift(&regions[at], &to);
                regions[at] = to;
            }
            let Changes { gained, lost } = coverage.take_changes();
            let before = reported.len();
            reported.add(&gained);
            reported.remove(&lost);
            prop_assert_eq!(reported.len() + lost.len(), before + gained.len());

            let (mut expected, mut in_space) = (Cells::default(), reported.clone());
            regions.iter().for_each(|region| expected.add(&region.cells()));
            in_space.keep(&Cells::from(0..space.cell_count()));
            prop_assert_eq!(in_space, expected);
        }
        regions.iter().for_each(|region| coverage.shift(region, &space.nowhere()));
        prop_assert_eq!(coverage.take_changes(), Changes { gained: Cells::default(), lost: reported });
        prop_assert!(coverage.is_empty());
    }
}

#[test]
fn half_of_the_largest_space_is_one_run() {
    let axis = |name| Dimension::numeric(name, 0.0..=8192.0).resolutions([1.0]);
    let space = Space::new("vast", [axis("north"), axis("east")]).unwrap();
    let cells = space.parse_region("north=0..4095.5").unwrap().cells();
    assert_eq!(cells, (0..1 << 25).into());
}

#[test]
fn a_vast_dimension_that_is_left_out_is_one_run_wherever_it_is_declared() {
    let dimensions =
        [Dimension::category("id", 30_000_000), Dimension::enumerated("team", ["red", "blue"])];
    let red = Space::new("vast", dimensions).unwrap().parse_region("team=red").unwrap();
    assert_eq!(red.cells(), Cells::from(0..30_000_000));
}
