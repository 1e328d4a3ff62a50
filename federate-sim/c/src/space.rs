//! Routing spaces, and the functions that create regions in them.

use std::ffi::c_char;

use fedmesh_pipes::{Region, Space};

use crate::arguments::{free, required, return_handle, utf8};
use crate::connection::sender;
use crate::status::Failure;
use crate::{fedmesh_connection_t, fedmesh_region_t, fedmesh_status_t};

/// A routing space: the dimensions in which regions are described. The federation's topology file
/// declares its spaces.
pub struct fedmesh_space_t(pub(crate) Space);

/// Gets the routing space called `name`. Free it with `fedmesh_space_free`. After this call, the
/// connection refuses any router that declares the space differently.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space(
    connection: Option<&fedmesh_connection_t>,
    name: *const c_char,
    space: *mut *mut fedmesh_space_t,
) -> fedmesh_status_t {
    unsafe {
        return_handle(space, "space", || {
            Ok(fedmesh_space_t(sender(connection)?.space(utf8(name, "name")?)?))
        })
    }
}

/// Creates a region that covers the whole space. Narrow it with the `fedmesh_region_set_`
/// functions, and free it with `fedmesh_region_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_region(
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    unsafe { return_region(space, region, |space| Ok(space.region())) }
}

/// Creates an empty region, which stays empty whatever is set in it. Free it with
/// `fedmesh_region_free`.
///
/// To create many subscription regions with one change at the router, subscribe each with an empty
/// region and then call `fedmesh_move_regions`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_nowhere(
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    unsafe { return_region(space, region, |space| Ok(space.nowhere())) }
}

/// Creates a region from text. For example, "place=51.5,0~300 team=red" selects the red team within
/// 300 km of latitude 51.5, longitude 0. Free it with `fedmesh_region_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_parse_region(
    space: Option<&fedmesh_space_t>,
    text: *const c_char,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    unsafe { return_region(space, region, |space| Ok(space.parse_region(utf8(text, "text")?)?)) }
}

/// Frees a space. Regions that were created from it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_free(space: *mut fedmesh_space_t) -> fedmesh_status_t {
    unsafe { free(space, "space") }
}

unsafe fn return_region(
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
    make: impl FnOnce(&Space) -> Result<Region, Failure>,
) -> fedmesh_status_t {
    let make = || make(&required(space, "space")?.0).map(fedmesh_region_t);
    unsafe { return_handle(region, "region", make) }
}
