//! Subscriptions by cell and by region, and queries about what other federates subscribe to.

use std::ffi::c_char;

use fedmesh_pipes::{Cells, RegionId, Topic};

use crate::arguments::{array, invalid_argument, required, return_value, utf8};
use crate::connection::sender;
use crate::status::{Failure, guard};
use crate::topic_names::{recall, remember};
use crate::waiting::wait;
use crate::{fedmesh_connection_t, fedmesh_region_t, fedmesh_status_t};

/// Identifies a topic, which is a named stream of messages. The value is the 64-bit FNV-1a hash of
/// the name, or 1 if that hash is 0. It is the same in every release and language. A topic is
/// divided into numbered cells, which are the units that federates send to and subscribe to.
pub type fedmesh_topic_t = u64;
/// Identifies a subscription or update region on one connection. An id is never 0, and never
/// reused.
pub type fedmesh_region_id_t = u64;
/// Identifies one call of `fedmesh_start_sync` on one connection. Later syncs have greater ids.
pub type fedmesh_sync_id_t = u64;

/// A wildcard that subscribes to every topic. Messages cannot be sent on it.
pub const FEDMESH_EVERY_TOPIC: fedmesh_topic_t = 0;
/// The highest cell number. To subscribe to a whole topic, use the cells from 0 to this number.
pub const FEDMESH_LAST_CELL: u32 = u32::MAX;

/// Gets the topic that has this name. Topics need not be declared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_topic(
    name: *const c_char,
    topic: *mut fedmesh_topic_t,
) -> fedmesh_status_t {
    unsafe { return_value(topic, "topic", || Ok(remember(utf8(name, "name")?).to_bits())) }
}

/// Subscribes to the cells of `topic` from `first` to `last`, inclusive. Calls are not counted: one
/// `fedmesh_unsubscribe` undoes any number of these calls for a cell. The subscription takes effect
/// once it has reached the senders. Call `fedmesh_sync` to wait for that.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_subscribe(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    first: u32,
    last: u32,
) -> fedmesh_status_t {
    guard(|| {
        let sender = sender(connection)?;
        Ok(sender.subscribe(recall(topic, |name| sender.name_topic(name)), cells(first, last)?)?)
    })
}

/// Unsubscribes from the cells of `topic` from `first` to `last`, inclusive, except those that a
/// subscription region still covers. Messages that are already on their way still arrive.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_unsubscribe(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    first: u32,
    last: u32,
) -> fedmesh_status_t {
    guard(|| Ok(sender(connection)?.unsubscribe(Topic::from_bits(topic), cells(first, last)?)?))
}

/// Sets `is_wanted` to false if no other federate subscribes to any cell of `topic` from `first` to
/// `last`, so that you can skip building a message. The result is true until the router has
/// reported the subscriptions to the topic, and while there is no link. After the first call for a
/// topic, `FEDMESH_EVENT_WANTED_CHANGED` signals that the result may have changed. A connection
/// tracks at most 65,536 topics, and for any further topic the result is always true.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_is_wanted(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    first: u32,
    last: u32,
    is_wanted: *mut bool,
) -> fedmesh_status_t {
    let ask = || Ok(sender(connection)?.is_wanted(Topic::from_bits(topic), cells(first, last)?));
    unsafe { return_value(is_wanted, "is_wanted", ask) }
}

/// Waits until this federate's subscriptions are in force at every sender whose messages can reach
/// it.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_sync(connection: Option<&fedmesh_connection_t>) -> fedmesh_status_t {
    guard(|| {
        let sender = sender(connection)?;
        Ok(wait(|| sender.sync())?)
    })
}

/// Starts a `fedmesh_sync` without waiting for it. The sync has completed when a
/// `FEDMESH_EVENT_SYNCED` arrives whose `sync` is at least `id`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_start_sync(
    connection: Option<&fedmesh_connection_t>,
    id: *mut fedmesh_sync_id_t,
) -> fedmesh_status_t {
    unsafe { return_value(id, "id", || Ok(sender(connection)?.start_sync().to_bits())) }
}

/// Subscribes to the messages of `topic` that are sent to regions which overlap `region`. `id`
/// identifies the new subscription region, so that you can move or delete it.
///
/// Messages from nearby regions may arrive too. `fedmesh_received_region` gets a message's region,
/// for an exact test. A cell stays subscribed until every region that covers it has been moved away
/// or deleted. A cell that was also passed to `fedmesh_subscribe` stays subscribed even then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_subscribe_region(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    region: Option<&fedmesh_region_t>,
    id: *mut fedmesh_region_id_t,
) -> fedmesh_status_t {
    let subscribe = || {
        let region = &required(region, "region")?.0;
        let sender = sender(connection)?;
        let topic = recall(topic, |name| sender.name_topic(name));
        Ok(sender.subscribe_region(topic, region)?.to_bits())
    };
    unsafe { return_value(id, "id", subscribe) }
}

/// Creates an update region, which is a region that this federate intends to send to.
/// `FEDMESH_EVENT_WANTED` or `FEDMESH_EVENT_UNWANTED` reports whether any federate subscribes
/// there, at first and whenever that answer changes.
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
    unsafe { return_value(id, "id", publish) }
}

/// Moves the subscription or update region `id` to the region `to`. For a subscription region, only
/// the cells that are gained or lost are sent to the router.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_move_region(
    connection: Option<&fedmesh_connection_t>,
    id: fedmesh_region_id_t,
    to: Option<&fedmesh_region_t>,
) -> fedmesh_status_t {
    guard(|| Ok(sender(connection)?.move_region(RegionId::from_bits(id), &required(to, "to")?.0)?))
}

/// Moves each region `ids[n]` to `to[n]`, and sends the net effect to the router as one change,
/// unless another thread changes a region meanwhile. If an id is unknown, the call fails, and the
/// moves before that id stay in effect.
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

/// Sets `is_wanted` to false if no other federate subscribes to any part of the update region `id`.
/// Unless the region is empty, the result is true until the router has reported the subscriptions
/// to the region's topic, and while there is no link.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_is_region_wanted(
    connection: Option<&fedmesh_connection_t>,
    id: fedmesh_region_id_t,
    is_wanted: *mut bool,
) -> fedmesh_status_t {
    let ask = || Ok(sender(connection)?.is_region_wanted(RegionId::from_bits(id))?);
    unsafe { return_value(is_wanted, "is_wanted", ask) }
}

fn cells(first: u32, last: u32) -> Result<Cells, Failure> {
    if first > last {
        return Err(invalid_argument(format_args!(
            "the first cell, {first}, is above the last, {last}"
        )));
    }
    Ok((first..=last).into())
}
