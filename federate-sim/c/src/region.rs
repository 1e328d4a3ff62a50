//! Shaping and comparing regions.

use std::ffi::c_char;
use std::ptr::NonNull;

use fedmesh_pipes::{Area, Extent, Kilometers, Position, Region};

use crate::arguments::{array, free, required, return_handle, return_value, utf8};
use crate::fedmesh_status_t;
use crate::status::{Failure, guard};

/// A part of a routing space. A region describes where something is, or what a subscriber wants to
/// receive.
///
/// Each `fedmesh_region_set_` function replaces the region's extent in the dimension named by
/// `dimension`, and changes nothing if it fails. Bounds are inclusive. A numeric interval is
/// clipped to the dimension's range. A geographic area is kept whole, but makes the region empty if
/// it lies outside every theater (see `fedmesh_region_set_names`). Latitudes are in degrees north,
/// and longitudes in degrees east.
pub struct fedmesh_region_t(pub(crate) Region);

/// Sets a numeric dimension to the interval from `low` to `high`. For a single number, pass it as
/// both bounds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_interval(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    low: f64,
    high: f64,
) -> fedmesh_status_t {
    guard(|| unsafe { set(region, dimension, low..=high) })
}

/// Sets a category or enumerated dimension to the `count` values in `values`, given by number.
/// Values are numbered from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_values(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    values: *const u32,
    count: usize,
) -> fedmesh_status_t {
    guard(|| unsafe { set(region, dimension, array(values, count, "values")?) })
}

/// Sets an enumerated dimension to the `count` values in `names`. For a geographic dimension, pass
/// the name of one theater to select that whole theater. A theater is a named part of the globe
/// that the space declares.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_names(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    names: *const *const c_char,
    count: usize,
) -> fedmesh_status_t {
    guard(|| unsafe {
        let names = array(names, count, "names")?.iter().map(|&name| utf8(name, "names[n]"));
        set(region, dimension, &names.collect::<Result<Vec<_>, _>>()?[..])
    })
}

/// Sets a geographic dimension to a single point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_position(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    latitude: f64,
    longitude: f64,
    altitude_km: f64,
) -> fedmesh_status_t {
    let point = Position::new(latitude, longitude).at_altitude(Kilometers(altitude_km));
    guard(|| unsafe { set(region, dimension, point) })
}

/// Sets a geographic dimension to everything within `range_km` of a point, measured in a straight
/// line.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_sphere(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    latitude: f64,
    longitude: f64,
    altitude_km: f64,
    range_km: f64,
) -> fedmesh_status_t {
    let centre = Position::new(latitude, longitude).at_altitude(Kilometers(altitude_km));
    guard(|| unsafe { set(region, dimension, Area::sphere(centre, Kilometers(range_km))) })
}

/// Sets a geographic dimension to everything within `range_km` of a point, measured along the
/// ground, at all altitudes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_circle(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    latitude: f64,
    longitude: f64,
    range_km: f64,
) -> fedmesh_status_t {
    let range = Kilometers(range_km);
    guard(|| unsafe { set(region, dimension, Area::circle(latitude, longitude, range)) })
}

/// Sets a geographic dimension to the area between two latitudes and two longitudes, at all
/// altitudes. The area runs eastward from `west` to `east`, so a `west` of 170 and an `east` of
/// -170 cross the date line.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_rectangle(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    south: f64,
    north: f64,
    west: f64,
    east: f64,
) -> fedmesh_status_t {
    guard(|| unsafe { set(region, dimension, Area::rectangle(south..=north, west..=east)) })
}

/// Like `fedmesh_region_set_rectangle`, but only between the altitudes `floor_km` and `ceiling_km`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_block(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    south: f64,
    north: f64,
    west: f64,
    east: f64,
    floor_km: f64,
    ceiling_km: f64,
) -> fedmesh_status_t {
    let altitudes = Kilometers(floor_km)..=Kilometers(ceiling_km);
    guard(|| unsafe { set(region, dimension, Area::block(south..=north, west..=east, altitudes)) })
}

/// Sets `is_empty` to true if the region contains nothing, for example because it lies wholly
/// outside its space.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_is_empty(
    region: Option<&fedmesh_region_t>,
    is_empty: *mut bool,
) -> fedmesh_status_t {
    unsafe { return_value(is_empty, "is_empty", || Ok(required(region, "region")?.0.is_empty())) }
}

/// Sets `overlaps` to true if the two regions belong to the same space and intersect in every
/// dimension. Regions that only touch also overlap. A near miss between a sphere and a circle,
/// rectangle or block can count as an overlap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_overlaps(
    region: Option<&fedmesh_region_t>,
    other: Option<&fedmesh_region_t>,
    overlaps: *mut bool,
) -> fedmesh_status_t {
    let compare = || Ok(required(region, "region")?.0.overlaps(&required(other, "other")?.0));
    unsafe { return_value(overlaps, "overlaps", compare) }
}

/// Writes the region to `buffer` as text. Like `snprintf`, it writes at most `size` bytes,
/// including the terminating NUL. `length` is set to the length of the whole text in bytes, without
/// the NUL, so the text was truncated if `length` is `size` or more.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_format(
    region: Option<&fedmesh_region_t>,
    buffer: *mut c_char,
    size: usize,
    length: *mut usize,
) -> fedmesh_status_t {
    let format = || {
        let buffer = required(NonNull::new(buffer), "buffer")?.as_ptr();
        let text = required(region, "region")?.0.to_string();
        if let Some(capacity) = size.checked_sub(1) {
            let copied = text.floor_char_boundary(capacity);
            unsafe {
                buffer.copy_from_nonoverlapping(text.as_ptr().cast(), copied);
                buffer.add(copied).write(0);
            }
        }
        Ok(text.len())
    };
    unsafe { return_value(length, "length", format) }
}

/// Creates a copy of `region`. Free the copy with `fedmesh_region_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_clone(
    region: Option<&fedmesh_region_t>,
    clone: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    let copy = || Ok(fedmesh_region_t(required(region, "region")?.0.clone()));
    unsafe { return_handle(clone, "clone", copy) }
}

/// Frees a region. Subscription and update regions that were created from it are not affected.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_free(region: *mut fedmesh_region_t) -> fedmesh_status_t {
    unsafe { free(region, "region") }
}

unsafe fn set<'a>(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    extent: impl Into<Extent<'a>>,
) -> Result<(), Failure> {
    let region = required(region, "region")?;
    region.0 = region.0.clone().with(unsafe { utf8(dimension, "dimension") }?, extent)?;
    Ok(())
}
