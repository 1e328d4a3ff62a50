"""What a connection receives, beside messages. The compiled module fills fields by position."""

from dataclasses import dataclass
from typing import TypeAlias

from ._native import Message, SyncId
from ._records import Member, Reason


@dataclass(frozen=True, slots=True)
class Joined:
    """This federate can reach us. Until it has left, its reliable messages have no gap."""

    federate: Member


@dataclass(frozen=True, slots=True)
class Left:
    """This federate's reliable messages end here. If it is still running, it may join again."""

    federate: Member
    reason: Reason


@dataclass(frozen=True, slots=True)
class WantedChanged:
    """The cells that others want have changed, in a topic that `is_wanted` was asked about."""

    topic: str | int


@dataclass(frozen=True, slots=True)
class Wanted:
    """Somebody listens in this update region, which is new or had no listener."""

    region_id: int


@dataclass(frozen=True, slots=True)
class Unwanted:
    """Nobody listens in this update region, which is new or has lost its last listener."""

    region_id: int


@dataclass(frozen=True, slots=True)
class Synced:
    """This started sync is over, and so is every earlier one."""

    sync_id: SyncId


@dataclass(frozen=True, slots=True)
class Disconnected:
    """The link to the router broke, and is being restored with all its subscriptions."""

    reason: Reason
    detail: str


Event: TypeAlias = (
    Message | Joined | Left | WantedChanged | Wanted | Unwanted | Synced | Disconnected
)
