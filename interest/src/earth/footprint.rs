//! The projection of an area onto the Earth's surface. All angles are in degrees.

use super::Position;

/// Shapes within this angle count as touching, so that rounding never separates two shapes that do
/// touch.
const TOLERANCE_DEGREES: f64 = 1e-10;
/// Shapes are enlarged by this angle, about a centimetre, before their cells are computed. It
/// exceeds `TOLERANCE_DEGREES`, so shapes that count as touching share a cell.
const MARGIN_DEGREES: f64 = 1e-7;

/// A range of longitudes that starts at `west` and extends `width` degrees eastwards.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LongitudeRange {
    pub(crate) west: f64,
    pub(crate) width: f64,
}

impl LongitudeRange {
    const ALL: Self = Self { west: -180.0, width: 360.0 };

    fn around(middle: f64, half_width: f64) -> Self {
        if half_width >= 180.0 {
            Self::ALL
        } else {
            Self { west: middle - half_width, width: 2.0 * half_width }
        }
    }

    /// Returns how many degrees east of `west` the longitude lies, from 0 to 360.
    pub(super) fn offset_of(self, longitude: f64) -> f64 {
        (longitude - self.west).rem_euclid(360.0)
    }

    /// Returns the longitude at `fraction` of the way from the western end (0) to the eastern end
    /// (1).
    pub(super) fn at(self, fraction: f64) -> f64 {
        let longitude = self.west + fraction * self.width;
        if longitude > 180.0 { longitude - 360.0 } else { longitude }
    }

    /// Returns the part of this range inside `bounds`, which it must intersect. If that part has
    /// two pieces, returns all of `bounds`.
    fn clipped_to(self, bounds: Self) -> Self {
        let offset = bounds.offset_of(self.west);
        let wrapped = offset + self.width - 360.0;
        match (offset < bounds.width, wrapped > 0.0) {
            _ if self.width >= 360.0 => bounds,
            _ if bounds.width >= 360.0 => self,
            (true, true) => bounds,
            (true, false) => Self { width: self.width.min(bounds.width - offset), ..self },
            (false, true) => Self { width: wrapped.min(bounds.width), ..bounds },
            // The range only touches one end of `bounds`: pick the nearer end.
            (false, false) if offset - bounds.width < -wrapped => {
                Self { west: bounds.west + bounds.width, width: 0.0 }
            }
            (false, false) => Self { width: 0.0, ..bounds },
        }
    }

    fn intersects(self, other: Self) -> bool {
        let offset = self.offset_of(other.west);
        offset <= self.width + TOLERANCE_DEGREES
            || offset + other.width >= 360.0 - TOLERANCE_DEGREES
    }

    fn contains(self, other: Self) -> bool {
        self.width >= 360.0 || self.offset_of(other.west) + other.width <= self.width
    }
}

/// The part of the surface between two parallels and two meridians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rectangle {
    pub(crate) south: f64,
    pub(crate) north: f64,
    pub(crate) longitudes: LongitudeRange,
}

impl Rectangle {
    /// Creates a rectangle. If `west` is greater than `east`, it crosses the date line.
    pub(crate) fn new([south, north]: [f64; 2], [west, east]: [f64; 2]) -> Self {
        let width = if west <= east { east - west } else { east - west + 360.0 };
        Self { south, north, longitudes: LongitudeRange { west, width } }
    }

    pub(crate) fn middle(&self) -> Position {
        Position::new(self.south.midpoint(self.north), self.longitudes.at(0.5))
    }

    /// Returns a rectangle that encloses the part of `self` inside `bounds`. The two must
    /// intersect.
    pub(crate) fn clipped_to(&self, bounds: &Self) -> Self {
        let [south, north] =
            [self.south, self.north].map(|at| at.clamp(bounds.south, bounds.north));
        Self { south, north, longitudes: self.longitudes.clipped_to(bounds.longitudes) }
    }

    fn intersects(&self, other: &Self) -> bool {
        let (south, north) = (self.south.max(other.south), self.north.min(other.north));
        let share_a_pole = north.max(-south) >= 90.0 - TOLERANCE_DEGREES;
        south <= north + TOLERANCE_DEGREES
            && (share_a_pole || self.longitudes.intersects(other.longitudes))
    }

    /// Returns the great-circle angle from a point to the nearest point of the rectangle.
    fn angle_from(&self, latitude: f64, longitude: f64) -> f64 {
        let (offset, width) = (self.longitudes.offset_of(longitude), self.longitudes.width);
        if offset <= width {
            return (latitude - latitude.clamp(self.south, self.north)).abs();
        }
        let longitude_gap = (offset - width).min(360.0 - offset);
        let (sin, cos) = latitude.to_radians().sin_cos();
        let nearest_latitude = sin.atan2(cos * longitude_gap.to_radians().cos()).to_degrees();
        let candidates = [self.south, self.north, nearest_latitude.clamp(self.south, self.north)];
        candidates
            .map(|other| angle(latitude, other, longitude_gap))
            .into_iter()
            .fold(180.0, f64::min)
    }
}

/// The part of the surface under an area: a rectangle, or a spherical cap with an angular radius.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Footprint {
    Rectangle(Rectangle),
    Cap { latitude: f64, longitude: f64, radius: f64 },
}

impl Footprint {
    pub(crate) fn intersects(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Rectangle(a), Self::Rectangle(b)) => a.intersects(&b),
            (Self::Rectangle(rectangle), Self::Cap { latitude, longitude, radius })
            | (Self::Cap { latitude, longitude, radius }, Self::Rectangle(rectangle)) => {
                rectangle.angle_from(latitude, longitude) <= radius + TOLERANCE_DEGREES
            }
            (
                Self::Cap { latitude, longitude, radius },
                Self::Cap { latitude: other, longitude: east, radius: other_radius },
            ) => {
                angle(latitude, other, (east - longitude).abs())
                    <= radius + other_radius + TOLERANCE_DEGREES
            }
        }
    }

    /// Returns true if the footprint lies inside `bounds`. May return false for a footprint at the
    /// very edge.
    pub(crate) fn is_within(&self, bounds: &Rectangle) -> bool {
        let [south, north] = self.latitudes();
        bounds.south <= south
            && north <= bounds.north
            && (bounds.longitudes.width >= 360.0
                || bounds.longitudes.contains(self.longitudes([south, north])))
    }

    /// Returns a rectangle that contains the footprint.
    pub(crate) fn bounding_box(&self) -> Rectangle {
        if let Self::Rectangle(rectangle) = self {
            return *rectangle;
        }
        let [south, north] = self.latitudes();
        Rectangle { south, north, longitudes: self.longitudes([south, north]) }
    }

    /// Returns the southern and northern limits of the footprint, widened by `MARGIN_DEGREES`.
    pub(crate) fn latitudes(&self) -> [f64; 2] {
        let (south, north) = match *self {
            Self::Rectangle(Rectangle { south, north, .. }) => (south, north),
            Self::Cap { latitude, radius, .. } => (latitude - radius, latitude + radius),
        };
        [(south - MARGIN_DEGREES).max(-90.0), (north + MARGIN_DEGREES).min(90.0)]
    }

    /// Returns the longitudes that the footprint spans between the latitudes `south` and `north`,
    /// widened by `MARGIN_DEGREES`. Returns all longitudes if either latitude is a pole.
    pub(super) fn longitudes(&self, [south, north]: [f64; 2]) -> LongitudeRange {
        match *self {
            _ if north >= 90.0 || south <= -90.0 => LongitudeRange::ALL,
            Self::Rectangle(Rectangle { longitudes: LongitudeRange { west, width }, .. }) => {
                LongitudeRange::around(west + width / 2.0, width / 2.0 + MARGIN_DEGREES)
            }
            // The haversine is almost flat near 180°, so rounding errors there could exceed
            // `MARGIN_DEGREES`.
            Self::Cap { radius, .. } if radius > 179.0 => LongitudeRange::ALL,
            Self::Cap { latitude, longitude, radius } => {
                let radius = radius + MARGIN_DEGREES;
                let (sin, cos) = latitude.to_radians().sin_cos();
                let half_width_at = |parallel: f64| {
                    let remainder = haversine(radius) - haversine(parallel - latitude);
                    from_haversine(remainder / (cos * parallel.to_radians().cos()))
                };
                // A cap that contains no pole is widest at the latitude where meridians are tangent
                // to it, which is not the latitude of its centre.
                let half_width = if radius + latitude.abs() < 90.0 {
                    let widest = (sin / radius.to_radians().cos()).clamp(-1.0, 1.0).asin();
                    half_width_at(widest.to_degrees().clamp(south, north))
                } else {
                    half_width_at(south).max(half_width_at(north))
                };
                LongitudeRange::around(longitude, half_width + MARGIN_DEGREES)
            }
        }
    }
}

/// Returns the great-circle angle between points at the latitudes `a` and `b` that are
/// `longitude_gap` apart. This formula (Vincenty's) is accurate for both nearby and antipodal
/// points.
fn angle(a: f64, b: f64, longitude_gap: f64) -> f64 {
    let [(sin_a, cos_a), (sin_b, cos_b), (sin, cos)] =
        [a, b, longitude_gap].map(|degrees| degrees.to_radians().sin_cos());
    let across = (cos_b * sin).hypot(cos_a * sin_b - sin_a * cos_b * cos);
    across.atan2(sin_a * sin_b + cos_a * cos_b * cos).to_degrees()
}

fn haversine(angle: f64) -> f64 {
    (angle.to_radians() / 2.0).sin().powi(2)
}

fn from_haversine(value: f64) -> f64 {
    2.0 * value.clamp(0.0, 1.0).sqrt().asin().to_degrees()
}
