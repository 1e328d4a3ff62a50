"""What a `Federate` is told. The compiled module fills the fields by position."""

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
    """An object has come to match a subscription. It has all its current values."""

    object: Object
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Reflect:
    """These attributes of a discovered object have changed."""

    object: Object
    changed: tuple[str, ...]
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Remove:
    """A discovered object no longer matches."""

    object: Object
    cause: Removal
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Enter:
    """An object has come within a sensor's range. The time is its first nanosecond there."""

    object: Object
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Exit:
    """An object is no longer within a sensor's range."""

    object: Object
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Interaction:
    """An interaction matches a subscription. It has a region if its class has a space."""

    class_name: str
    parameters: dict[str, Any]
    sender: Member
    region: Region | None
    time: Time
    subscription_id: int


@dataclass(frozen=True, slots=True)
class Proposed:
    """A proposed change to one of our objects has been applied. A `set` now would overrule it."""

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
    """What a `Federate` has sent, received and kept."""

    messages_sent: int
    messages_received: int
    time_messages_sent: int
    time_messages_received: int
    copies: int
    late: int
    unreadable: int
