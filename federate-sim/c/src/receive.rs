//! Receiving events. The connection owns the last event, and the caller gets a pointer to it.

use std::ptr;
use std::time::Duration;

use fedmesh_pipes::blocking::Receiver;
use fedmesh_pipes::{Event, FederateId};

use crate::arguments::{output, required, return_value};
use crate::event::EventStrings;
use crate::status::{Failure, guard_optional};
use crate::waiting::wait;
use crate::{
    FEDMESH_EVENT_OTHER, fedmesh_connection_t, fedmesh_event_t, fedmesh_federate_id_t,
    fedmesh_region_t, fedmesh_space_t, fedmesh_status_t,
};

/// A timeout for `fedmesh_recv` that never expires.
pub const FEDMESH_FOREVER: i64 = i64::MAX;

pub(crate) struct ReceiveState {
    receiver: Receiver,
    last_event: Option<Event>,
    strings: EventStrings,
    /// The C form of `last_event`, which the caller reads. It points into `last_event` and
    /// `strings`.
    c_event: fedmesh_event_t,
}

impl ReceiveState {
    pub(crate) fn new(receiver: Receiver) -> Self {
        let c_event = fedmesh_event_t::empty(FEDMESH_EVENT_OTHER);
        Self { receiver, last_event: None, strings: EventStrings::default(), c_event }
    }

    #[inline]
    fn next(&mut self, timeout_ms: i64) -> Result<Option<&fedmesh_event_t>, Failure> {
        // Drop the previous event first. A message refers to the read buffer, which cannot be
        // reused for the next bundle until that reference is gone.
        self.last_event = None;
        let receiver = &mut self.receiver;
        self.last_event = match timeout_ms {
            ..=0 => receiver.try_recv()?,
            FEDMESH_FOREVER => Some(wait(|| receiver.recv())?),
            _ => wait(|| receiver.recv_timeout(Duration::from_millis(timeout_ms as u64)))?,
        };
        let Some(event) = &self.last_event else { return Ok(None) };
        self.c_event = fedmesh_event_t::from_event(event, &mut self.strings);
        Ok(Some(&self.c_event))
    }
}

/// Gets the next event, or returns `FEDMESH_NONE` if no event arrives within `timeout_ms`
/// milliseconds. A timeout of 0 or less never waits, and `FEDMESH_FOREVER` waits indefinitely. A
/// signal does not interrupt the wait. With valid arguments, an error means that the connection has
/// ended. That error is returned only after every event that had already arrived.
///
/// The connection owns the event. The event and everything that it points to are valid until the
/// next `fedmesh_recv` on this connection, or until the connection is freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_recv(
    connection: *mut fedmesh_connection_t,
    timeout_ms: i64,
    event: *mut *const fedmesh_event_t,
) -> fedmesh_status_t {
    guard_optional(|| unsafe {
        let event = output(event, ptr::null(), "event")?;
        let next = (*receive_state(connection.as_ref())?).next(timeout_ms)?;
        Ok(next.map(|next| *event = next).is_some())
    })
}

/// Gets the region that the message from the last `fedmesh_recv` was sent to. Free the result with
/// `fedmesh_region_free`. Returns `FEDMESH_NONE` if the last `fedmesh_recv` did not return a
/// message, or if the message was not sent to a region of `space`.
///
/// This function counts as receiving: only one thread at a time may receive on a connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_received_region(
    connection: *mut fedmesh_connection_t,
    space: Option<&fedmesh_space_t>,
    region: *mut *mut fedmesh_region_t,
) -> fedmesh_status_t {
    guard_optional(|| unsafe {
        let region = output(region, ptr::null_mut(), "region")?;
        let (state, space) = (&*receive_state(connection.as_ref())?, required(space, "space")?);
        let Some(Event::Message(message)) = &state.last_event else { return Ok(false) };
        let Some(found) = space.0.region_of(message.address()) else { return Ok(false) };
        *region = Box::into_raw(Box::new(fedmesh_region_t(found)));
        Ok(true)
    })
}

/// Sets `is_redundant` to true if the connection is attached to two redundant networks (an "a+b"
/// URL), and both deliver the messages of `federate`. The result reflects the events received so
/// far.
///
/// This function counts as receiving: only one thread at a time may receive on a connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_is_redundant(
    connection: *mut fedmesh_connection_t,
    federate: fedmesh_federate_id_t,
    is_redundant: *mut bool,
) -> fedmesh_status_t {
    unsafe {
        return_value(is_redundant, "is_redundant", || {
            let state = &*receive_state(connection.as_ref())?;
            Ok(state.receiver.is_redundant(FederateId::from_bits(federate)))
        })
    }
}

#[inline]
fn receive_state(connection: Option<&fedmesh_connection_t>) -> Result<*mut ReceiveState, Failure> {
    Ok(required(connection, "connection")?.receive_state.get())
}
