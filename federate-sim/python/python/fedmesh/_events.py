"""The events that a connection receives, other than messages.

The compiled module passes the fields by position, so their order must not change.
"""

from dataclasses import dataclass
from typing import TypeAlias

from ._native import Message, SyncId
from ._records import Member, Reason


@dataclass(frozen=True, slots=True)
class Joined:
    """Messages from `federate` can now reach this connection.

    None of its reliable messages is lost before the matching `Left` event. A connection receives
    `Joined` and `Left` events only once it has subscribed to something. See also `Presence`.
    """

    federate: Member


@dataclass(frozen=True, slots=True)
class Left:
    """No more reliable messages will come from `federate`, unless it joins again."""

    federate: Member
    reason: Reason


@dataclass(frozen=True, slots=True)
class WantedChanged:
    """The cells that other federates subscribe to may have changed in `topic`.

    This is reported only for topics that were passed to `is_wanted`.
    """

    topic: str | int


@dataclass(frozen=True, slots=True)
class Wanted:
    """A region from `publish_region` has a subscriber. It is new, or had no subscriber before."""

    region_id: int


@dataclass(frozen=True, slots=True)
class Unwanted:
    """A region from `publish_region` has no subscriber. It is new, or has lost its last one."""

    region_id: int


@dataclass(frozen=True, slots=True)
class Synced:
    """A sync from `start_sync` has completed, and so has every earlier sync."""

    sync_id: SyncId


@dataclass(frozen=True, slots=True)
class Disconnected:
    """The link to the router ended, and no other link is up.

    Unless the cause is fatal, such as a refusal, the connection reconnects and restores its
    subscriptions. A `Left` event follows for every federate that had joined.
    """

    reason: Reason
    detail: str


Event: TypeAlias = (
    Message | Joined | Left | WantedChanged | Wanted | Unwanted | Synced | Disconnected
)
