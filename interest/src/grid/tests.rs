//! The grid, against every pair.

use std::collections::BTreeSet;

use fastrand::Rng;
use fedmesh_interest::{Dimension, Grid, Kilometers, Overlap, Region, Side, Space, Theater};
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
        let hubs = [(); 3].map(|()| Point::any(random));
        let (mut grid, mut regions) = (Grid::new(&space), [(); 2].map(|()| vec![space.nowhere(); KEYS]));
        let mut reported = BTreeSet::new();
        for _ in 0..20 {
            let mut moves = Vec::new();
            for _ in 0..random.u8(..12) {
                let region = match random.u8(..4) {
                    0 => samples::any_region(&space, random),
                    1 => samples::any_region(&space, random).with_resolution("place", 1.0).unwrap(),
                    _ => samples::pick(random, &hubs).region_around(&space, random),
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
            let listeners = reported.iter().filter(|pair| pair.1 == key).map(|pair| pair.0).collect::<Vec<_>>();
            prop_assert_eq!(grid.overlapping(Side::Subscription, &regions[1][key as usize]), listeners);
            prop_assert!(grid.nodes(Side::Update, key).len() <= 64);
            grid.remove(Side::Update, key, |overlap| assert!(reported.remove(&(overlap.subscription, key))));
            prop_assert!(grid.nodes(Side::Update, key).is_empty());
        }
        prop_assert_eq!((reported.len(), grid.count(Side::Update)), (0, 0));
    }
}

/// Walking the finest layer would take some ten billion steps.
#[test]
fn a_continent_finds_a_speck_at_the_finest_resolution() {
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
