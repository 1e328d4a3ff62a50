//! Saying what a federate wants, and asking what others do: by cell and by region.

use std::ffi::c_char;

use fedmesh_pipes::{Cells, RegionId, Topic};

use crate::arguments::{array, give, required, unfit, utf8};
use crate::connection::sender;
use crate::status::{Failure, guard};
use crate::waiting::wait;
use crate::{fedmesh_connection_t, fedmesh_region_t, fedmesh_status_t};

/// A kind of traffic: the 64-bit FNV-1a hash of its name, in every release and language.
pub type fedmesh_topic_t = u64;
/// A subscription or update region of one connection. It is never 0, and never used twice.
pub type fedmesh_region_id_t = u64;
/// A sync of one connection. A later one is greater.
pub type fedmesh_sync_id_t = u64;

/// Stands for every topic in a subscription. Nothing can be sent on it.
pub const FEDMESH_EVERY_TOPIC: fedmesh_topic_t = 0;
/// The highest cell. All cells are those from 0 to this.
pub const FEDMESH_LAST_CELL: u32 = u32::MAX;

/// The topic of this name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_topic(
    name: *const c_char,
    topic: *mut fedmesh_topic_t,
) -> fedmesh_status_t {
    unsafe { give(topic, "topic", || Ok(Topic::new(utf8(name, "name")?).to_bits())) }
}

/// Asks for the messages in the cells from `first` to `last`, both included. Subscriptions are
/// sets, and are not counted. It takes effect within a round trip; a sync tells when.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_subscribe(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    first: u32,
    last: u32,
) -> fedmesh_status_t {
    guard(|| Ok(sender(connection)?.subscribe(Topic::from_bits(topic), cells(first, last)?)?))
}

/// Stops asking for these cells. Messages already on their way still arrive.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_unsubscribe(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    first: u32,
    last: u32,
) -> fedmesh_status_t {
    guard(|| Ok(sender(connection)?.unsubscribe(Topic::from_bits(topic), cells(first, last)?)?))
}

/// Whether anybody may want any of these cells. The answer is yes until the router has told. From
/// the first call for a topic on, `FEDMESH_EVENT_WANTED_CHANGED` says when to ask again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_is_wanted(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    first: u32,
    last: u32,
    is_wanted: *mut bool,
) -> fedmesh_status_t {
    let ask = || Ok(sender(connection)?.is_wanted(Topic::from_bits(topic), cells(first, last)?));
    unsafe { give(is_wanted, "is_wanted", ask) }
}

/// Waits until this federate's subscriptions are in force at every sender that it can reach.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_sync(connection: Option<&fedmesh_connection_t>) -> fedmesh_status_t {
    guard(|| {
        let sender = sender(connection)?;
        Ok(wait(|| sender.sync())?)
    })
}

/// A sync that does not wait. It is over at a `FEDMESH_EVENT_SYNCED` with this id or a greater.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_start_sync(
    connection: Option<&fedmesh_connection_t>,
    id: *mut fedmesh_sync_id_t,
) -> fedmesh_status_t {
    unsafe { give(id, "id", || Ok(sender(connection)?.start_sync().to_bits())) }
}

/// Asks for the messages that are sent to regions which overlap this one. Others from nearby may
/// come too: `fedmesh_received_region` tells them apart. A cell stays subscribed until the last
/// region that covers it has gone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_subscribe_region(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    region: Option<&fedmesh_region_t>,
    id: *mut fedmesh_region_id_t,
) -> fedmesh_status_t {
    let subscribe = || {
        let region = &required(region, "region")?.0;
        Ok(sender(connection)?.subscribe_region(Topic::from_bits(topic), region)?.to_bits())
    };
    unsafe { give(id, "id", subscribe) }
}

/// Makes an update region: one that this federate would send to. `FEDMESH_EVENT_WANTED` or
/// `FEDMESH_EVENT_UNWANTED` says whether anybody listens there, and again whenever that changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_publish_region(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    region: Option<&fedmesh_region_t>,
    id: *mut fedmesh_region_id_t,
) -> fedmesh_status_t {
    let publish = || {
        let region = &required(region, "region")?.0;
        Ok(sender(connection)?.publish_region(Topic::from_bits(topic), region)?.to_bits())
    };
    unsafe { give(id, "id", publish) }
}

/// Moves a subscription or update region. Only the cells that are gained or lost are sent.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_move_region(
    connection: Option<&fedmesh_connection_t>,
    id: fedmesh_region_id_t,
    to: Option<&fedmesh_region_t>,
) -> fedmesh_status_t {
    guard(|| Ok(sender(connection)?.move_region(RegionId::from_bits(id), &required(to, "to")?.0)?))
}

/// Moves each `ids[n]` to `to[n]`, and sends the net effect as one change. At an unknown id, the
/// moves before it stand.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_move_regions(
    connection: Option<&fedmesh_connection_t>,
    ids: *const fedmesh_region_id_t,
    to: *const Option<&fedmesh_region_t>,
    count: usize,
) -> fedmesh_status_t {
    guard(|| {
        let (ids, to) = unsafe { (array(ids, count, "ids")?, array(to, count, "to")?) };
        to.iter().try_for_each(|region| required(*region, "to[n]").map(drop))?;
        let ids = ids.iter().copied().map(RegionId::from_bits);
        let to = to.iter().flatten().map(|region| region.0.clone());
        Ok(sender(connection)?.move_regions(ids.zip(to))?)
    })
}

/// Deletes a subscription or update region.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_delete_region(
    connection: Option<&fedmesh_connection_t>,
    id: fedmesh_region_id_t,
) -> fedmesh_status_t {
    guard(|| Ok(sender(connection)?.delete_region(RegionId::from_bits(id))?))
}

/// Whether anybody may be listening in an update region now. Until the router has told, yes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_is_region_wanted(
    connection: Option<&fedmesh_connection_t>,
    id: fedmesh_region_id_t,
    is_wanted: *mut bool,
) -> fedmesh_status_t {
    let ask = || Ok(sender(connection)?.is_region_wanted(RegionId::from_bits(id))?);
    unsafe { give(is_wanted, "is_wanted", ask) }
}

fn cells(first: u32, last: u32) -> Result<Cells, Failure> {
    if first > last {
        return Err(unfit(format_args!("the first cell, {first}, is above the last, {last}")));
    }
    Ok((first..=last).into())
}
