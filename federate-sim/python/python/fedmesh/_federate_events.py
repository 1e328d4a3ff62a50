"""The events and statistics of a `Federate`.

The compiled module passes the fields by position, so their order must not change.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

from ._native import Object, Region, Time
from ._records import Member, Reason


class Removal(Enum):
    """Why an object was removed."""

    UNMATCHED = "unmatched"
    DELETED = "deleted"
    OWNER_LEFT = "owner_left"


@dataclass(frozen=True, slots=True)
class Discover:
    """An object has started to match a subscription. `object` holds all its current values."""

    object: Object
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Reflect:
    """The attributes of a discovered object that are named in `changed` have changed."""

    object: Object
    changed: tuple[str, ...]
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Remove:
    """A discovered object no longer matches the subscription, or no longer exists."""

    object: Object
    cause: Removal
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Enter:
    """An object has come within a sensor's range.

    `time` is the first nanosecond at which the object is both discovered and in range.
    """

    object: Object
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Exit:
    """An object has left a sensor's range, or is about to be removed while in range."""

    object: Object
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Interaction:
    """An interaction matches a subscription.

    `region` is the region that it was sent to, or `None` if its class has no routing space.
    """

    class_name: str
    parameters: dict[str, Any]
    sender: Member
    region: Region | None
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Proposed:
    """A change that the federate `by` proposed has been applied to one of this federate's objects.

    To overrule the change before subscribers see it, call `Federate.set` before taking the next
    event. In real time, any other call that sends, such as `flush`, may publish the change first.
    """

    object: Object
    attribute: str
    by: Member
    time: Time


@dataclass(frozen=True, slots=True)
class Left:
    """Another federate has left, or can no longer be reached. Its objects have been removed."""

    federate: Member
    reason: Reason
    time: Time


Event: TypeAlias = Discover | Reflect | Remove | Enter | Exit | Interaction | Proposed | Left


@dataclass(frozen=True, slots=True)
class Statistics:
    """A `Federate`'s counters.

    The `time_messages` counters count the messages that only advance logical time. `copies` is the
    number of objects that are cached because they are in subscribed cells, including this
    federate's own. `late` counts messages that arrived after their logical time had passed.
    `unreadable` counts messages that could not be decoded or did not fit the classes, such as those
    from a later release.
    """

    messages_sent: int
    messages_received: int
    time_messages_sent: int
    time_messages_received: int
    copies: int
    late: int
    unreadable: int
