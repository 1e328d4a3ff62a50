//! The built-in space in which DIS gateways route their traffic. It is defined here so that any
//! federate can subscribe to DIS traffic by region.

use std::sync::LazyLock;

use crate::{Coordinate, Dimension, Kilometers, RegionError, Space, Topic};

/// The name of the space.
pub const SPACE: &str = "dis";
/// The name of the space's only dimension.
pub const DIMENSION: &str = "place";
/// The side length of a cell.
pub const TILE_SIDE: Kilometers = Kilometers(25.0);
/// The topics of the PDUs that are routed by position. The `1` in each name is the version of the
/// whole protocol between gateways.
pub const LOCATED_TOPICS: [&str; 4] =
    ["dis/1/entities", "dis/1/events", "dis/1/emissions", "dis/1/radio"];
/// The topic of the PDUs that go to every site.
pub const OTHER_TOPIC: &str = "dis/1/other";

/// The space itself.
pub static GLOBE: LazyLock<Space> = LazyLock::new(|| {
    let dimension = Dimension::globe(DIMENSION).resolutions([TILE_SIDE.0]);
    Space::new(SPACE, [dimension]).expect("the globe is within the limits")
});

/// Fails if `topic` is a DIS topic, on which a region of `space` would match the wrong messages or
/// none.
pub fn check_space(topic: Topic, space: &Space) -> Result<(), RegionError> {
    if topic == Topic::new(OTHER_TOPIC) {
        return Err(RegionError(format!(
            "the PDUs on {OTHER_TOPIC} have no position. Subscribe to that topic with no region"
        )));
    }
    match LOCATED_TOPICS.into_iter().find(|name| Topic::new(name) == topic) {
        Some(name) if !has_same_cells(space) => Err(RegionError(format!(
            "DIS gateways number the cells of {name} differently from the space {}. Use the space \
             {SPACE}, which is built in unless the topology file declares one of that name",
            space.name()
        ))),
        _ => Ok(()),
    }
}

/// Returns true if a space has as many cells as [`GLOBE`], and its first, middle and last cells lie
/// at the same places.
fn has_same_cells(space: &Space) -> bool {
    let place = |space: &Space, cell| {
        let dimension = space.dimensions().iter().position(Dimension::is_geographic)?;
        let Coordinate::Place(middle) = space.middle_of_cell(cell, dimension)? else { return None };
        Some((middle.latitude, middle.longitude))
    };
    let count = GLOBE.cell_count();
    space.cell_count() == count
        && [0, count / 2, count - 1].iter().all(|&cell| place(space, cell) == place(&GLOBE, cell))
}
