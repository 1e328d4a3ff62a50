//! The declarations of dimensions and theaters.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{Area, Kilometers};

/// The altitude range that is divided into layers when a theater declares none. The lowest and
/// highest layers extend without limit.
const DEFAULT_ALTITUDES_KM: (f64, f64) = (0.0, 100.0);

/// One dimension of a [`Space`](crate::Space).
///
/// A dimension's resolutions are cell sizes, listed from coarse to fine. If the dimension is
/// distributed, which is the default, routers filter messages at the coarsest resolution. The finer
/// resolutions are used only by a [`Grid`](crate::Grid).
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
        #[serde(default = "default_distribute")]
        distribute: bool,
    },
    Enumerated {
        name: String,
        values: Vec<String>,
        #[serde(default = "one_value_per_cell")]
        resolutions: Vec<f64>,
        #[serde(default = "default_distribute")]
        distribute: bool,
    },
    Category {
        name: String,
        count: u32,
        #[serde(default = "one_value_per_cell")]
        resolutions: Vec<f64>,
        #[serde(default = "default_distribute")]
        distribute: bool,
    },
    Theaters {
        name: String,
        #[serde(default = "whole_globe")]
        theaters: Vec<Theater>,
        #[serde(default)]
        resolutions: Vec<f64>,
        #[serde(default = "default_distribute")]
        distribute: bool,
    },
}

fn default_distribute() -> bool {
    true
}

fn one_value_per_cell() -> Vec<f64> {
    vec![1.0]
}

fn whole_globe() -> Vec<Theater> {
    vec![Theater::new("globe", -90.0..=90.0, -180.0..=180.0)]
}

/// Accesses a field that every variant of `Declared` has.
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
    /// Creates a dimension of numbers within `range`. It needs [`resolutions`](Self::resolutions),
    /// unless [`distribute`](Self::distribute) is set to false.
    pub fn numeric(name: &str, range: RangeInclusive<f64>) -> Self {
        let (name, range) = (name.to_owned(), range.into_inner());
        Self(Declared::Numeric { name, range, resolutions: Vec::new(), distribute: true })
    }

    /// Creates a dimension of named values.
    pub fn enumerated<'a>(name: &str, values: impl IntoIterator<Item = &'a str>) -> Self {
        let (name, values) = (name.to_owned(), values.into_iter().map(str::to_owned).collect());
        Self(Declared::Enumerated {
            name,
            values,
            resolutions: one_value_per_cell(),
            distribute: true,
        })
    }

    /// Creates a dimension of the integers from 0 to `count - 1`.
    pub fn category(name: &str, count: u32) -> Self {
        let name = name.to_owned();
        Self(Declared::Category {
            name,
            count,
            resolutions: one_value_per_cell(),
            distribute: true,
        })
    }

    /// Creates a geographic dimension made of `theaters`. A theater with no resolutions of its own
    /// uses the dimension's.
    pub fn theaters(name: &str, theaters: impl IntoIterator<Item = Theater>) -> Self {
        let (name, theaters) = (name.to_owned(), theaters.into_iter().collect());
        Self(Declared::Theaters { name, theaters, resolutions: Vec::new(), distribute: true })
    }

    /// Creates a geographic dimension with one theater that covers the whole Earth.
    pub fn globe(name: &str) -> Self {
        Self::theaters(name, whole_globe())
    }

    /// Sets the cell sizes, from coarse to fine. They are in the dimension's own unit if it is
    /// numeric, in values per cell if it is enumerated or a category, and in kilometers if it is
    /// geographic.
    pub fn resolutions(mut self, resolutions: impl IntoIterator<Item = f64>) -> Self {
        *field!(&mut self.0, resolutions) = resolutions.into_iter().collect();
        self
    }

    /// Sets whether routers filter messages by this dimension.
    pub fn distribute(mut self, distribute: bool) -> Self {
        *field!(&mut self.0, distribute) = distribute;
        self
    }

    /// Returns the dimension's name.
    pub fn name(&self) -> &str {
        field!(&self.0, name)
    }

    /// Returns true if the dimension describes places on the Earth, and so is made of [`Theater`]s.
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
    /// The number of values, and their names. The values of a category dimension have no names.
    Values(usize, &'a [String]),
    Theaters(&'a [Theater]),
}

/// A part of the Earth, divided into cells of about equal area.
///
/// Where theaters overlap, a region that lies inside one theater, clear of its edges, uses no cells
/// of the theaters that are listed later. A fine theater can therefore be listed before a coarse
/// theater that surrounds it.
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
    /// Returns the altitude range, in kilometers, that is divided into layers.
    pub(crate) fn span(&self) -> [f64; 2] {
        self.range.unwrap_or(DEFAULT_ALTITUDES_KM).into()
    }
}

impl Theater {
    /// Creates a theater between two parallels, given south to north, and two meridians, given west
    /// to east, at all altitudes. Angles are in degrees north and east. The longitudes
    /// `125.0..=-150.0` cross the date line.
    pub fn new(name: &str, latitude: RangeInclusive<f64>, longitude: RangeInclusive<f64>) -> Self {
        Self {
            name: name.to_owned(),
            latitude: latitude.into_inner(),
            longitude: longitude.into_inner(),
            resolutions: Vec::new(),
            altitude: Altitude::default(),
        }
    }

    /// Sets the cell sizes in kilometers, from coarse to fine.
    pub fn resolutions(self, resolutions: impl IntoIterator<Item = f64>) -> Self {
        Self { resolutions: resolutions.into_iter().collect(), ..self }
    }

    /// Limits the theater to a range of altitudes, and divides that range into layers. Each entry
    /// of `resolutions` is a uniform layer height in kilometers for one resolution, from coarse to
    /// fine. If `distribute` is true and the dimension is distributed, routers filter messages by
    /// the coarsest layers too.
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
