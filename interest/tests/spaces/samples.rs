//! Random spaces and regions for property tests, biased towards edge cases.

use fastrand::Rng;
use fedmesh_interest::{Area, Dimension, Kilometers, Position, Region, Space, Theater};

pub(crate) const EARTH_RADIUS_KM: f64 = 6371.0;

fn km(low: f64, high: f64) -> std::ops::RangeInclusive<Kilometers> {
    Kilometers(low)..=Kilometers(high)
}

/// Returns a space with every kind of dimension, and one of several arrangements of theaters.
pub(crate) fn space(random: &mut Rng) -> Space {
    let globe = Theater::new("globe", -90.0..=90.0, -180.0..=180.0);
    let pacific = Theater::new("pacific", 10.0..=50.0, 125.0..=-150.0).resolutions([936.5, 180.4]);
    let arctic = Theater::new("arctic", 60.0..=90.0, -180.0..=180.0).altitude(
        km(0.0, 10.0),
        [3.5, 1.0],
        true,
    );
    let wedge =
        Theater::new("wedge", -90.0..=0.0, 170.0..=-90.0).altitude(km(-1.0, 20.0), [5.0], false);
    let theaters = match random.u8(..4) {
        0 => vec![globe],
        1 => vec![pacific, arctic, wedge],
        2 => vec![arctic, pacific, globe],
        _ => vec![wedge],
    };
    // The poles are 20,015 km apart along the surface, so the first choice gives a globe bands of
    // 10° of latitude.
    let coarsest = pick(random, &[20_015.0 / 18.0, 500.0, 1000.0, 30_000.0]);
    let dimensions = [
        Dimension::theaters("place", theaters).resolutions([coarsest, 90.0]),
        Dimension::numeric("x", -10.0..=90.0)
            .resolutions([pick(random, &[10.0, 100.0 / 3.0, 7.0]), 0.5]),
        Dimension::enumerated("team", ["red", "blue", "green"]),
        Dimension::category("channel", 10).resolutions([pick(random, &[3.0, 4.0]), 1.0]),
    ];
    Space::new("sample", dimensions.map(|dimension| dimension.distribute(random.u8(..5) > 0)))
        .unwrap()
}

pub(crate) fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// Returns a number from `low` to `high`. It is often a bound or a multiple of ten, where cells and
/// theaters have their edges.
fn number(random: &mut Rng, low: f64, high: f64) -> f64 {
    let any = low + random.f64() * (high - low);
    let edge = (any / 10.0).round() * 10.0;
    pick(random, &[any, any, any, edge, edge, edge.next_up(), edge.next_down(), low, high])
        .clamp(low, high)
}

fn size(random: &mut Rng, max: f64) -> f64 {
    let any = max * random.f64().powi(6);
    pick(random, &[any, any, any, any, 0.0, max])
}

/// A point in a space made by [`space`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) position: Position,
    x: f64,
    team: u32,
    channel: u32,
}

impl Point {
    pub(crate) fn any(random: &mut Rng) -> Self {
        let position = Position::new(number(random, -90.0, 90.0), number(random, -180.0, 180.0));
        let position = position.at_altitude(Kilometers(number(random, -1.0, 20.0)));
        Self {
            position,
            x: number(random, -10.0, 90.0),
            team: random.u32(..3),
            channel: random.u32(..10),
        }
    }

    /// Returns a region that contains this point, often exactly on its edge. The region is computed
    /// by plain geometry, independently of the cells.
    pub(crate) fn region_around(self, space: &Space, random: &mut Rng) -> Region {
        let mut region = space.region();
        if random.u8(..8) > 0 {
            region = region.with("place", self.area_around(random)).unwrap();
        }
        if random.u8(..4) > 0 {
            region = region
                .with("x", self.x - size(random, 200.0)..=self.x + size(random, 200.0))
                .unwrap();
        }
        if random.u8(..4) > 0 {
            region = region.with("team", [self.team, random.u32(self.team..3)]).unwrap();
        }
        match random.u8(..3) {
            0 => region,
            1 => region.with("channel", [random.u32(..10), self.channel]).unwrap(),
            _ => region
                .with("channel", random.u32(..=self.channel)..=random.u32(self.channel..10))
                .unwrap(),
        }
    }

    fn area_around(self, random: &mut Rng) -> Area {
        let Position { latitude, longitude, altitude } = self.position;
        // At a pole, every longitude gives the same point.
        let longitude =
            if latitude.abs() == 90.0 { number(random, -180.0, 180.0) } else { longitude };
        let wrap = |degrees: f64| {
            if degrees.abs() > 180.0 { degrees - 360.0_f64.copysign(degrees) } else { degrees }
        };
        let centre = Position::new(
            (latitude + size(random, 180.0) * pick(random, &[1.0, -1.0])).clamp(-90.0, 90.0),
            wrap(longitude + size(random, 180.0) * pick(random, &[1.0, -1.0])),
        );
        match random.u8(..5) {
            0 => Position { longitude, ..self.position }.into(),
            1 => {
                let centre = centre.at_altitude(Kilometers(altitude.0 + size(random, 500.0)));
                Area::sphere(centre, centre.distance(self.position))
            }
            2 => {
                let along = EARTH_RADIUS_KM * angle(centre, self.position);
                Area::circle(centre.latitude, centre.longitude, Kilometers(along))
            }
            _ => Area::block(
                (latitude - size(random, 180.0)).max(-90.0)
                    ..=(latitude + size(random, 180.0)).min(90.0),
                wrap(longitude - size(random, 179.0))..=wrap(longitude + size(random, 179.0)),
                km(altitude.0 - size(random, 50.0), altitude.0 + size(random, 50.0)),
            ),
        }
    }
}

/// Returns the angle in radians between two positions, as seen from the Earth's centre.
pub(crate) fn angle(a: Position, b: Position) -> f64 {
    let ([x, y, z], [u, v, w]) = (a.to_cartesian(), b.to_cartesian());
    let cross = [y * w - z * v, z * u - x * w, x * v - y * u];
    cross.iter().map(|part| part * part).sum::<f64>().sqrt().atan2(x * u + y * v + z * w)
}

pub(crate) fn any_region(space: &Space, random: &mut Rng) -> Region {
    match random.u8(..40) {
        0 => space.region(),
        1 => space.nowhere(),
        _ => Point::any(random).region_around(space, random),
    }
}
