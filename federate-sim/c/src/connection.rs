//! The connection handle: its identity, its statistics, and how it is flushed, closed and freed.

use std::cell::UnsafeCell;
use std::ffi::{CString, c_char};

use fedmesh_pipes::blocking::{Connection, Sender};

use crate::arguments::{free, invalid_argument, required, return_value};
use crate::receive::ReceiveState;
use crate::status::{Failure, guard};
use crate::waiting::wait;
use crate::{fedmesh_federate_id_t, fedmesh_status_t};

/// A federate's connection to a federation. If the link to the router breaks, the connection
/// reconnects and restores its subscriptions automatically.
pub struct fedmesh_connection_t {
    sender: Sender,
    name: CString,
    /// The header allows only one thread at a time to receive, so this state has no lock. A lock
    /// would slow down every message, and could not protect the event that the caller reads after
    /// `fedmesh_recv` has returned.
    pub(crate) receive_state: UnsafeCell<ReceiveState>,
}

impl fedmesh_connection_t {
    pub(crate) fn new(connection: Connection) -> Self {
        let (sender, receiver) = connection.split();
        let name = CString::new(sender.federate().name()).expect("no name has a control character");
        Self { sender, name, receive_state: UnsafeCell::new(ReceiveState::new(receiver)) }
    }
}

/// Checks that `connection` is not null, and returns its sending half, which any thread may use.
#[inline]
pub(crate) fn sender(connection: Option<&fedmesh_connection_t>) -> Result<&Sender, Failure> {
    Ok(&required(connection, "connection")?.sender)
}

/// Selects the counter that `fedmesh_statistic` reads. A connection to two redundant networks (an
/// "a+b" URL) counts a message once for each network. A squelched message counts only once, and
/// only if it was sent on neither network.
pub type fedmesh_statistic_t = i32;

/// Messages that left this process.
pub const FEDMESH_STATISTIC_MESSAGES_SENT: fedmesh_statistic_t = 0;
/// Messages that were not sent, because no other federate had subscribed to them.
pub const FEDMESH_STATISTIC_MESSAGES_SQUELCHED: fedmesh_statistic_t = 1;
/// Messages that reached this process.
pub const FEDMESH_STATISTIC_MESSAGES_RECEIVED: fedmesh_statistic_t = 2;
/// Outgoing and incoming messages that this process dropped because of a full queue, a newer
/// latest-value message or a broken link, plus incoming best-effort messages that the network lost
/// on the last hop to this process. A lost incoming reliable message is not counted, but reported
/// as `FEDMESH_EVENT_LEFT`.
pub const FEDMESH_STATISTIC_MESSAGES_DROPPED: fedmesh_statistic_t = 3;
/// Subscription changes that were sent to the router. Changes that are made close together are
/// merged and count once.
pub const FEDMESH_STATISTIC_INTEREST_DELTAS_SENT: fedmesh_statistic_t = 4;
/// The total size in bytes of the subscription changes that were sent to the router.
pub const FEDMESH_STATISTIC_INTEREST_BYTES_SENT: fedmesh_statistic_t = 5;
/// The number of links to routers that are currently up.
pub const FEDMESH_STATISTIC_LINKS: fedmesh_statistic_t = 6;
// The number 7 stays unused, because a released test program passes it as an unknown statistic.
/// How many of `FEDMESH_STATISTIC_MESSAGES_DROPPED` were best-effort or latest-value messages. The
/// rest were outgoing reliable messages that were dropped with a broken link.
pub const FEDMESH_STATISTIC_BEST_EFFORT_DROPPED: fedmesh_statistic_t = 8;

/// Gets this federate's id, as it appears in the events that other federates receive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_federate_id(
    connection: Option<&fedmesh_connection_t>,
    id: *mut fedmesh_federate_id_t,
) -> fedmesh_status_t {
    unsafe { return_value(id, "id", || Ok(sender(connection)?.federate().id().to_bits())) }
}

/// Gets this federate's name. The string is valid until the connection is freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_federate_name(
    connection: Option<&fedmesh_connection_t>,
    name: *mut *const c_char,
) -> fedmesh_status_t {
    unsafe { return_value(name, "name", || Ok(required(connection, "connection")?.name.as_ptr())) }
}

/// Gets the current value of one of the connection's counters. `statistic` is a
/// `FEDMESH_STATISTIC_` constant.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_statistic(
    connection: Option<&fedmesh_connection_t>,
    statistic: fedmesh_statistic_t,
    value: *mut u64,
) -> fedmesh_status_t {
    let count = || {
        let statistics = sender(connection)?.statistics();
        Ok(match statistic {
            FEDMESH_STATISTIC_MESSAGES_SENT => statistics.messages_sent,
            FEDMESH_STATISTIC_MESSAGES_SQUELCHED => statistics.messages_squelched,
            FEDMESH_STATISTIC_MESSAGES_RECEIVED => statistics.messages_received,
            FEDMESH_STATISTIC_MESSAGES_DROPPED => statistics.messages_dropped,
            FEDMESH_STATISTIC_INTEREST_DELTAS_SENT => statistics.interest_deltas_sent,
            FEDMESH_STATISTIC_INTEREST_BYTES_SENT => statistics.interest_bytes_sent,
            FEDMESH_STATISTIC_LINKS => statistics.links as u64,
            FEDMESH_STATISTIC_BEST_EFFORT_DROPPED => statistics.best_effort_dropped,
            _ => return Err(invalid_argument(format_args!("{statistic} is not a statistic"))),
        })
    };
    unsafe { return_value(value, "value", count) }
}

/// Waits until the router has forwarded every reliable message sent so far, and all other messages
/// have left this process or been dropped. Returns `FEDMESH_ERROR_INTERRUPTED` if, since the last
/// flush, a link broke while it held the only copy of an unconfirmed reliable message.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_flush(connection: Option<&fedmesh_connection_t>) -> fedmesh_status_t {
    guard(|| {
        let sender = sender(connection)?;
        Ok(wait(|| sender.flush())?)
    })
}

/// Flushes the connection as `fedmesh_flush` does, and then leaves the federation. A thread that is
/// waiting in `fedmesh_recv` gets `FEDMESH_ERROR_CLOSED`. You must still call
/// `fedmesh_connection_free`.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_close(connection: Option<&fedmesh_connection_t>) -> fedmesh_status_t {
    guard(|| {
        let sender = sender(connection)?;
        Ok(wait(|| sender.close())?)
    })
}

/// Frees a connection and stops its background thread. If the connection is still open, this first
/// waits until the router has received the messages that were sent, provided that the router keeps
/// accepting data. It does not report lost messages: call `fedmesh_close` first if you need to know
/// about them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_connection_free(
    connection: *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    unsafe { free(connection, "connection") }
}
