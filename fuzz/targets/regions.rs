//! Fuzzes the parsing of regions from text and from a message's address. Any non-empty region must
//! survive a round trip through both forms, cover at least one cell, and overlap itself.

#![no_main]

use std::sync::LazyLock;

use fedmesh_interest::{Address, Dimension, Grid, Side, Space, Theater, Topic};

static SPACE: LazyLock<Space> = LazyLock::new(|| {
    let theaters = [Theater::new("sea", 10.0..=90.0, 125.0..=-150.0)];
    let dimensions = [
        Dimension::theaters("p", theaters).resolutions([900.0, 200.0]),
        Dimension::numeric("x", 0.0..=100.0).resolutions([10.0, 1.0]),
        Dimension::enumerated("t", ["a", "b"]),
    ];
    Space::new("space", dimensions).unwrap()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let topic = Topic::new("space");
    let bytes = [&topic.to_bits().to_le_bytes()[..4], input].concat();
    let from_text = str::from_utf8(input).ok().and_then(|text| SPACE.parse_region(text).ok());
    let from_address = SPACE.region_of(topic.cell(0).with_region_bytes(&bytes));
    for region in from_text.into_iter().chain(from_address).filter(|region| !region.is_empty()) {
        assert_eq!(SPACE.parse_region(&region.to_string()).as_ref(), Ok(&region));
        assert!(!region.cells().is_empty());
        if let Ok(destination) = region.destination(topic) {
            assert_eq!(SPACE.region_of(Address::from(&destination)).as_ref(), Some(&region));
        }
        let mut grid = Grid::new(&SPACE);
        grid.set(Side::Update, 1, region.clone(), drop).unwrap();
        assert_eq!(grid.overlapping(Side::Update, &region), [1]);
    }
});
