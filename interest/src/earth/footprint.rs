//! The part of the surface that lies under an area. All angles are in degrees.

use super::Position;

/// Shapes this close count as touching, so that rounding never parts two that do.
const TOUCHING: f64 = 1e-10;
/// Shapes grow by this much, a centimetre, before their cells are found. It outweighs `TOUCHING`.
const MARGIN: f64 = 1e-7;

/// Longitudes from `west`, eastwards for `width`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arc {
    pub(crate) west: f64,
    pub(crate) width: f64,
}

impl Arc {
    const ALL: Self = Self { west: -180.0, width: 360.0 };

    fn around(middle: f64, reach: f64) -> Self {
        if reach >= 180.0 { Self::ALL } else { Self { west: middle - reach, width: 2.0 * reach } }
    }

    /// How far east of `west` a longitude lies.
    pub(super) fn offset_of(self, longitude: f64) -> f64 {
        (longitude - self.west).rem_euclid(360.0)
    }

    /// The longitude so far along it, from 0 to 1.
    pub(super) fn at(self, share: f64) -> f64 {
        let longitude = self.west + share * self.width;
        if longitude > 180.0 { longitude - 360.0 } else { longitude }
    }

    /// Its part in `bounds`, which it meets. Where that is two pieces, it is all of `bounds`.
    fn within(self, bounds: Self) -> Self {
        let offset = bounds.offset_of(self.west);
        let wrapped = offset + self.width - 360.0;
        match (offset < bounds.width, wrapped > 0.0) {
            _ if self.width >= 360.0 => bounds,
            _ if bounds.width >= 360.0 => self,
            (true, true) => bounds,
            (true, false) => Self { width: self.width.min(bounds.width - offset), ..self },
            (false, true) => Self { width: wrapped.min(bounds.width), ..bounds },
            // It touches one end.
            (false, false) if offset - bounds.width < -wrapped => {
                Self { west: bounds.west + bounds.width, width: 0.0 }
            }
            (false, false) => Self { width: 0.0, ..bounds },
        }
    }

    fn meets(self, other: Self) -> bool {
        let offset = self.offset_of(other.west);
        offset <= self.width + TOUCHING || offset + other.width >= 360.0 - TOUCHING
    }

    fn holds(self, other: Self) -> bool {
        self.width >= 360.0 || self.offset_of(other.west) + other.width <= self.width
    }
}

/// The ground between two parallels and two meridians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rectangle {
    pub(crate) south: f64,
    pub(crate) north: f64,
    pub(crate) longitudes: Arc,
}

impl Rectangle {
    /// With `west` above `east`, it crosses the date line.
    pub(crate) fn new([south, north]: [f64; 2], [west, east]: [f64; 2]) -> Self {
        let width = if west <= east { east - west } else { east - west + 360.0 };
        Self { south, north, longitudes: Arc { west, width } }
    }

    pub(crate) fn middle(&self) -> Position {
        Position::new(self.south.midpoint(self.north), self.longitudes.at(0.5))
    }

    /// A rectangle around its part in `bounds`, which it meets.
    pub(crate) fn within(&self, bounds: &Self) -> Self {
        let [south, north] =
            [self.south, self.north].map(|at| at.clamp(bounds.south, bounds.north));
        Self { south, north, longitudes: self.longitudes.within(bounds.longitudes) }
    }

    fn meets(&self, other: &Self) -> bool {
        let (south, north) = (self.south.max(other.south), self.north.min(other.north));
        let share_a_pole = north.max(-south) >= 90.0 - TOUCHING;
        south <= north + TOUCHING && (share_a_pole || self.longitudes.meets(other.longitudes))
    }

    /// The angle from a point to the nearest part of this.
    fn angle_from(&self, latitude: f64, longitude: f64) -> f64 {
        let (offset, width) = (self.longitudes.offset_of(longitude), self.longitudes.width);
        if offset <= width {
            return (latitude - latitude.clamp(self.south, self.north)).abs();
        }
        let aside = (offset - width).min(360.0 - offset);
        let (sin, cos) = latitude.to_radians().sin_cos();
        let abreast = sin.atan2(cos * aside.to_radians().cos()).to_degrees();
        let on_the_edge = [self.south, self.north, abreast.clamp(self.south, self.north)];
        on_the_edge.map(|other| angle(latitude, other, aside)).into_iter().fold(180.0, f64::min)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Footprint {
    Rectangle(Rectangle),
    Cap { latitude: f64, longitude: f64, radius: f64 },
}

impl Footprint {
    pub(crate) fn meets(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Rectangle(a), Self::Rectangle(b)) => a.meets(&b),
            (Self::Rectangle(rectangle), Self::Cap { latitude, longitude, radius })
            | (Self::Cap { latitude, longitude, radius }, Self::Rectangle(rectangle)) => {
                rectangle.angle_from(latitude, longitude) <= radius + TOUCHING
            }
            (
                Self::Cap { latitude, longitude, radius },
                Self::Cap { latitude: other, longitude: east, radius: reach },
            ) => angle(latitude, other, (east - longitude).abs()) <= radius + reach + TOUCHING,
        }
    }

    /// Whether it lies well inside `bounds`. In doubt, it does not.
    pub(crate) fn is_within(&self, bounds: &Rectangle) -> bool {
        let [south, north] = self.latitudes();
        bounds.south <= south
            && north <= bounds.north
            && (bounds.longitudes.width >= 360.0
                || bounds.longitudes.holds(self.longitudes([south, north])))
    }

    /// A rectangle that holds it.
    pub(crate) fn enclosure(&self) -> Rectangle {
        if let Self::Rectangle(rectangle) = self {
            return *rectangle;
        }
        let [south, north] = self.latitudes();
        Rectangle { south, north, longitudes: self.longitudes([south, north]) }
    }

    /// The parallels that enclose it, with a margin.
    pub(crate) fn latitudes(&self) -> [f64; 2] {
        let (south, north) = match *self {
            Self::Rectangle(Rectangle { south, north, .. }) => (south, north),
            Self::Cap { latitude, radius, .. } => (latitude - radius, latitude + radius),
        };
        [(south - MARGIN).max(-90.0), (north + MARGIN).min(90.0)]
    }

    /// The meridians that enclose its part between two of its parallels, with a margin.
    pub(super) fn longitudes(&self, [south, north]: [f64; 2]) -> Arc {
        match *self {
            _ if north >= 90.0 || south <= -90.0 => Arc::ALL,
            Self::Rectangle(Rectangle { longitudes: Arc { west, width }, .. }) => {
                Arc::around(west + width / 2.0, width / 2.0 + MARGIN)
            }
            // Sines hardly change near a half turn, and the margin would be lost in rounding.
            Self::Cap { radius, .. } if radius > 179.0 => Arc::ALL,
            Self::Cap { latitude, longitude, radius } => {
                let radius = radius + MARGIN;
                let (sin, cos) = latitude.to_radians().sin_cos();
                let reach_at = |parallel: f64| {
                    let spare = haversine(radius) - haversine(parallel - latitude);
                    from_haversine(spare / (cos * parallel.to_radians().cos()))
                };
                // A cap without a pole is widest not at its centre, but where meridians touch it.
                let reach = if radius + latitude.abs() < 90.0 {
                    let widest = (sin / radius.to_radians().cos()).clamp(-1.0, 1.0).asin();
                    reach_at(widest.to_degrees().clamp(south, north))
                } else {
                    reach_at(south).max(reach_at(north))
                };
                Arc::around(longitude, reach + MARGIN)
            }
        }
    }
}

/// The angle between points at two latitudes that are `aside` degrees of longitude apart. This
/// form keeps its precision both for neighbours and for antipodes.
fn angle(a: f64, b: f64, aside: f64) -> f64 {
    let [(sin_a, cos_a), (sin_b, cos_b), (sin, cos)] =
        [a, b, aside].map(|degrees| degrees.to_radians().sin_cos());
    let across = (cos_b * sin).hypot(cos_a * sin_b - sin_a * cos_b * cos);
    across.atan2(sin_a * sin_b + cos_a * cos_b * cos).to_degrees()
}

fn haversine(angle: f64) -> f64 {
    (angle.to_radians() / 2.0).sin().powi(2)
}

fn from_haversine(value: f64) -> f64 {
    2.0 * value.clamp(0.0, 1.0).sqrt().asin().to_degrees()
}
