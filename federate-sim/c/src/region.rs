//! Shaping and comparing regions.

use std::ffi::c_char;
use std::ptr::NonNull;

use fedmesh_pipes::{Area, Extent, Kilometers, Position, Region};

use crate::arguments::{array, free, give, give_handle, required, utf8};
use crate::fedmesh_status_t;
use crate::status::{Failure, guard};

/// A part of a space: where something is, or what somebody wants to hear of.
///
/// Each `fedmesh_region_set_` function replaces what the region holds of one dimension, or changes
/// nothing if it fails. Bounds are included, and are clipped to the space. Angles are in degrees
/// north and east.
pub struct fedmesh_region_t(pub(crate) Region);

/// Sets the numbers from `low` to `high`. For one number, give it twice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_interval(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    low: f64,
    high: f64,
) -> fedmesh_status_t {
    guard(|| unsafe { set(region, dimension, low..=high) })
}

/// Sets these values of a category or an enumerated dimension, by their numbers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_set_values(
    region: Option<&mut fedmesh_region_t>,
    dimension: *const c_char,
    values: *const u32,
    count: usize,
) -> fedmesh_status_t {
    guard(|| unsafe { set(region, dimension, array(values, count, "values")?) })
}

/// Sets these values of an enumerated dimension, or one whole theater, by name.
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

/// Sets one point.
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

/// Sets everything within range of a point, in a straight line.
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

/// Sets the ground within range of a place, at all altitudes.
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

/// Sets the ground between two parallels and two meridians, at all altitudes. From a `west` of 170
/// to an `east` of -170 crosses the date line.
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

/// Sets a rectangle between two altitudes.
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

/// Whether it holds nothing, as when it lies wholly outside its space.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_is_empty(
    region: Option<&fedmesh_region_t>,
    is_empty: *mut bool,
) -> fedmesh_status_t {
    unsafe { give(is_empty, "is_empty", || Ok(required(region, "region")?.0.is_empty())) }
}

/// Whether the two are of one space, and meet in every dimension. Touching counts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_overlaps(
    region: Option<&fedmesh_region_t>,
    other: Option<&fedmesh_region_t>,
    overlaps: *mut bool,
) -> fedmesh_status_t {
    let compare = || Ok(required(region, "region")?.0.overlaps(&required(other, "other")?.0));
    unsafe { give(overlaps, "overlaps", compare) }
}

/// Writes the region as text, in the way of `snprintf`: at most `size` bytes, the closing NUL among
/// them. `length` is that of the whole text, so the text was cut unless `length` is below `size`.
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
        if let Some(room) = size.checked_sub(1) {
            let kept = text.floor_char_boundary(room);
            unsafe {
                buffer.copy_from_nonoverlapping(text.as_ptr().cast(), kept);
                buffer.add(kept).write(0);
            }
        }
        Ok(text.len())
    };
    unsafe { give(length, "length", format) }
}

/// A new region that is equal to this one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_region_clone(
    region: Option<&fedmesh_region_t>,
    clone: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    let copy = || Ok(fedmesh_region_t(required(region, "region")?.0.clone()));
    unsafe { give_handle(clone, "clone", copy) }
}

/// Frees a region. The subscription and update regions that were made from it stay.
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
