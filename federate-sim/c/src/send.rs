//! Sending a message to one cell, to several cells, or to a region.

use std::ffi::c_void;

use fedmesh_pipes::{Address, Delivery, Error, Topic};

use crate::arguments::{array, required};
use crate::connection::sender;
use crate::delivery::decode_delivery;
use crate::status::{Failure, guard};
use crate::waiting::wait;
use crate::{
    fedmesh_connection_t, fedmesh_delivery_t, fedmesh_region_t, fedmesh_status_t, fedmesh_topic_t,
};

/// Sends `length` bytes to a cell as a reliable message, and waits while the queue is full or there
/// is no link. After too long without progress (see `fedmesh_options_set_patience`), it returns
/// `FEDMESH_ERROR_TIMED_OUT`, or `FEDMESH_ERROR_UNREACHABLE` if there is no link.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_send(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    cell: u32,
    payload: *const c_void,
    length: usize,
) -> fedmesh_status_t {
    let address = Topic::from_bits(topic).cell(cell);
    guard(|| unsafe { send(connection, Delivery::Reliable, address, bytes(payload, length)?) })
}

/// Like `fedmesh_send`, but never waits. Returns `FEDMESH_ERROR_FULL` if the queue is full or the
/// link is down.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_try_send(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    cell: u32,
    payload: *const c_void,
    length: usize,
) -> fedmesh_status_t {
    let address = Topic::from_bits(topic).cell(cell);
    guard(|| unsafe { Ok(sender(connection)?.try_send(address, bytes(payload, length)?)?) })
}

/// Sends a message to a cell in the delivery class `delivery`. Only a reliable message ever waits
/// for room in the queue. In the `FEDMESH_LATEST_` classes, `key` identifies the value that the
/// message updates. Other classes ignore `key`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_send_as(
    connection: Option<&fedmesh_connection_t>,
    delivery: fedmesh_delivery_t,
    key: u64,
    topic: fedmesh_topic_t,
    cell: u32,
    payload: *const c_void,
    length: usize,
) -> fedmesh_status_t {
    let address = Topic::from_bits(topic).cell(cell);
    guard(|| unsafe {
        send(connection, decode_delivery(delivery, key)?, address, bytes(payload, length)?)
    })
}

/// Like `fedmesh_send_as`, but sends to the `count` cells in `cells`. `count` must be from 1 to
/// 256. A federate that subscribes to any of the cells receives the message once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_send_to_cells(
    connection: Option<&fedmesh_connection_t>,
    delivery: fedmesh_delivery_t,
    key: u64,
    topic: fedmesh_topic_t,
    cells: *const u32,
    count: usize,
    payload: *const c_void,
    length: usize,
) -> fedmesh_status_t {
    guard(|| unsafe {
        let (payload, address) = (bytes(payload, length)?, address(topic, cells, count)?);
        send(connection, decode_delivery(delivery, key)?, address, payload)
    })
}

/// Like `fedmesh_try_send`, but sends to the `count` cells in `cells`. `count` must be from 1 to
/// 256.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_try_send_to_cells(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    cells: *const u32,
    count: usize,
    payload: *const c_void,
    length: usize,
) -> fedmesh_status_t {
    guard(|| unsafe {
        let (payload, address) = (bytes(payload, length)?, address(topic, cells, count)?);
        Ok(sender(connection)?.try_send(address, payload)?)
    })
}

/// Like `fedmesh_send_as`, but sends to every subscriber whose region overlaps `region`, which must
/// not be empty. You need not call `fedmesh_publish_region` first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_send_to_region(
    connection: Option<&fedmesh_connection_t>,
    delivery: fedmesh_delivery_t,
    key: u64,
    topic: fedmesh_topic_t,
    region: Option<&fedmesh_region_t>,
    payload: *const c_void,
    length: usize,
) -> fedmesh_status_t {
    guard(|| {
        let payload = unsafe { bytes(payload, length) }?;
        let destination = required(region, "region")?.0.destination(Topic::from_bits(topic))?;
        send(connection, decode_delivery(delivery, key)?, (&destination).into(), payload)
    })
}

/// Like `fedmesh_try_send`, but sends to every subscriber whose region overlaps `region`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_try_send_to_region(
    connection: Option<&fedmesh_connection_t>,
    topic: fedmesh_topic_t,
    region: Option<&fedmesh_region_t>,
    payload: *const c_void,
    length: usize,
) -> fedmesh_status_t {
    guard(|| {
        let payload = unsafe { bytes(payload, length) }?;
        let destination = required(region, "region")?.0.destination(Topic::from_bits(topic))?;
        Ok(sender(connection)?.try_send(&destination, payload)?)
    })
}

#[inline]
fn send(
    connection: Option<&fedmesh_connection_t>,
    delivery: Delivery,
    address: Address<'_>,
    payload: &[u8],
) -> Result<(), Failure> {
    let sender = sender(connection)?;
    Ok(match sender.try_send_as(delivery, address, payload) {
        Err(Error::Full) => wait(|| sender.send_as(delivery, address, payload)),
        result => result,
    }?)
}

#[inline]
unsafe fn bytes<'a>(payload: *const c_void, length: usize) -> Result<&'a [u8], Failure> {
    unsafe { array(payload.cast(), length, "payload") }
}

unsafe fn address<'a>(
    topic: fedmesh_topic_t,
    cells: *const u32,
    count: usize,
) -> Result<Address<'a>, Failure> {
    let cells = unsafe { array(cells, count, "cells") }?;
    let (first, more) = cells.split_first().ok_or(Error::Address("it has no cell"))?;
    Ok(Topic::from_bits(topic).cell(*first).and(more))
}
