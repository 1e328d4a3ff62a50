//! Received events, in the form that C reads.

use std::ffi::{c_char, c_void};
use std::io::Write;
use std::ptr::NonNull;

use fedmesh_pipes::{Event, Member, Message};

use crate::delivery::encode_delivery;
use crate::{fedmesh_delivery_t, fedmesh_region_id_t, fedmesh_sync_id_t, fedmesh_topic_t};

/// Identifies one run of one federate. The id stays the same when the federate reconnects, and
/// changes when the federate restarts.
pub type fedmesh_federate_id_t = u64;

/// The kind of an event. Later releases may add kinds, so ignore any that you do not know.
pub type fedmesh_event_kind_t = i32;

/// An event that the C API cannot represent. Ignore it.
pub const FEDMESH_EVENT_OTHER: fedmesh_event_kind_t = 0;
/// A message that matches a subscription. A federate never receives its own messages.
pub const FEDMESH_EVENT_MESSAGE: fedmesh_event_kind_t = 1;
/// Messages from the event's `federate` can now reach this federate. None of its reliable messages
/// is lost before the matching `FEDMESH_EVENT_LEFT`. A connection receives JOINED and LEFT events
/// only once it has subscribed to something. See also `fedmesh_options_set_presence`.
pub const FEDMESH_EVENT_JOINED: fedmesh_event_kind_t = 2;
/// No more reliable messages will come from the event's `federate`. If that federate is still
/// running, it may join again.
pub const FEDMESH_EVENT_LEFT: fedmesh_event_kind_t = 3;
/// The cells that other federates subscribe to may have changed in the event's `topic`. This is
/// reported only for topics that were passed to `fedmesh_is_wanted`.
pub const FEDMESH_EVENT_WANTED_CHANGED: fedmesh_event_kind_t = 4;
/// The update region in the event's `region`, which `fedmesh_publish_region` created, has a
/// subscriber. The region is new, or had no subscriber before.
pub const FEDMESH_EVENT_WANTED: fedmesh_event_kind_t = 5;
/// The update region in the event's `region`, which `fedmesh_publish_region` created, has no
/// subscriber. The region is new, or has lost its last subscriber.
pub const FEDMESH_EVENT_UNWANTED: fedmesh_event_kind_t = 6;
/// The sync in the event's `sync`, which `fedmesh_start_sync` started, has completed. So has every
/// earlier sync.
pub const FEDMESH_EVENT_SYNCED: fedmesh_event_kind_t = 7;
/// The link to the router ended, and no other link is up. The connection reconnects and restores
/// its subscriptions, unless it was closed or the cause is fatal, such as a refusal. A
/// `FEDMESH_EVENT_LEFT` follows for every federate that had joined.
pub const FEDMESH_EVENT_DISCONNECTED: fedmesh_event_kind_t = 8;

/// Why a federate left, or a link closed. In the `FEDMESH_REASON_` constants, "the peer" is the
/// federate that left, or the end of the link that caused it to close.
pub type fedmesh_reason_t = i32;

/// A reason that this release does not know.
pub const FEDMESH_REASON_OTHER: fedmesh_reason_t = 0;
/// The peer closed its connection normally, and none of its reliable messages was lost.
pub const FEDMESH_REASON_DONE: fedmesh_reason_t = 1;
/// The peer's connection broke.
pub const FEDMESH_REASON_LOST: fedmesh_reason_t = 2;
/// Nothing arrived from the peer, not even a heartbeat, for the federation's `dead_after` limit.
pub const FEDMESH_REASON_SILENT: fedmesh_reason_t = 3;
/// The peer read nothing from its full reliable queue for the federation's `stall` limit, or kept a
/// sender waiting for its `lag` limit. This is also the reason if a federate leaves a sync
/// unanswered, or leaves too much input from closed links unread.
pub const FEDMESH_REASON_STALLED: fedmesh_reason_t = 4;
/// The peer connected again, and the new link replaced the old one.
pub const FEDMESH_REASON_REPLACED: fedmesh_reason_t = 5;
/// The peer sent something that the protocol does not allow.
pub const FEDMESH_REASON_PROTOCOL: fedmesh_reason_t = 6;
/// The peer speaks another version of the protocol.
pub const FEDMESH_REASON_VERSION: fedmesh_reason_t = 7;
/// The peer was refused, for example because it belongs to another federation.
pub const FEDMESH_REASON_REFUSED: fedmesh_reason_t = 8;
/// The peer exceeded one of the federation's limits.
pub const FEDMESH_REASON_LIMIT: fedmesh_reason_t = 9;
/// The router has as many clients as its limit allows.
pub const FEDMESH_REASON_FULL: fedmesh_reason_t = 10;
/// The router is shutting down.
pub const FEDMESH_REASON_SHUTDOWN: fedmesh_reason_t = 11;
/// A link on the route to the federate went down. The federate itself may still be running.
pub const FEDMESH_REASON_UNREACHABLE: fedmesh_reason_t = 12;
/// An operator disconnected the federate with `fedmesh evict`. Its connection does not reconnect.
pub const FEDMESH_REASON_EVICTED: fedmesh_reason_t = 13;

/// An event from `fedmesh_recv`. Only the library creates events, because later releases may append
/// fields to this struct.
///
/// Each field's comment names the kinds of event that use it. In other kinds, the field is 0 or
/// empty. No pointer in an event is ever null.
#[repr(C)]
pub struct fedmesh_event_t {
    /// The kind of event: a `FEDMESH_EVENT_` constant.
    pub kind: fedmesh_event_kind_t,
    /// MESSAGE: the delivery class that the message was sent in.
    pub delivery: fedmesh_delivery_t,
    /// MESSAGE: the message's key, if it was sent in a `FEDMESH_LATEST_` class.
    pub key: u64,
    /// MESSAGE: the sender. JOINED, LEFT: the federate that joined or left.
    pub federate: fedmesh_federate_id_t,
    /// MESSAGE, WANTED_CHANGED: the topic.
    pub topic: fedmesh_topic_t,
    /// MESSAGE: the payload. It is not aligned and not NUL-terminated, so read it with `memcpy`.
    pub payload: *const c_void,
    /// MESSAGE: the length of `payload` in bytes.
    pub length: usize,
    /// MESSAGE: the cells that the message was sent to besides `cell`.
    pub more_cells: *const u32,
    /// MESSAGE: the number of elements in `more_cells`.
    pub more_cell_count: usize,
    /// MESSAGE: the first cell that the message was sent to.
    pub cell: u32,
    /// LEFT, DISCONNECTED: the reason, as a `FEDMESH_REASON_` constant.
    pub reason: fedmesh_reason_t,
    /// LEFT, DISCONNECTED: the reason, as text for people to read.
    pub detail: *const c_char,
    /// JOINED, LEFT: the federate's name. Several federates may have the same name.
    pub name: *const c_char,
    /// WANTED, UNWANTED: the id that `fedmesh_publish_region` returned for the update region.
    pub region: fedmesh_region_id_t,
    /// SYNCED: the id that `fedmesh_start_sync` returned for the completed sync.
    pub sync: fedmesh_sync_id_t,
}

/// Buffers for the NUL-terminated copies of an event's strings.
#[derive(Default)]
pub(crate) struct EventStrings {
    name: Vec<u8>,
    detail: Vec<u8>,
}

impl fedmesh_event_t {
    #[inline]
    pub(crate) fn empty(kind: fedmesh_event_kind_t) -> Self {
        Self {
            kind,
            delivery: 0,
            key: 0,
            federate: 0,
            topic: 0,
            payload: c"".as_ptr().cast(),
            length: 0,
            more_cells: NonNull::dangling().as_ptr(),
            more_cell_count: 0,
            cell: 0,
            reason: 0,
            detail: c"".as_ptr(),
            name: c"".as_ptr(),
            region: 0,
            sync: 0,
        }
    }

    /// Converts `event` to its C form. The result holds pointers into `event` and `strings`, so it
    /// is valid only while both stay unchanged.
    #[inline]
    pub(crate) fn from_event(event: &Event, strings: &mut EventStrings) -> Self {
        match event {
            Event::Message(message) => Self::from_message(message),
            other => Self::from_other_event(other, strings),
        }
    }

    #[inline]
    fn from_message(message: &Message) -> Self {
        let (delivery, key) = encode_delivery(message.delivery());
        let more_cells = message.address().more_cells();
        Self {
            delivery,
            key,
            federate: message.sender().to_bits(),
            topic: message.topic().to_bits(),
            payload: message.payload().as_ptr().cast(),
            length: message.payload().len(),
            more_cells: more_cells.as_ptr(),
            more_cell_count: more_cells.len(),
            cell: message.cell(),
            ..Self::empty(FEDMESH_EVENT_MESSAGE)
        }
    }

    #[cold]
    fn from_other_event(event: &Event, EventStrings { name, detail }: &mut EventStrings) -> Self {
        let mut presence_event = |federate: &Member, kind| Self {
            federate: federate.id().to_bits(),
            name: store_c_string(name, federate),
            ..Self::empty(kind)
        };
        match event {
            Event::Joined(federate) => presence_event(federate, FEDMESH_EVENT_JOINED),
            Event::Left(federate, reason) => Self {
                reason: *reason as fedmesh_reason_t,
                detail: store_c_string(detail, reason),
                ..presence_event(federate, FEDMESH_EVENT_LEFT)
            },
            Event::WantedChanged(topic) => {
                Self { topic: topic.to_bits(), ..Self::empty(FEDMESH_EVENT_WANTED_CHANGED) }
            }
            Event::Wanted(id) => Self { region: id.to_bits(), ..Self::empty(FEDMESH_EVENT_WANTED) },
            Event::Unwanted(id) => {
                Self { region: id.to_bits(), ..Self::empty(FEDMESH_EVENT_UNWANTED) }
            }
            Event::Synced(id) => Self { sync: id.to_bits(), ..Self::empty(FEDMESH_EVENT_SYNCED) },
            Event::Disconnected(closure) => Self {
                reason: closure.reason as fedmesh_reason_t,
                detail: store_c_string(detail, closure),
                ..Self::empty(FEDMESH_EVENT_DISCONNECTED)
            },
            _ => Self::empty(FEDMESH_EVENT_OTHER),
        }
    }
}

/// Replaces the contents of `buffer` with `text` and a NUL, and returns a pointer to that string.
fn store_c_string(buffer: &mut Vec<u8>, text: impl std::fmt::Display) -> *const c_char {
    buffer.clear();
    write!(buffer, "{text}\0").expect("a vector takes any bytes");
    buffer.as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use fedmesh_pipes::Reason;

    use super::*;

    #[test]
    fn reasons_have_the_numbers_that_they_have_on_the_wire() {
        for (reason, number) in [
            (Reason::Other, FEDMESH_REASON_OTHER),
            (Reason::Done, FEDMESH_REASON_DONE),
            (Reason::Lost, FEDMESH_REASON_LOST),
            (Reason::Silent, FEDMESH_REASON_SILENT),
            (Reason::Stalled, FEDMESH_REASON_STALLED),
            (Reason::Replaced, FEDMESH_REASON_REPLACED),
            (Reason::Protocol, FEDMESH_REASON_PROTOCOL),
            (Reason::Version, FEDMESH_REASON_VERSION),
            (Reason::Refused, FEDMESH_REASON_REFUSED),
            (Reason::Limit, FEDMESH_REASON_LIMIT),
            (Reason::Full, FEDMESH_REASON_FULL),
            (Reason::Shutdown, FEDMESH_REASON_SHUTDOWN),
            (Reason::Unreachable, FEDMESH_REASON_UNREACHABLE),
            (Reason::Evicted, FEDMESH_REASON_EVICTED),
        ] {
            assert_eq!(reason as fedmesh_reason_t, number);
        }
    }
}
