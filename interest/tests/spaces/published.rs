//! Examples from Steinman and others, "Logically Correct Data Distribution Management in SPEEDES",
//! and from the dynamic grid-based scheme of the University of North Texas.

use fedmesh_interest::{Cells, Dimension, Grid, Side, Space};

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

#[test]
fn the_distribute_flags_give_one_three_four_or_twelve_cells() {
    for (x, y, cells) in [(false, false, 1), (true, false, 3), (false, true, 4), (true, true, 12)] {
        let x = Dimension::numeric("X", 0.0..=300.0).resolutions([100.0]).distribute(x);
        let y = Dimension::numeric("Y", 1000.0..=5000.0).resolutions([1000.0]).distribute(y);
        assert_eq!(Space::new("example", [x, y]).unwrap().cell_count(), cells);
    }
}

#[test]
fn a_globe_has_2044_cells_at_500_km_and_508_at_1000() {
    for (resolution, cells) in [(500.0, 2044), (1000.0, 508)] {
        let globe = Dimension::globe("place").resolutions([resolution]);
        assert_eq!(Space::new("globe", [globe]).unwrap().cell_count(), cells);
    }
}

/// The paper counts its four cells from 1.
#[test]
fn the_spy_plane_shares_one_cell_with_squadron_a_and_none_with_b() {
    let axis = |name| Dimension::numeric(name, 0.0..=2.0).resolutions([1.0]);
    let sky = Space::new("sky", [axis("down"), axis("across")]).unwrap();
    let cells = |text| sky.parse_region(text).unwrap().cells();
    let (spy, squadron_a, squadron_b) = (
        cells("down=0.4..1.6 across=0.1..0.9"),
        cells("down=1.2..1.4 across=0.3..0.6"),
        cells("down=1.5 across=1.5"),
    );
    assert_eq!([&spy, &squadron_a, &squadron_b], [&Cells::from_iter([0, 2]), &2.into(), &3.into()]);

    let mut groups = squadron_a;
    groups.add(&squadron_b);
    groups.keep(&spy);
    assert_eq!(groups, Cells::from(2));
}
