//! What a declaration must satisfy before anything is built from it.

use super::dimension::{Dimension, Kind, Theater};
use crate::SchemaError;
use crate::earth::{Rectangle, Surface};
use crate::schema::{Checked, names, require};

pub(super) const MOST_DIMENSIONS: usize = 16;
const MOST_RESOLUTIONS: usize = 8;
const MOST_THEATERS: usize = 64;
/// Each band of latitude takes eight bytes, at each resolution in use.
const MOST_BANDS: f64 = 1_000_000.0;

pub(super) fn space(name: &str, dimensions: &[Dimension]) -> Checked {
    names("space", [name])?;
    count("dimensions", dimensions.len(), MOST_DIMENSIONS)?;
    names("dimension", dimensions.iter().map(Dimension::name))?;
    let mut bands = 0.0;
    dimensions.iter().try_for_each(|each| {
        dimension(each, &mut bands).map_err(|error| error.within("dimension", each.name()))
    })
}

fn dimension(dimension: &Dimension, bands: &mut f64) -> Checked {
    resolutions(dimension.sizes())?;
    match dimension.kind() {
        Kind::Numbers(bounds) => {
            range("range", bounds)?;
            cells_to_distribute(dimension, dimension.sizes())
        }
        Kind::Values(values, named) => {
            count("values", values, u32::MAX as usize)?;
            names("value", named.iter().map(String::as_str))?;
            let are_whole = dimension.sizes().iter().all(|size| size.fract() == 0.0);
            require(are_whole, "a resolution is not whole", "say how many values share a cell")?;
            cells_to_distribute(dimension, dimension.sizes())
        }
        Kind::Theaters(theaters) => {
            count("theaters", theaters.len(), MOST_THEATERS)?;
            names("theater", theaters.iter().map(|theater| theater.name.as_str()))?;
            theaters.iter().try_for_each(|each| {
                theater(each, dimension, bands).map_err(|error| error.within("theater", &each.name))
            })
        }
    }
}

fn theater(theater: &Theater, dimension: &Dimension, bands: &mut f64) -> Checked {
    range("latitude", theater.latitude.into())?;
    range("altitude", theater.altitude.span())?;
    if let Some(fault) = theater.area().fault() {
        return Err(SchemaError::new(fault, "give degrees north, and degrees east"));
    }
    let bounds = Rectangle::new(theater.latitude.into(), theater.longitude.into());
    require(bounds.longitudes.width > 0.0, "the longitudes are equal", "all are (-180, 180)")?;
    resolutions(&theater.resolutions)?;
    resolutions(&theater.altitude.resolutions)?;
    let sizes = theater.sizes(dimension);
    *bands += sizes.iter().map(|&size| Surface::bands(&bounds, size)).sum::<f64>();
    require(
        *bands <= MOST_BANDS,
        format_args!("the resolutions make over {MOST_BANDS} bands of latitude"),
        "they are in kilometers. Drop the finest, or make the theater smaller",
    )?;
    cells_to_distribute(dimension, sizes)
}

fn cells_to_distribute(dimension: &Dimension, sizes: &[f64]) -> Checked {
    require(
        !sizes.is_empty() || !dimension.is_distributed(),
        "there is no resolution to distribute by",
        "add `resolutions: [...]` with the size of a cell, or `distribute: false`",
    )
}

fn range(what: &str, [low, high]: [f64; 2]) -> Checked {
    require(
        low < high && (high - low).is_finite(),
        format_args!("the {what} ({low}, {high}) is not sound"),
        "give two finite numbers, the lower first",
    )
}

fn resolutions(sizes: &[f64]) -> Checked {
    require(
        sizes.len() <= MOST_RESOLUTIONS
            && sizes.iter().all(|&size| size.is_finite() && size > 0.0)
            && sizes.is_sorted_by(|coarser, finer| coarser > finer),
        format_args!("the resolutions {sizes:?} are not sound"),
        format_args!("give up to {MOST_RESOLUTIONS} finite numbers above 0, from coarse to fine"),
    )
}

fn count(what: &str, count: usize, most: usize) -> Checked {
    let fault = format_args!("there are {count} {what}");
    require((1..=most).contains(&count), fault, format_args!("give from 1 to {most}"))
}
