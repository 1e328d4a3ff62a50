//! Checks the grid against a brute-force comparison of every pair of regions, and against a
//! published example.

use std::collections::BTreeSet;

use crate::{Dimension, Grid, Kilometers, Overlap, Region, Side, Space, Theater};
use fastrand::Rng;
use proptest::prelude::*;

use crate::samples::{self, Point};

const KEYS: usize = 16;
const SIDES: [Side; 2] = [Side::Subscription, Side::Update];

fn all_pairs([subscriptions, updates]: &[Vec<Region>; 2]) -> BTreeSet<(u64, u64)> {
    let pairs = (0..KEYS).flat_map(|a| (0..KEYS).map(move |b| (a, b)));
    pairs
        .filter(|&(a, b)| subscriptions[a].overlaps(&updates[b]))
        .map(|(a, b)| (a as u64, b as u64))
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(96))]

    #[test]
    fn each_overlap_is_reported_once_as_it_begins_and_once_as_it_ends(seed: u64) {
        let random = &mut Rng::with_seed(seed);
        let space = samples::space(random);
        let anchors = [(); 3].map(|()| Point::any(random));
        let (mut grid, mut regions) = (Grid::new(&space), [(); 2].map(|()| vec![space.nowhere(); KEYS]));
        let mut reported = BTreeSet::new();
        for _ in 0..20 {
            let mut moves = Vec::new();
            for _ in 0..random.u8(..12) {
                let region = match random.u8(..4) {
                    0 => samples::any_region(&space, random),
                    1 => samples::any_region(&space, random).with_resolution("place", 1.0).unwrap(),
                    _ => samples::pick(random, &anchors).region_around(&space, random),
                };
                let (side, key) = (random.usize(..2), random.usize(..KEYS));
                regions[side][key] = region.clone();
                moves.push((SIDES[side], key as u64, region));
            }
            let mut report = |Overlap { subscription, update, has_begun }| {
                let pair = (subscription, update);
                assert!(if has_begun { reported.insert(pair) } else { reported.remove(&pair) });
            };
            if random.bool() {
                grid.set_all(moves, report).unwrap();
            } else {
                moves.into_iter().for_each(|(side, key, region)| grid.set(side, key, region, &mut report).unwrap());
            }
            prop_assert_eq!(&reported, &all_pairs(&regions));
        }
        for key in 0..KEYS as u64 {
            let subscriptions = reported.iter().filter(|pair| pair.1 == key).map(|pair| pair.0).collect::<Vec<_>>();
            prop_assert_eq!(grid.overlapping(Side::Subscription, &regions[1][key as usize]), subscriptions);
            prop_assert!(grid.nodes(Side::Update, key).len() <= 64);
            grid.remove(Side::Update, key, |overlap| assert!(reported.remove(&(overlap.subscription, key))));
            prop_assert!(grid.nodes(Side::Update, key).is_empty());
        }
        prop_assert_eq!((reported.len(), grid.count(Side::Update)), (0, 0));
    }
}

/// Walking every node of the finest layer would take about ten billion steps, so this test hangs
/// unless the search skips empty nodes.
#[test]
fn a_huge_region_finds_a_point_at_the_finest_resolution() {
    let globe = Theater::new("globe", -90.0..=90.0, -180.0..=180.0);
    let globe = globe.altitude(Kilometers(0.0)..=Kilometers(100.0), [10.0, 0.001], true);
    let sky = Space::new("sky", [Dimension::theaters("place", [globe]).resolutions([500.0, 0.05])])
        .unwrap();
    let (mut grid, mut overlaps) = (Grid::new(&sky), 0);
    grid.set(Side::Update, 0, sky.parse_region("place=1,1,1").unwrap(), drop).unwrap();
    let continent =
        sky.parse_region("place=0,0~3000").unwrap().with_resolution("place", 0.05).unwrap();
    grid.set(Side::Subscription, 0, continent, |_| overlaps += 1).unwrap();
    assert_eq!(overlaps, 1);
}

/// From Steinman and others, "Logically Correct Data Distribution Management in SPEEDES".
#[test]
fn the_example_region_takes_the_eight_nodes_of_table_2() {
    let dimensions = [
        Dimension::numeric("X", 100.0..=200.0).resolutions([50.0, 25.0]),
        Dimension::numeric("Y", 400.0..=700.0).resolutions([100.0, 50.0]),
        Dimension::numeric("Z", 60.0..=80.0).resolutions([10.0, 5.0, 2.5]),
    ];
    let space = Space::new("example", dimensions).unwrap();
    let mut region = space.parse_region("X=160..180 Y=580..640 Z=64..67").unwrap();
    for (dimension, resolution) in [("X", 22.0), ("Y", 54.0), ("Z", 4.0)] {
        region = region.with_resolution(dimension, resolution).unwrap();
    }
    let mut grid = Grid::new(&space);
    grid.set(Side::Update, 1, region, drop).unwrap();

    let mut table = Vec::new();
    for x in [[150.0, 175.0], [175.0, 200.0]] {
        for y in [[550.0, 600.0], [600.0, 650.0]] {
            table.extend([[60.0, 65.0], [65.0, 70.0]].map(|z| vec![Some(x), Some(y), Some(z)]));
        }
    }
    let mut nodes = grid.nodes(Side::Update, 1);
    nodes.sort_by(|a, b| a.partial_cmp(b).unwrap());
    assert_eq!(nodes, table);
}
