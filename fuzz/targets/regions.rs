//! Regions, as text and as a message's address. One that is read has cells, and meets itself.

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
    let written = str::from_utf8(input).ok().and_then(|text| SPACE.parse_region(text).ok());
    let sent = SPACE.region_of(topic.cell(0).with_region_bytes(&bytes));
    for region in written.into_iter().chain(sent).filter(|region| !region.is_empty()) {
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
