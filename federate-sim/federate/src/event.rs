//! The events that a federate reports to its simulator.

use std::sync::Arc;

use fedmesh_pipes::Reason;

use crate::{Interaction, Member, Object, SubscriptionId, Time};

/// An event from [`Federate::next`](crate::Federate::next). Each subscription gets its own events,
/// but all subscriptions share one copy of an object.
///
/// For one object and one subscription the order is `Discover`, then any of `Reflect`, `Enter` and
/// `Exit`, then `Remove`. An object that has entered always exits before it is removed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// An object has started to match a subscription.
    #[non_exhaustive]
    Discover {
        /// The time of the event.
        time: Time,
        /// The subscription that the event is for.
        subscription: SubscriptionId,
        /// The object, with all its current values.
        object: Object,
    },
    /// Attributes of a discovered object have changed.
    #[non_exhaustive]
    Reflect {
        /// The time of the event.
        time: Time,
        /// The subscription that the event is for.
        subscription: SubscriptionId,
        /// The object, with all its current values.
        object: Object,
        /// The names of the attributes that have changed.
        changed: Arc<[String]>,
    },
    /// A discovered object no longer matches the subscription.
    #[non_exhaustive]
    Remove {
        /// The time of the event.
        time: Time,
        /// The subscription that the event is for.
        subscription: SubscriptionId,
        /// The object, as it was last known.
        object: Object,
        /// Why the object was removed.
        cause: Removal,
    },
    /// An object has come within a sensor's range.
    #[non_exhaustive]
    Enter {
        /// The first nanosecond at which the object is both discovered and in range.
        time: Time,
        /// The sensor's subscription.
        subscription: SubscriptionId,
        /// The object.
        object: Object,
    },
    /// An object has left a sensor's range, or is about to be removed while in range.
    #[non_exhaustive]
    Exit {
        /// The first nanosecond out of range, or the time of the removal.
        time: Time,
        /// The sensor's subscription.
        subscription: SubscriptionId,
        /// The object.
        object: Object,
    },
    /// An interaction matches a subscription.
    #[non_exhaustive]
    Interaction {
        /// The time of the event.
        time: Time,
        /// The subscription that the event is for.
        subscription: SubscriptionId,
        /// The federate that sent the interaction.
        sender: Member,
        /// The interaction's class, parameters and region.
        interaction: Arc<Interaction>,
    },
    /// A federate proposed a change to one of this federate's objects, and the change has been
    /// applied as if by [`set`](crate::Federate::set). To overrule the change before subscribers
    /// see it, call `set` before the next call of [`next`](crate::Federate::next). In real time,
    /// any other call that sends, such as `flush`, may publish the change first.
    #[non_exhaustive]
    Proposed {
        /// The time of the event.
        time: Time,
        /// The federate that proposed the change.
        by: Member,
        /// The object, with the change.
        object: Object,
        /// The name of the attribute that was set.
        attribute: String,
    },
    /// Another federate has left, or can no longer be reached. Its objects have been removed.
    #[non_exhaustive]
    Left {
        /// The time of the event.
        time: Time,
        /// The federate that left.
        federate: Member,
        /// Why the federate left. With any reason but `Done`, its last interactions may have been
        /// lost.
        reason: Reason,
    },
}

impl Event {
    /// Returns the time of the event.
    pub fn time(&self) -> Time {
        let (Self::Discover { time, .. }
        | Self::Reflect { time, .. }
        | Self::Remove { time, .. }
        | Self::Enter { time, .. }
        | Self::Exit { time, .. }
        | Self::Interaction { time, .. }
        | Self::Proposed { time, .. }
        | Self::Left { time, .. }) = self;
        *time
    }
}

/// Why an object was removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Removal {
    /// The object is outside the region or fails the filter, or the subscription has ended.
    Unmatched,
    /// The object's owner deleted it.
    Deleted,
    /// The object's owner has left, or can no longer be reached.
    OwnerLeft,
}
