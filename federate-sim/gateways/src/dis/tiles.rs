//! The grid of tiles that all DIS gateways lay over the Earth, and the routing cells of tiles and
//! of entities.

use std::ops::RangeInclusive;

use fedmesh_interest::dis::{DIMENSION, GLOBE, TILE_SIDE};
use fedmesh_interest::{
    Address, Area, Cells, Coordinate, Kilometers, Position, Region, RegionError, Topic,
};

use super::pdu::EntityId;

/// The number of low bits of a cell number that hold the tile. Each PDU is sent to two cells of its
/// tile. In one, for sites that want every exercise, the high bits are 0. In the other, the high
/// bits hold the PDU's exercise ID plus 1.
const TILE_BITS: u32 = 20;
/// The cells from this one up each stand for an entity, or for a few. A PDU is also sent to the cell
/// of each entity that it names, to which that entity's site subscribes.
pub(super) const FIRST_ENTITY_CELL: u32 = 1 << 31;
/// Distances on fedmesh's spherical Earth differ from distances on the WGS 84 ellipsoid by less
/// than this factor. `Tile::surroundings` multiplies a range by the factor, so as to miss no tile.
const SPHERE_ERROR_FACTOR: f64 = 1.01;

/// The semi-axes of the WGS 84 ellipsoid.
const EQUATORIAL_RADIUS_METERS: f64 = 6_378_137.0;
const POLAR_RADIUS_METERS: f64 = 6_356_752.314_245;
/// The distances from the Earth's centre that count as a real position. Simulators that have no
/// position, or that model a flat world, send coordinates near zero.
const PLAUSIBLE_RADIUS_METERS: RangeInclusive<f64> = 6.0e6..=1.0e12;

/// One tile of the grid, or [`Tile::EVERYWHERE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Tile(pub(super) u32);

impl Tile {
    /// The tile for PDUs that have no usable position. Every site subscribes to it.
    pub(super) const EVERYWHERE: Self = Self((1 << TILE_BITS) - 1);

    /// Returns the tile under a geocentric position in meters. Returns `None` if the position's
    /// distance from the Earth's centre is outside `PLAUSIBLE_RADIUS_METERS`.
    pub(super) fn under([x, y, z]: [f64; 3]) -> Option<Self> {
        let axis_distance = (x * x + y * y).sqrt();
        if !PLAUSIBLE_RADIUS_METERS.contains(&(axis_distance * axis_distance + z * z).sqrt()) {
            return None;
        }
        let position = Position::new(latitude(axis_distance, z), y.atan2(x).to_degrees());
        let region = GLOBE.region().with(DIMENSION, position).ok()?;
        let destination = region.destination(Topic::EVERY).ok()?;
        Some(Self(Address::from(&destination).cell()))
    }

    /// Returns this tile's cell for one exercise. Only the sites whose filter names the exercise
    /// subscribe to that cell.
    pub(super) fn in_exercise(self, exercise: u8) -> u32 {
        (u32::from(exercise) + 1) << TILE_BITS | self.0
    }

    /// Returns a region that covers everything within `range` of any point of the tile. The region
    /// is empty for [`Tile::EVERYWHERE`], which has no location.
    pub(super) fn surroundings(self, range: Kilometers) -> Region {
        let Some(Coordinate::Place(middle)) = GLOBE.middle_of_cell(self.0, 0) else {
            return nowhere();
        };
        let range = Kilometers(range.0 * SPHERE_ERROR_FACTOR + TILE_SIDE.0);
        region_of(Area::circle(middle.latitude, middle.longitude, range))
            .unwrap_or_else(|_| nowhere())
    }
}

/// Returns the geodetic latitude in degrees, by Bowring's formula. `axis_distance` is the distance
/// from the Earth's axis and `z` the distance north of the equatorial plane, both in meters. The
/// error is under a meter at any height.
fn latitude(axis_distance: f64, z: f64) -> f64 {
    let (a, b) = (EQUATORIAL_RADIUS_METERS, POLAR_RADIUS_METERS);
    let (sin, cos) = (a * z).atan2(b * axis_distance).sin_cos();
    let focal_distance_squared = a * a - b * b;
    (z + focal_distance_squared / b * sin.powi(3))
        .atan2((axis_distance - focal_distance_squared / a * cos.powi(3)).abs())
        .to_degrees()
}

/// Returns an entity's cell. Its low 16 bits are the entity number, so that the cells of one
/// simulator lie close together, and a set of them is small. The next 15 are a hash of the rest.
pub(super) fn cell_of(EntityId(id): EntityId) -> u32 {
    let hash = (id >> 16).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 49;
    FIRST_ENTITY_CELL | (hash as u32) << 16 | u32::from(id as u16)
}

pub(super) fn nowhere() -> Region {
    GLOBE.nowhere()
}

pub(super) fn region_of(area: Area) -> Result<Region, RegionError> {
    GLOBE.region().with(DIMENSION, area)
}

/// Returns every tile, including [`Tile::EVERYWHERE`].
pub(super) fn all() -> Cells {
    Cells::from(0..=Tile::EVERYWHERE.0)
}

/// Returns the cells to subscribe to for `tiles` in the given exercises. An empty list of exercises
/// means all of them.
pub(super) fn cells(tiles: &Cells, exercises: &[u8]) -> Cells {
    let shifted = |&exercise: &u8| {
        let cell = move |tile: &u32| Tile(*tile).in_exercise(exercise);
        tiles.ranges().map(move |range| cell(range.start())..=cell(range.end()))
    };
    if exercises.is_empty() { tiles.clone() } else { exercises.iter().flat_map(shifted).collect() }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// Converts geodetic to geocentric coordinates. This is the inverse of the code under test, and
    /// has an exact closed form.
    pub(in crate::dis) fn geocentric(latitude: f64, longitude: f64, height: f64) -> [f64; 3] {
        let ratio = (POLAR_RADIUS_METERS / EQUATORIAL_RADIUS_METERS).powi(2);
        let ((sin, cos), (sin_longitude, cos_longitude)) =
            (latitude.to_radians().sin_cos(), longitude.to_radians().sin_cos());
        let normal = EQUATORIAL_RADIUS_METERS / (cos * cos + ratio * sin * sin).sqrt();
        let axis_distance = (normal + height) * cos;
        [
            axis_distance * cos_longitude,
            axis_distance * sin_longitude,
            (normal * ratio + height) * sin,
        ]
    }

    fn everywhere_on_earth() -> impl Iterator<Item = (f64, f64)> {
        let latitudes = (-60..=60).map(|step| f64::from(step) * 1.5);
        latitudes
            .flat_map(|north| [-180.0, -179.99, -73.3, 0.0, 11.1, 180.0].map(|east| (north, east)))
    }

    #[test]
    fn a_position_at_any_height_is_in_a_small_area_around_its_latitude_and_longitude() {
        for (north, east) in everywhere_on_earth() {
            let area = region_of(Area::circle(north, east, Kilometers(0.001))).unwrap().cells();
            for height in [-11e3, 0.0, 12e3, 500e3, 36e6] {
                let tile = Tile::under(geocentric(north, east, height)).unwrap();
                assert!(area.contains(tile.0), "{north} {east} {height}");
            }
        }
    }

    #[test]
    fn the_surroundings_of_a_tile_cover_everything_in_range_of_an_entity_in_it() {
        for (north, east) in everywhere_on_earth() {
            let tile = Tile::under(geocentric(north, east, 0.0)).unwrap();
            let mut missed =
                region_of(Area::circle(north, east, Kilometers(40.0))).unwrap().cells();
            missed.remove(&tile.surroundings(Kilometers(40.0)).cells());
            assert!(missed.is_empty(), "{north} {east}");
        }
    }

    #[test]
    fn a_position_that_is_not_on_the_earth_has_no_tile() {
        for position in [[0.0; 3], [1e3, 2e3, 5.0], [f64::NAN; 3], [f64::INFINITY, 0.0, 0.0]] {
            assert_eq!(Tile::under(position), None);
        }
    }

    /// Gateways of different releases must agree on the cell numbers.
    #[test]
    fn the_cell_numbers_never_change() {
        let london = Tile::under(geocentric(51.5, -0.1, 0.0)).unwrap();
        assert_eq!(
            (GLOBE.cell_count(), london.0, london.in_exercise(1)),
            (816_509, 88_925, 2_186_077)
        );
        assert_eq!(cell_of(EntityId(0x01_0002_0003_0004)), 2796617732);
    }
}
