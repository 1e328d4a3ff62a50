//! Validates a space's declaration before its cells are built.

use super::dimension::{Dimension, Kind, Theater};
use crate::SchemaError;
use crate::earth::{Rectangle, SurfaceGrid};
use crate::schema::{CheckResult, check_names, require};

pub(super) const MAX_DIMENSIONS: usize = 16;
const MAX_RESOLUTIONS: usize = 8;
const MAX_THEATERS: usize = 64;
/// The limit on a space's bands of latitude, summed over all its theaters and their resolutions. It
/// bounds memory, because each band takes eight bytes.
const MAX_BANDS: f64 = 1_000_000.0;

pub(super) fn space(name: &str, dimensions: &[Dimension]) -> CheckResult {
    check_names("space", [name])?;
    count("dimensions", dimensions.len(), MAX_DIMENSIONS)?;
    check_names("dimension", dimensions.iter().map(Dimension::name))?;
    let mut bands = 0.0;
    dimensions.iter().try_for_each(|each| {
        dimension(each, &mut bands).map_err(|error| error.within("dimension", each.name()))
    })
}

fn dimension(dimension: &Dimension, bands: &mut f64) -> CheckResult {
    resolutions(dimension.sizes())?;
    match dimension.kind() {
        Kind::Numbers(bounds) => {
            range("range", bounds)?;
            distributable(dimension, dimension.sizes())
        }
        Kind::Values(values, named) => {
            count("values", values, u32::MAX as usize)?;
            check_names("value", named.iter().map(String::as_str))?;
            let are_whole = dimension.sizes().iter().all(|size| size.fract() == 0.0);
            require(are_whole, "a resolution is not whole", "say how many values share a cell")?;
            distributable(dimension, dimension.sizes())
        }
        Kind::Theaters(theaters) => {
            count("theaters", theaters.len(), MAX_THEATERS)?;
            check_names("theater", theaters.iter().map(|theater| theater.name.as_str()))?;
            theaters.iter().try_for_each(|each| {
                theater(each, dimension, bands).map_err(|error| error.within("theater", &each.name))
            })
        }
    }
}

fn theater(theater: &Theater, dimension: &Dimension, bands: &mut f64) -> CheckResult {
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
    *bands += sizes.iter().map(|&size| SurfaceGrid::bands(&bounds, size)).sum::<f64>();
    require(
        *bands <= MAX_BANDS,
        format_args!("the resolutions make over {MAX_BANDS} bands of latitude"),
        "they are in kilometers. Drop the finest, or make the theater smaller",
    )?;
    distributable(dimension, sizes)
}

/// Checks that there is at least one cell size in `sizes`, if routers filter by `dimension`.
fn distributable(dimension: &Dimension, sizes: &[f64]) -> CheckResult {
    require(
        !sizes.is_empty() || !dimension.is_distributed(),
        "there is no resolution to distribute by",
        "add `resolutions: [...]` with the size of a cell, or `distribute: false`",
    )
}

fn range(what: &str, [low, high]: [f64; 2]) -> CheckResult {
    require(
        low < high && (high - low).is_finite(),
        format_args!("the {what} ({low}, {high}) is not sound"),
        "give two finite numbers, the lower first",
    )
}

fn resolutions(sizes: &[f64]) -> CheckResult {
    require(
        sizes.len() <= MAX_RESOLUTIONS
            && sizes.iter().all(|&size| size.is_finite() && size > 0.0)
            && sizes.is_sorted_by(|coarser, finer| coarser > finer),
        format_args!("the resolutions {sizes:?} are not sound"),
        format_args!("give up to {MAX_RESOLUTIONS} finite numbers above 0, from coarse to fine"),
    )
}

fn count(what: &str, count: usize, max: usize) -> CheckResult {
    let fault = format_args!("there are {count} {what}");
    require((1..=max).contains(&count), fault, format_args!("give from 1 to {max}"))
}
