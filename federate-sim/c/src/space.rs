//! Routing spaces, and the regions that begin from them.

use std::ffi::c_char;

use fedmesh_pipes::{Region, Space};

use crate::arguments::{free, give_handle, required, utf8};
use crate::connection::sender;
use crate::status::Failure;
use crate::{fedmesh_connection_t, fedmesh_region_t, fedmesh_status_t};

/// A routing space that the federation's topology file declares.
pub struct fedmesh_space_t(pub(crate) Space);

/// The space of this name. From then on, the connection does not use a router that declares it
/// differently.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space(
    connection: Option<&fedmesh_connection_t>,
    name: *const c_char,
    space: *mut *mut fedmesh_space_t,
) -> fedmesh_status_t {
    unsafe {
        give_handle(space, "space", || {
            Ok(fedmesh_space_t(sender(connection)?.space(utf8(name, "name")?)?))
        })
    }
}

/// A new region that holds all of the space. The `fedmesh_region_set_` functions narrow it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_region(
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    unsafe { give_region(space, region, |space| Ok(space.region())) }
}

/// A new region that holds nothing, whatever is set in it. To make many subscription regions as
/// one change, start each here and then call `fedmesh_move_regions`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_nowhere(
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    unsafe { give_region(space, region, |space| Ok(space.nowhere())) }
}

/// A new region from text such as "place=51.5,0~300 team=red".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_parse_region(
    space: Option<&fedmesh_space_t>,
    text: *const c_char,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    unsafe { give_region(space, region, |space| Ok(space.parse_region(utf8(text, "text")?)?)) }
}

/// Frees a space. Its regions may live on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_space_free(space: *mut fedmesh_space_t) -> fedmesh_status_t {
    unsafe { free(space, "space") }
}

unsafe fn give_region(
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
    make: impl FnOnce(&Space) -> Result<Region, Failure>,
) -> fedmesh_status_t {
    let make = || make(&required(space, "space")?.0).map(fedmesh_region_t);
    unsafe { give_handle(region, "region", make) }
}
