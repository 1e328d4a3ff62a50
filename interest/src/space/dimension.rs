//! Dimensions and theaters, as they are declared.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{Area, Kilometers};

/// Where a theater gives no range of altitudes, its layers divide these. The outermost are open.
const USUAL_ALTITUDES: (f64, f64) = (0.0, 100.0);

/// One dimension of a [`Space`](crate::Space).
///
/// Its resolutions run from coarse to fine. If it is distributed, as it is by default, routers tell
/// regions apart at the coarsest. The others serve a [`Grid`](crate::Grid).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Dimension(pub(crate) Declared);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Declared {
    Numeric {
        name: String,
        range: (f64, f64),
        #[serde(default)]
        resolutions: Vec<f64>,
        #[serde(default = "yes")]
        distribute: bool,
    },
    Enumerated {
        name: String,
        values: Vec<String>,
        #[serde(default = "each_value")]
        resolutions: Vec<f64>,
        #[serde(default = "yes")]
        distribute: bool,
    },
    Category {
        name: String,
        count: u32,
        #[serde(default = "each_value")]
        resolutions: Vec<f64>,
        #[serde(default = "yes")]
        distribute: bool,
    },
    Theaters {
        name: String,
        #[serde(default = "the_globe")]
        theaters: Vec<Theater>,
        #[serde(default)]
        resolutions: Vec<f64>,
        #[serde(default = "yes")]
        distribute: bool,
    },
}

fn yes() -> bool {
    true
}

fn each_value() -> Vec<f64> {
    vec![1.0]
}

fn the_globe() -> Vec<Theater> {
    vec![Theater::new("globe", -90.0..=90.0, -180.0..=180.0)]
}

/// The fields that every kind of dimension has.
macro_rules! field {
    ($declared:expr, $field:ident) => {{
        let (Declared::Numeric { $field, .. }
        | Declared::Enumerated { $field, .. }
        | Declared::Category { $field, .. }
        | Declared::Theaters { $field, .. }) = $declared;
        $field
    }};
}

impl Dimension {
    /// Numbers within a range. It needs [`resolutions`](Self::resolutions) to be distributed.
    pub fn numeric(name: &str, range: RangeInclusive<f64>) -> Self {
        let (name, range) = (name.to_owned(), range.into_inner());
        Self(Declared::Numeric { name, range, resolutions: Vec::new(), distribute: true })
    }

    /// Named values.
    pub fn enumerated<'a>(name: &str, values: impl IntoIterator<Item = &'a str>) -> Self {
        let (name, values) = (name.to_owned(), values.into_iter().map(str::to_owned).collect());
        Self(Declared::Enumerated { name, values, resolutions: each_value(), distribute: true })
    }

    /// The whole numbers below `count`.
    pub fn category(name: &str, count: u32) -> Self {
        let name = name.to_owned();
        Self(Declared::Category { name, count, resolutions: each_value(), distribute: true })
    }

    /// Parts of the Earth. The dimension's resolutions serve those that have none of their own.
    pub fn theaters(name: &str, theaters: impl IntoIterator<Item = Theater>) -> Self {
        let (name, theaters) = (name.to_owned(), theaters.into_iter().collect());
        Self(Declared::Theaters { name, theaters, resolutions: Vec::new(), distribute: true })
    }

    /// One theater, which is the whole Earth.
    pub fn globe(name: &str) -> Self {
        Self::theaters(name, the_globe())
    }

    /// The sizes of its cells: in its own unit, in values, or for theaters in kilometers.
    pub fn resolutions(mut self, resolutions: impl IntoIterator<Item = f64>) -> Self {
        *field!(&mut self.0, resolutions) = resolutions.into_iter().collect();
        self
    }

    /// Whether routers tell regions apart in this dimension.
    pub fn distribute(mut self, distribute: bool) -> Self {
        *field!(&mut self.0, distribute) = distribute;
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        field!(&self.0, name)
    }

    /// Whether it is made of theaters.
    pub fn is_geographic(&self) -> bool {
        matches!(self.0, Declared::Theaters { .. })
    }

    pub(crate) fn is_distributed(&self) -> bool {
        *field!(&self.0, distribute)
    }

    pub(crate) fn sizes(&self) -> &[f64] {
        field!(&self.0, resolutions)
    }

    pub(crate) fn kind(&self) -> Kind<'_> {
        match &self.0 {
            Declared::Numeric { range, .. } => Kind::Numbers([range.0, range.1]),
            Declared::Enumerated { values, .. } => Kind::Values(values.len(), values),
            Declared::Category { count, .. } => Kind::Values(*count as usize, &[]),
            Declared::Theaters { theaters, .. } => Kind::Theaters(theaters),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Kind<'a> {
    Numbers([f64; 2]),
    /// So many values, which may have names.
    Values(usize, &'a [String]),
    Theaters(&'a [Theater]),
}

/// A part of the Earth, with cells of about equal area.
///
/// Where theaters overlap, the earlier one takes the regions that lie wholly inside it. So a fine
/// theater may come before a coarse one that surrounds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Theater {
    pub(crate) name: String,
    #[serde(default = "all_latitudes")]
    pub(crate) latitude: (f64, f64),
    #[serde(default = "all_longitudes")]
    pub(crate) longitude: (f64, f64),
    #[serde(default)]
    pub(crate) resolutions: Vec<f64>,
    #[serde(default)]
    pub(crate) altitude: Altitude,
}

fn all_latitudes() -> (f64, f64) {
    (-90.0, 90.0)
}

fn all_longitudes() -> (f64, f64) {
    (-180.0, 180.0)
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Altitude {
    pub(crate) range: Option<(f64, f64)>,
    pub(crate) resolutions: Vec<f64>,
    pub(crate) distribute: bool,
}

impl Default for Altitude {
    fn default() -> Self {
        Self { range: None, resolutions: Vec::new(), distribute: true }
    }
}

impl Altitude {
    /// The altitudes that its layers divide.
    pub(crate) fn span(&self) -> [f64; 2] {
        self.range.unwrap_or(USUAL_ALTITUDES).into()
    }
}

impl Theater {
    /// All altitudes between two parallels, from south to north, and two meridians, from west to
    /// east. So `125.0..=-150.0` crosses the date line.
    pub fn new(name: &str, latitude: RangeInclusive<f64>, longitude: RangeInclusive<f64>) -> Self {
        Self {
            name: name.to_owned(),
            latitude: latitude.into_inner(),
            longitude: longitude.into_inner(),
            resolutions: Vec::new(),
            altitude: Altitude::default(),
        }
    }

    /// The sizes of its cells in kilometers, from coarse to fine.
    pub fn resolutions(self, resolutions: impl IntoIterator<Item = f64>) -> Self {
        Self { resolutions: resolutions.into_iter().collect(), ..self }
    }

    /// Bounds its altitudes, and divides them into layers of these heights in kilometers.
    pub fn altitude(
        self,
        range: RangeInclusive<Kilometers>,
        resolutions: impl IntoIterator<Item = f64>,
        distribute: bool,
    ) -> Self {
        let (range, resolutions) =
            (Some((range.start().0, range.end().0)), resolutions.into_iter().collect());
        Self { altitude: Altitude { range, resolutions, distribute }, ..self }
    }

    pub(crate) fn area(&self) -> Area {
        let ((south, north), (west, east)) = (self.latitude, self.longitude);
        let (floor, ceiling) = self.altitude.range.unwrap_or((f64::MIN, f64::MAX));
        Area::block(south..=north, west..=east, Kilometers(floor)..=Kilometers(ceiling))
    }

    pub(crate) fn sizes<'a>(&'a self, dimension: &'a Dimension) -> &'a [f64] {
        if self.resolutions.is_empty() { dimension.sizes() } else { &self.resolutions }
    }
}
