"""The data classes and enums of the pipe API.

The compiled module passes the fields by position, so their order must not change.
"""

from dataclasses import dataclass, field
from enum import Enum, IntEnum


class Priority(IntEnum):
    """The priority of a `BestEffort` or `Latest` message.

    Higher priorities are sent first and dropped last.
    """

    LOW = 0
    NORMAL = 1
    HIGH = 2
    URGENT = 3


@dataclass(frozen=True, slots=True)
class Reliable:
    """The message arrives exactly once, and in its sender's order across all topics.

    If a queue is full, the sender waits. Messages can be lost if a link breaks, and the subscriber
    then gets a `Left` event for the sender.
    """


@dataclass(frozen=True, slots=True)
class BestEffort:
    """The message arrives at most once, and never damaged.

    A full queue drops its oldest messages of the lowest priority first.
    """

    priority: Priority = Priority.NORMAL


@dataclass(frozen=True, slots=True)
class Latest:
    """Like `BestEffort`, but for values that supersede each other.

    Among messages with the same sender, topic, key and priority, an older one never arrives after a
    newer one, and on a congested link a newer one replaces a queued one. Payloads over 16 KiB
    neither replace nor are replaced.
    """

    key: int
    priority: Priority = field(default=Priority.NORMAL, kw_only=True)


class Presence(Enum):
    """The federates for which a connection receives `Joined` and `Left` events.

    `EVERYONE` is every federate whose messages can reach the connection, even if it never sends
    any. `SENDERS` is only the federates from which the connection receives messages, which saves
    the router much time and memory in a large federation.

    With `SENDERS`, `Joined` comes just before a federate's first message, though a `BestEffort` or
    `Latest` message may overtake it. If a fault loses a federate's messages before any of them has
    arrived, no event reports it.
    """

    EVERYONE = 0
    SENDERS = 1


class Reason(IntEnum):
    """Why a link closed, or a federate left. The numbers are the codes in the wire protocol."""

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
    EVICTED = 13

    @classmethod
    def _missing_(cls, value: object) -> "Reason":
        return cls.OTHER


@dataclass(frozen=True, slots=True)
class Member:
    """A federate's name and id. The id is new for each run, and federates may share a name."""

    name: str
    id: int

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class Limits:
    """A federation's limits. Times are in seconds.

    `message_bytes` limits one payload, `queue_bytes` each of a client's queues, and
    `interest_bytes` one client's encoded subscriptions. `clients` limits the connections to one
    router. Each end of a link shows that it is alive every `heartbeat`, and closes a link that is
    silent for `dead_after`. A federate that reads nothing from its full reliable queue for `stall`
    is disconnected. A new connection must start its handshake within `hello_within`.

    `memory_bytes` limits all of one router's queues together. A federate that keeps a sender
    waiting for `lag` is disconnected. If `lag` is `None`, it may do so for ever.
    """

    message_bytes: int
    queue_bytes: int
    interest_bytes: int
    clients: int
    heartbeat: float
    dead_after: float
    stall: float
    hello_within: float
    memory_bytes: int = 2 << 30
    lag: float | None = None


@dataclass(frozen=True, slots=True)
class Statistics:
    """A connection's message counts, and the number of its links that are up.

    `messages_squelched` counts messages that were not sent, because nobody subscribed to them.
    `messages_dropped` counts outgoing and incoming messages that this process dropped, and incoming
    best-effort messages that the network lost on the last hop. `best_effort_dropped` is how many of
    those were `BestEffort` or `Latest` messages. The rest were outgoing reliable messages. A lost
    incoming reliable message is in neither count, and is reported as a `Left` event. The `interest`
    counters give the number and the total bytes of the subscription changes that were sent to the
    router.

    With an `a+b` URL, the copy on each network is counted. A squelched message counts only once,
    and only if it was sent on neither network.
    """

    messages_sent: int
    messages_squelched: int
    messages_received: int
    messages_dropped: int
    interest_deltas_sent: int
    interest_bytes_sent: int
    links: int
    best_effort_dropped: int = 0
