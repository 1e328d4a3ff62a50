//! What a federate is told.

use std::sync::Arc;

use fedmesh_pipes::Reason;

use crate::{Interaction, Member, Object, SubscriptionId, Time};

/// What a federate is told. Each subscription gets its own events, about one shared copy.
///
/// For one object and one subscription the order is `Discover`, then any of `Reflect`, `Enter` and
/// `Exit`, then `Remove`. An object that has entered always exits before it is removed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// An object has come to match a subscription.
    #[non_exhaustive]
    Discover {
        /// When.
        time: Time,
        /// Which subscription.
        subscription: SubscriptionId,
        /// The object, with all its current values.
        object: Object,
    },
    /// Attributes of a discovered object have changed.
    #[non_exhaustive]
    Reflect {
        /// When.
        time: Time,
        /// Which subscription.
        subscription: SubscriptionId,
        /// The object, with all its current values.
        object: Object,
        /// The attributes that have changed.
        changed: Arc<[String]>,
    },
    /// A discovered object no longer matches.
    #[non_exhaustive]
    Remove {
        /// When.
        time: Time,
        /// Which subscription.
        subscription: SubscriptionId,
        /// The object, as it was last known.
        object: Object,
        /// Why.
        cause: Removal,
    },
    /// An object has come within a sensor's range.
    #[non_exhaustive]
    Enter {
        /// The first nanosecond in range.
        time: Time,
        /// The sensor.
        subscription: SubscriptionId,
        /// The object.
        object: Object,
    },
    /// An object is no longer within a sensor's range.
    #[non_exhaustive]
    Exit {
        /// The first nanosecond out of range.
        time: Time,
        /// The sensor.
        subscription: SubscriptionId,
        /// The object.
        object: Object,
    },
    /// An interaction matches a subscription.
    #[non_exhaustive]
    Interaction {
        /// When.
        time: Time,
        /// Which subscription.
        subscription: SubscriptionId,
        /// Who sent it.
        sender: Member,
        /// What was sent.
        interaction: Arc<Interaction>,
    },
    /// A proposed change to one of this federate's objects has been applied, as by
    /// [`set`](crate::Federate::set). Another `set` now would overrule it.
    #[non_exhaustive]
    Proposed {
        /// When.
        time: Time,
        /// Who proposed it.
        by: Member,
        /// The object, with the change.
        object: Object,
        /// The attribute.
        attribute: String,
    },
    /// Another federate has left, or can no longer be reached. Its objects have been removed.
    #[non_exhaustive]
    Left {
        /// When.
        time: Time,
        /// Which federate.
        federate: Member,
        /// Why. With any reason but `Done`, its last interactions may have been lost.
        reason: Reason,
    },
}

impl Event {
    /// When it happened.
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
    /// It is outside the region or fails the filter, or the subscription has ended.
    Unmatched,
    /// Its owner deleted it.
    Deleted,
    /// Its owner has left, or can no longer be reached.
    OwnerLeft,
}
