//! Parses an area on the Earth.

use anyhow::{Result, bail};
use fedmesh_pipes::{Area, Kilometers};

/// Parses a circle, given as `LAT,LON,KM`.
pub(crate) fn area(text: &str) -> Result<Area> {
    let numbers: Result<Vec<f64>, _> = text.split(',').map(|it| it.trim().parse()).collect();
    let Ok(&[latitude, longitude, range]) = numbers.as_deref() else {
        bail!("give three numbers, such as 51.5,-0.1,200");
    };
    let area = Area::circle(latitude, longitude, Kilometers(range));
    area.fault().map_or(Ok(area), |fault| bail!(fault))
}
