//! What a federate receives, as C reads it.

use std::ffi::{c_char, c_void};
use std::io::Write;
use std::ptr::NonNull;

use fedmesh_pipes::{Event, Member, Message};

use crate::delivery::number_and_key;
use crate::{fedmesh_delivery_t, fedmesh_region_id_t, fedmesh_sync_id_t, fedmesh_topic_t};

/// One run of one federate. It outlasts a reconnection, and is new after a restart.
pub type fedmesh_federate_id_t = u64;

/// What an event is. Skip the kinds that you do not know.
pub type fedmesh_event_kind_t = i32;

/// An event that has no form in C.
pub const FEDMESH_EVENT_OTHER: fedmesh_event_kind_t = 0;
/// A message that matches a subscription. A federate never receives its own.
pub const FEDMESH_EVENT_MESSAGE: fedmesh_event_kind_t = 1;
/// `federate` can reach us. Until it has left, its reliable messages have no gap. Presence is
/// reported from the first subscription on.
pub const FEDMESH_EVENT_JOINED: fedmesh_event_kind_t = 2;
/// The reliable messages of `federate` end here. If it is still running, it may join again.
pub const FEDMESH_EVENT_LEFT: fedmesh_event_kind_t = 3;
/// The cells that others want have changed in `topic`, which `fedmesh_is_wanted` was asked about.
pub const FEDMESH_EVENT_WANTED_CHANGED: fedmesh_event_kind_t = 4;
/// Somebody listens in the update region `region`, which is new or had no listener.
pub const FEDMESH_EVENT_WANTED: fedmesh_event_kind_t = 5;
/// Nobody listens in the update region `region`, which is new or has lost its last listener.
pub const FEDMESH_EVENT_UNWANTED: fedmesh_event_kind_t = 6;
/// The started sync `sync` is over, and so is every earlier one.
pub const FEDMESH_EVENT_SYNCED: fedmesh_event_kind_t = 7;
/// The link broke, and is being restored. Everyone who had joined is about to have left.
pub const FEDMESH_EVENT_DISCONNECTED: fedmesh_event_kind_t = 8;

/// Why a federate left, or a link closed.
pub type fedmesh_reason_t = i32;

/// A reason that this release does not know.
pub const FEDMESH_REASON_OTHER: fedmesh_reason_t = 0;
/// It said goodbye, and none of its reliable messages was lost.
pub const FEDMESH_REASON_DONE: fedmesh_reason_t = 1;
/// Its connection broke.
pub const FEDMESH_REASON_LOST: fedmesh_reason_t = 2;
/// Its heartbeats stopped.
pub const FEDMESH_REASON_SILENT: fedmesh_reason_t = 3;
/// It took nothing from a full reliable queue for the stall limit.
pub const FEDMESH_REASON_STALLED: fedmesh_reason_t = 4;
/// It connected anew.
pub const FEDMESH_REASON_REPLACED: fedmesh_reason_t = 5;
/// It sent something that the protocol does not allow.
pub const FEDMESH_REASON_PROTOCOL: fedmesh_reason_t = 6;
/// It speaks another version of the protocol.
pub const FEDMESH_REASON_VERSION: fedmesh_reason_t = 7;
/// It does not belong in this federation.
pub const FEDMESH_REASON_REFUSED: fedmesh_reason_t = 8;
/// It went past one of the federation's limits.
pub const FEDMESH_REASON_LIMIT: fedmesh_reason_t = 9;
/// The router has as many clients as its limit allows.
pub const FEDMESH_REASON_FULL: fedmesh_reason_t = 10;
/// The router is shutting down.
pub const FEDMESH_REASON_SHUTDOWN: fedmesh_reason_t = 11;
/// A link on the way to it went down.
pub const FEDMESH_REASON_UNREACHABLE: fedmesh_reason_t = 12;

/// An event, which only the library makes. Later releases add fields at its end.
///
/// A field that does not belong to the kind is 0 or empty. No pointer in it is null.
#[repr(C)]
pub struct fedmesh_event_t {
    /// What it is.
    pub kind: fedmesh_event_kind_t,
    /// MESSAGE: the class that it was sent in.
    pub delivery: fedmesh_delivery_t,
    /// MESSAGE: the key, in a latest class.
    pub key: u64,
    /// MESSAGE: the sender. JOINED, LEFT: who did.
    pub federate: fedmesh_federate_id_t,
    /// MESSAGE, WANTED_CHANGED: the topic.
    pub topic: fedmesh_topic_t,
    /// MESSAGE: what was sent. It has no alignment and no closing NUL, so read it with `memcpy`.
    pub payload: *const c_void,
    /// MESSAGE: the bytes in `payload`.
    pub length: usize,
    /// MESSAGE: the cells after the first.
    pub more_cells: *const u32,
    /// MESSAGE: how many those are.
    pub more_cell_count: usize,
    /// MESSAGE: the first cell.
    pub cell: u32,
    /// LEFT, DISCONNECTED: why.
    pub reason: fedmesh_reason_t,
    /// LEFT, DISCONNECTED: why, in words.
    pub detail: *const c_char,
    /// JOINED, LEFT: the federate's name. Several may share one.
    pub name: *const c_char,
    /// WANTED, UNWANTED: the update region.
    pub region: fedmesh_region_id_t,
    /// SYNCED: the sync.
    pub sync: fedmesh_sync_id_t,
}

/// An event's texts, with the NUL that C needs.
#[derive(Default)]
pub(crate) struct Texts {
    name: Vec<u8>,
    detail: Vec<u8>,
}

impl fedmesh_event_t {
    #[inline]
    pub(crate) fn blank(kind: fedmesh_event_kind_t) -> Self {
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

    /// The result points into both arguments.
    #[inline]
    pub(crate) fn of(event: &Event, texts: &mut Texts) -> Self {
        match event {
            Event::Message(message) => Self::of_message(message),
            notice => Self::of_notice(notice, texts),
        }
    }

    #[inline]
    fn of_message(message: &Message) -> Self {
        let (delivery, key) = number_and_key(message.delivery());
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
            ..Self::blank(FEDMESH_EVENT_MESSAGE)
        }
    }

    #[cold]
    fn of_notice(event: &Event, Texts { name, detail }: &mut Texts) -> Self {
        let mut about = |federate: &Member, kind| Self {
            federate: federate.id().to_bits(),
            name: hold(name, federate),
            ..Self::blank(kind)
        };
        match event {
            Event::Joined(federate) => about(federate, FEDMESH_EVENT_JOINED),
            Event::Left(federate, reason) => Self {
                reason: *reason as fedmesh_reason_t,
                detail: hold(detail, reason),
                ..about(federate, FEDMESH_EVENT_LEFT)
            },
            Event::WantedChanged(topic) => {
                Self { topic: topic.to_bits(), ..Self::blank(FEDMESH_EVENT_WANTED_CHANGED) }
            }
            Event::Wanted(id) => Self { region: id.to_bits(), ..Self::blank(FEDMESH_EVENT_WANTED) },
            Event::Unwanted(id) => {
                Self { region: id.to_bits(), ..Self::blank(FEDMESH_EVENT_UNWANTED) }
            }
            Event::Synced(id) => Self { sync: id.to_bits(), ..Self::blank(FEDMESH_EVENT_SYNCED) },
            Event::Disconnected(closure) => Self {
                reason: closure.reason as fedmesh_reason_t,
                detail: hold(detail, closure),
                ..Self::blank(FEDMESH_EVENT_DISCONNECTED)
            },
            _ => Self::blank(FEDMESH_EVENT_OTHER),
        }
    }
}

fn hold(buffer: &mut Vec<u8>, text: impl std::fmt::Display) -> *const c_char {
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
        ] {
            assert_eq!(reason as fedmesh_reason_t, number);
        }
    }
}
