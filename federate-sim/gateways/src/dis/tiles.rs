//! The globe that all gateways share, and the cells that stand for its places.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use fedmesh_interest::{
    Address, Area, Cells, Dimension, Kilometers, Position, Region, RegionError, Space, Spot, Topic,
};

/// The side of a place.
const SIDE: Kilometers = Kilometers(25.0);
const DIMENSION: &str = "place";
/// A cell has a place in these low bits. The others hold 0, or an exercise's number plus 1.
const PLACE_BITS: u32 = 20;
/// Distances on our round Earth differ from those on the ellipsoid by less than this factor.
const ROUNDING: f64 = 1.01;

/// WGS 84, in meters.
const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const POLAR_RADIUS: f64 = 6_356_752.314_245;
/// Meters from the centre. Simulators with no position, or a flat world, send ones near zero.
const PLAUSIBLE: RangeInclusive<f64> = 6.0e6..=1.0e12;

static GLOBE: LazyLock<Space> = LazyLock::new(|| {
    let place = Dimension::globe(DIMENSION).resolutions([SIDE.0]);
    Space::new("dis", [place]).expect("the globe is within the limits")
});

/// A cell of the globe, or everywhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Place(pub(super) u32);

impl Place {
    /// Every site listens here.
    pub(super) const EVERYWHERE: Self = Self((1 << PLACE_BITS) - 1);

    /// The place under a geocentric position, if that is on or above the Earth.
    pub(super) fn under([x, y, z]: [f64; 3]) -> Option<Self> {
        let across = (x * x + y * y).sqrt();
        if !PLAUSIBLE.contains(&(across * across + z * z).sqrt()) {
            return None;
        }
        let position = Position::new(latitude(across, z), y.atan2(x).to_degrees());
        let region = GLOBE.region().with(DIMENSION, position).ok()?;
        let destination = region.destination(Topic::EVERY).ok()?;
        Some(Self(Address::from(&destination).cell()))
    }

    /// The cell that only sites with this exercise among their filters listen to.
    pub(super) fn in_exercise(self, exercise: u8) -> u32 {
        (u32::from(exercise) + 1) << PLACE_BITS | self.0
    }

    /// All that is within `range` of any part of it.
    pub(super) fn surroundings(self, range: Kilometers) -> Region {
        let Some(Spot::Place(middle)) = GLOBE.middle_of_cell(self.0, 0) else { return nowhere() };
        let range = Kilometers(range.0 * ROUNDING + SIDE.0);
        region_of(Area::circle(middle.latitude, middle.longitude, range))
            .unwrap_or_else(|_| nowhere())
    }
}

/// Bowring's formula, in degrees. It is off by under a meter at any height.
fn latitude(across: f64, z: f64) -> f64 {
    let (a, b) = (EQUATORIAL_RADIUS, POLAR_RADIUS);
    let (sin, cos) = (a * z).atan2(b * across).sin_cos();
    let focus = a * a - b * b;
    (z + focus / b * sin.powi(3)).atan2((across - focus / a * cos.powi(3)).abs()).to_degrees()
}

pub(super) fn nowhere() -> Region {
    GLOBE.nowhere()
}

pub(super) fn region_of(area: Area) -> Result<Region, RegionError> {
    GLOBE.region().with(DIMENSION, area)
}

/// Every place, and everywhere.
pub(super) fn all() -> Cells {
    Cells::from(0..=Place::EVERYWHERE.0)
}

/// The cells of these places, in each of the exercises or else in all of them.
pub(super) fn cells(places: &Cells, exercises: &[u8]) -> Cells {
    let shifted = |&exercise: &u8| {
        let cell = move |place: &u32| Place(*place).in_exercise(exercise);
        places.ranges().map(move |range| cell(range.start())..=cell(range.end()))
    };
    if exercises.is_empty() { places.clone() } else { exercises.iter().flat_map(shifted).collect() }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// The reverse of what is under test, which has a closed form.
    pub(in crate::dis) fn geocentric(latitude: f64, longitude: f64, height: f64) -> [f64; 3] {
        let ratio = (POLAR_RADIUS / EQUATORIAL_RADIUS).powi(2);
        let ((sin, cos), (east, ahead)) =
            (latitude.to_radians().sin_cos(), longitude.to_radians().sin_cos());
        let normal = EQUATORIAL_RADIUS / (cos * cos + ratio * sin * sin).sqrt();
        let across = (normal + height) * cos;
        [across * ahead, across * east, (normal * ratio + height) * sin]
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
                let place = Place::under(geocentric(north, east, height)).unwrap();
                assert!(area.contains(place.0), "{north} {east} {height}");
            }
        }
    }

    #[test]
    fn the_surroundings_of_a_place_hold_all_that_is_in_range_of_an_entity_there() {
        for (north, east) in everywhere_on_earth() {
            let place = Place::under(geocentric(north, east, 0.0)).unwrap();
            let mut missed =
                region_of(Area::circle(north, east, Kilometers(40.0))).unwrap().cells();
            missed.remove(&place.surroundings(Kilometers(40.0)).cells());
            assert!(missed.is_empty(), "{north} {east}");
        }
    }

    #[test]
    fn a_position_that_is_not_on_the_earth_has_no_place() {
        for position in [[0.0; 3], [1e3, 2e3, 5.0], [f64::NAN; 3], [f64::INFINITY, 0.0, 0.0]] {
            assert_eq!(Place::under(position), None);
        }
    }

    /// Gateways of different releases must agree on these.
    #[test]
    fn the_numbers_of_the_places_never_change() {
        let london = Place::under(geocentric(51.5, -0.1, 0.0)).unwrap();
        assert_eq!(
            (GLOBE.cell_count(), london.0, london.in_exercise(1)),
            (816_509, 88_925, 2_186_077)
        );
    }
}
