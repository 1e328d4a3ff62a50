//! Examples from Steinman and others, "Logically Correct Data Distribution Management in SPEEDES",
//! and from the dynamic grid-based scheme of the University of North Texas.

use fedmesh_interest::{Cells, Dimension, Space};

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

/// An example from the University of North Texas thesis on dynamic grid-based data distribution
/// management. The thesis numbers its four cells from 1, whereas this test numbers them from 0.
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
