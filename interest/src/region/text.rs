//! The text form of regions, such as `north=10..20 team=red,blue place=51.5,0~300`.

use std::fmt;

use super::extent::{Extent, RawExtent};
use super::{Bounds, Region, RegionError};
use crate::earth::Shape;
use crate::space::Kind;
use crate::{Area, Dimension, Kilometers, Position, Space};

const AREA_SYNTAX: &str = "write LAT,LON or LAT,LON,ALT, with ~KM after it for a range; \
                     a box like 40..50,-10..5; or a theater's name";

impl Space {
    /// Parses a region: `all`, `none`, or `DIMENSION=EXTENT` terms separated by spaces or `;`. A
    /// dimension with no term is not narrowed. `LAT` and `LON` are in degrees north and east, and
    /// `ALT` and `KM` are in kilometers.
    ///
    /// | Dimension | Extent |
    /// |---|---|
    /// | Numeric, category | `3`, `1..5`, or several with commas between |
    /// | Enumerated | `red`, `red,blue` |
    /// | Theaters | `LAT,LON` for a place at any altitude, and `LAT,LON~KM` for a circle round it |
    /// | | `LAT,LON,ALT` for a point, and `LAT,LON,ALT~KM` for a sphere round it |
    /// | | `LAT..LAT,LON..LON` or `LAT..LAT,LON..LON,ALT..ALT` for a box |
    /// | | A theater's name |
    pub fn parse_region(&self, text: &str) -> Result<Region, RegionError> {
        let (mut region, mut named) = (self.region(), Vec::new());
        match text.trim() {
            "all" => return Ok(region),
            "none" => return Ok(self.nowhere()),
            "" => {
                return Err(RegionError("the region is blank: for everything, write `all`".into()));
            }
            _ => {}
        }
        let terms = text.split(|c: char| c.is_whitespace() || c == ';');
        for term in terms.filter(|term| !term.is_empty()) {
            let (name, extent) = term.split_once('=').ok_or_else(|| {
                RegionError(format!(
                    "{term:?} is not DIMENSION=EXTENT. An extent has no spaces in it"
                ))
            })?;
            let index = region.index_of(name)?;
            let dimension = &self.dimensions()[index];
            if named.contains(&index) {
                return Err(RegionError::within(dimension, "there are two extents"));
            }
            named.push(index);
            let given = parse_extent(extent, dimension)
                .map_err(|fault| RegionError::within(dimension, &fault))?;
            region = region.with_at(index, Extent(given))?;
        }
        Ok(region)
    }
}

fn parse_extent<'a>(text: &'a str, dimension: &Dimension) -> Result<RawExtent<'a>, String> {
    match dimension.kind() {
        Kind::Values(_, [_, ..]) => Ok(RawExtent::Names(text.split(',').collect())),
        Kind::Numbers(_) | Kind::Values(..) => {
            text.split(',').map(parse_span).collect::<Result<_, _>>().map(RawExtent::Spans)
        }
        Kind::Theaters(_) if text.contains(',') => parse_area(text)
            .map(RawExtent::Area)
            .ok_or_else(|| format!("{text:?} is no area: {AREA_SYNTAX}")),
        Kind::Theaters(theaters) if theaters.iter().any(|theater| theater.name == text) => {
            Ok(RawExtent::Names([text].into_iter().collect()))
        }
        Kind::Theaters(theaters) => {
            let names: Vec<_> = theaters.iter().map(|theater| theater.name.as_str()).collect();
            Err(format!("{text:?} is no area: {AREA_SYNTAX} ({})", names.join(", ")))
        }
    }
}

fn parse_span(text: &str) -> Result<[f64; 2], String> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    match (low.parse(), high.parse()) {
        // Reject `1...5`, which would otherwise parse as the range from 1 to .5.
        (Ok(low), Ok(high)) if !text.contains("...") => Ok([low, high]),
        _ => Err(format!("{text:?} is not a number, or a range like 1..5")),
    }
}

fn parse_area(text: &str) -> Option<Area> {
    let (place, range) = text.split_once('~').map_or((text, None), |(a, b)| (a, Some(b)));
    let spans: Vec<_> = place.split(',').map(parse_span).collect::<Result<_, _>>().ok()?;
    let range = range.map(|range| range.strip_suffix("km").unwrap_or(range).parse());
    match (place.contains(".."), &spans[..], range.transpose().ok()?.map(Kilometers)) {
        (true, &[[south, north], [west, east]], None) => {
            Some(Area::rectangle(south..=north, west..=east))
        }
        (true, &[[south, north], [west, east], [floor, ceiling]], None) => {
            Some(Area::block(south..=north, west..=east, Kilometers(floor)..=Kilometers(ceiling)))
        }
        (false, &[[latitude, _], [longitude, _]], range) => {
            Some(Area::circle(latitude, longitude, range.unwrap_or_default()))
        }
        (false, &[[latitude, _], [longitude, _], [altitude, _]], range) => {
            let centre = Position::new(latitude, longitude).at_altitude(Kilometers(altitude));
            Some(Area::sphere(centre, range.unwrap_or_default()))
        }
        _ => None,
    }
}

/// Writes the region in the form that [`Space::parse_region`] accepts.
impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term = |(index, dimension): (usize, &Dimension)| {
            let extent = match (self.bounds(index), dimension.kind()) {
                (Bounds::All | Bounds::Nothing, _) => return None,
                (Bounds::Spans(spans), Kind::Values(_, names @ [_, ..])) => {
                    let runs = spans
                        .iter()
                        .map(|&[low, high]| names[low as usize..=high as usize].join(","));
                    runs.collect::<Vec<_>>().join(",")
                }
                (Bounds::Spans(spans), _) => {
                    spans.iter().map(format_span).collect::<Vec<_>>().join(",")
                }
                (Bounds::Area(area), _) => area.to_string(),
            };
            Some(format!("{}={extent}", dimension.name()))
        };
        let terms: Vec<_> = self.space.dimensions().iter().enumerate().filter_map(term).collect();
        match terms[..] {
            _ if self.is_empty() => f.write_str("none"),
            [] => f.write_str("all"),
            _ => f.write_str(&terms.join(" ")),
        }
    }
}

fn format_span(&[low, high]: &[f64; 2]) -> String {
    if low == high { low.to_string() } else { format!("{low}..{high}") }
}

/// Writes the area in the form that [`Space::parse_region`] accepts.
impl fmt::Display for Area {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let range = match self.0 {
            Shape::Box { latitudes: [south, north], longitudes: [west, east], altitudes } => {
                write!(f, "{south}..{north},{west}..{east}")?;
                return match altitudes {
                    [f64::MIN, f64::MAX] => Ok(()),
                    [floor, ceiling] => write!(f, ",{floor}..{ceiling}"),
                };
            }
            Shape::Circle { latitude, longitude, range } => {
                write!(f, "{latitude},{longitude}").map(|()| range)?
            }
            Shape::Sphere { centre: Position { latitude, longitude, altitude }, range, .. } => {
                write!(f, "{latitude},{longitude},{}", altitude.0).map(|()| range)?
            }
        };
        if range > 0.0 { write!(f, "~{range}") } else { Ok(()) }
    }
}
