//! Receiving. The connection keeps the last event, and lends it to the caller.

use std::ptr;
use std::time::Duration;

use fedmesh_pipes::blocking::Receiver;
use fedmesh_pipes::{Event, FederateId};

use crate::arguments::{give, output, required};
use crate::event::Texts;
use crate::status::{Failure, guard_found};
use crate::waiting::wait;
use crate::{
    FEDMESH_EVENT_OTHER, fedmesh_connection_t, fedmesh_event_t, fedmesh_federate_id_t,
    fedmesh_region_t, fedmesh_space_t, fedmesh_status_t,
};

/// A timeout with no end.
pub const FEDMESH_FOREVER: i64 = i64::MAX;

pub(crate) struct Inbox {
    receiver: Receiver,
    last: Option<Event>,
    texts: Texts,
    /// Points into `last` and `texts`.
    lent: fedmesh_event_t,
}

impl Inbox {
    pub(crate) fn new(receiver: Receiver) -> Self {
        let lent = fedmesh_event_t::blank(FEDMESH_EVENT_OTHER);
        Self { receiver, last: None, texts: Texts::default(), lent }
    }

    #[inline]
    fn next(&mut self, timeout_ms: i64) -> Result<Option<&fedmesh_event_t>, Failure> {
        // Its buffer can take the next bundle only once we have let go of it.
        self.last = None;
        let receiver = &mut self.receiver;
        self.last = match timeout_ms {
            ..=0 => receiver.try_recv()?,
            FEDMESH_FOREVER => Some(wait(|| receiver.recv())?),
            _ => wait(|| receiver.recv_timeout(Duration::from_millis(timeout_ms as u64)))?,
        };
        let Some(event) = &self.last else { return Ok(None) };
        self.lent = fedmesh_event_t::of(event, &mut self.texts);
        Ok(Some(&self.lent))
    }
}

/// Gives the next event, or `FEDMESH_NONE` if none comes in time. A timeout of 0 or less never
/// waits, and `FEDMESH_FOREVER` has no end. A signal does not cut the wait short. An error means
/// that the connection is over, and comes after all that had arrived.
///
/// The event, and all that it points to, is lent until the connection's next `fedmesh_recv`, or
/// until the connection is freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_recv(
    connection: *mut fedmesh_connection_t,
    timeout_ms: i64,
    event: *mut *const fedmesh_event_t,
) -> fedmesh_status_t {
    guard_found(|| unsafe {
        let event = output(event, ptr::null(), "event")?;
        let next = (*inbox(connection.as_ref())?).next(timeout_ms)?;
        Ok(next.map(|next| *event = next).is_some())
    })
}

/// The region that the message now on loan was sent to, as a new handle. Gives `FEDMESH_NONE` if
/// no message is on loan, or it was not sent to a region of this space. It counts as receiving.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_received_region(
    connection: *mut fedmesh_connection_t,
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    guard_found(|| unsafe {
        let region = output(region, ptr::null_mut(), "region")?;
        let (inbox, space) = (&*inbox(connection.as_ref())?, required(space, "space")?);
        let Some(Event::Message(message)) = &inbox.last else { return Ok(false) };
        let Some(found) = space.0.region_of(message.address()) else { return Ok(false) };
        *region = Box::into_raw(Box::new(fedmesh_region_t(found)));
        Ok(true)
    })
}

/// Whether both networks of an "a+b" URL bring this federate's messages, as of the events received
/// so far. It counts as receiving.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_is_redundant(
    connection: *mut fedmesh_connection_t,
    federate: fedmesh_federate_id_t,
    is_redundant: *mut bool,
) -> fedmesh_status_t {
    unsafe {
        give(is_redundant, "is_redundant", || {
            let inbox = &*inbox(connection.as_ref())?;
            Ok(inbox.receiver.is_redundant(FederateId::from_bits(federate)))
        })
    }
}

#[inline]
fn inbox(connection: Option<&fedmesh_connection_t>) -> Result<*mut Inbox, Failure> {
    Ok(required(connection, "connection")?.inbox.get())
}
