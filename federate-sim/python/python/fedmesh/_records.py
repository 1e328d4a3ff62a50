"""The plain values of the pipe API. The compiled module fills their fields by position."""

from dataclasses import dataclass, field
from enum import IntEnum


class Priority(IntEnum):
    """Which best-effort messages go first, and are dropped last."""

    LOW = 0
    NORMAL = 1
    HIGH = 2
    URGENT = 3


@dataclass(frozen=True, slots=True)
class Reliable:
    """Exactly once and in the sender's order, across topics. At a full queue the sender waits."""


@dataclass(frozen=True, slots=True)
class BestEffort:
    """At most once, and never damaged. A full queue drops its lowest priority and oldest first."""

    priority: Priority = Priority.NORMAL


@dataclass(frozen=True, slots=True)
class Latest:
    """As best effort, but a message replaces a queued one of its sender, topic and key."""

    key: int
    priority: Priority = field(default=Priority.NORMAL, kw_only=True)


class Reason(IntEnum):
    """Why a link closed, or a federate left. The numbers are those on the wire."""

    OTHER = 0
    DONE = 1
    LOST = 2
    SILENT = 3
    STALLED = 4
    REPLACED = 5
    PROTOCOL = 6
    VERSION = 7
    REFUSED = 8
    LIMIT = 9
    FULL = 10
    SHUTDOWN = 11
    UNREACHABLE = 12

    @classmethod
    def _missing_(cls, value: object) -> "Reason":
        return cls.OTHER


@dataclass(frozen=True, slots=True)
class Member:
    """One run of one federate. Several may share a name."""

    name: str
    id: int

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class Limits:
    """A federation's limits. Times are in seconds."""

    message_bytes: int
    queue_bytes: int
    interest_bytes: int
    clients: int
    heartbeat: float
    dead_after: float
    stall: float
    hello_within: float


@dataclass(frozen=True, slots=True)
class Statistics:
    """What has become of a connection's messages, and how many of its links are up."""

    messages_sent: int
    messages_squelched: int
    messages_received: int
    messages_dropped: int
    interest_deltas_sent: int
    interest_bytes_sent: int
    links: int
