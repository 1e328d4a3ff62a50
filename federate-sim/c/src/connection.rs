//! A connection as a whole: who it is, what it has done, and its end.

use std::cell::UnsafeCell;
use std::ffi::{CString, c_char};

use fedmesh_pipes::blocking::{Connection, Sender};

use crate::arguments::{free, give, required, unfit};
use crate::receive::Inbox;
use crate::status::{Failure, guard};
use crate::waiting::wait;
use crate::{fedmesh_federate_id_t, fedmesh_status_t};

/// A federate's place in a federation. If the link breaks, the connection dials again and restores
/// its subscriptions.
pub struct fedmesh_connection_t {
    sender: Sender,
    name: CString,
    /// Only one thread at a time may receive. A lock would cost every message, and still could not
    /// protect the event that the caller borrows.
    pub(crate) inbox: UnsafeCell<Inbox>,
}

impl fedmesh_connection_t {
    pub(crate) fn new(connection: Connection) -> Self {
        let (sender, receiver) = connection.split();
        let name = CString::new(sender.federate().name()).expect("no name has a control character");
        Self { sender, name, inbox: UnsafeCell::new(Inbox::new(receiver)) }
    }
}

/// The half of a connection that any thread may use.
#[inline]
pub(crate) fn sender(connection: Option<&fedmesh_connection_t>) -> Result<&Sender, Failure> {
    Ok(&required(connection, "connection")?.sender)
}

/// Which count `fedmesh_statistic` gives. With an "a+b" URL, each copy of a message counts.
pub type fedmesh_statistic_t = i32;

/// Messages that left this process.
pub const FEDMESH_STATISTIC_MESSAGES_SENT: fedmesh_statistic_t = 0;
/// Messages that stayed here, because nobody wanted them.
pub const FEDMESH_STATISTIC_MESSAGES_SQUELCHED: fedmesh_statistic_t = 1;
/// Messages that reached this process.
pub const FEDMESH_STATISTIC_MESSAGES_RECEIVED: fedmesh_statistic_t = 2;
/// Messages dropped here, going out or coming in, or lost on their last hop here.
pub const FEDMESH_STATISTIC_MESSAGES_DROPPED: fedmesh_statistic_t = 3;
/// Changes to this federate's interest that left this process.
pub const FEDMESH_STATISTIC_INTEREST_DELTAS_SENT: fedmesh_statistic_t = 4;
/// The bytes in those changes.
pub const FEDMESH_STATISTIC_INTEREST_BYTES_SENT: fedmesh_statistic_t = 5;
/// How many links are up now.
pub const FEDMESH_STATISTIC_LINKS: fedmesh_statistic_t = 6;

/// This federate's id, as others see it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_federate_id(
    connection: Option<&fedmesh_connection_t>,
    id: *mut fedmesh_federate_id_t,
) -> fedmesh_status_t {
    unsafe { give(id, "id", || Ok(sender(connection)?.federate().id().to_bits())) }
}

/// This federate's name. The text lasts until the connection is freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_federate_name(
    connection: Option<&fedmesh_connection_t>,
    name: *mut *const c_char,
) -> fedmesh_status_t {
    unsafe { give(name, "name", || Ok(required(connection, "connection")?.name.as_ptr())) }
}

/// One count of what has become of this federate's messages.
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
            _ => return Err(unfit(format_args!("{statistic} is not a statistic"))),
        })
    };
    unsafe { give(value, "value", count) }
}

/// Waits until the router has passed on every reliable message sent so far, and the others have
/// left this process. Gives `FEDMESH_ERROR_INTERRUPTED` if a broken link took some with it.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_flush(connection: Option<&fedmesh_connection_t>) -> fedmesh_status_t {
    guard(|| {
        let sender = sender(connection)?;
        Ok(wait(|| sender.flush())?)
    })
}

/// Flushes, says goodbye, and ends the connection. A thread that waits in `fedmesh_recv` gets
/// `FEDMESH_ERROR_CLOSED`. The handle must still be freed.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_close(connection: Option<&fedmesh_connection_t>) -> fedmesh_status_t {
    guard(|| {
        let sender = sender(connection)?;
        Ok(wait(|| sender.close())?)
    })
}

/// Frees a connection and ends its thread. If it is still open, this first waits for the router to
/// take what was sent, but reports no loss: `fedmesh_close` does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_connection_free(
    connection: *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    unsafe { free(connection, "connection") }
}
