"""The pipe API: how a simulator joins a fedmesh federation.

    with fedmesh.connect("tcp://127.0.0.1:24600", "radar-7") as pipe:
        pipe.subscribe("tracks", range(100, 200))
        pipe.sync()
        pipe.send("tracks", 142, b"contact")
        for event in pipe:
            print(event)

`fedmesh.federate` adds objects, interactions, motion and logical time.
"""

from typing import Final

from ._errors import (
    BacklogError,
    ClosedError,
    Error,
    FullError,
    InvalidError,
    LinkInterruptedError,
    NotFoundError,
    TimedOutError,
    TooEarlyError,
    TooLargeError,
    UnreachableError,
)
from ._events import Disconnected, Event, Joined, Left, Synced, Unwanted, Wanted, WantedChanged
from ._native import (
    Area,
    Cells,
    Connection,
    Message,
    Position,
    Region,
    Space,
    SyncId,
    connect,
    connect_from_env,
    topic_hash,
)
from ._records import (
    BestEffort,
    Latest,
    Limits,
    Member,
    Presence,
    Priority,
    Reason,
    Reliable,
    Statistics,
)

EVERY_TOPIC: Final = 0
"""A wildcard that subscribes to every topic, for example in a logger."""

__all__ = [
    "EVERY_TOPIC",
    "Area",
    "BacklogError",
    "BestEffort",
    "Cells",
    "ClosedError",
    "Connection",
    "Disconnected",
    "Error",
    "Event",
    "FullError",
    "InvalidError",
    "Joined",
    "Latest",
    "Left",
    "Limits",
    "LinkInterruptedError",
    "Member",
    "Message",
    "NotFoundError",
    "Position",
    "Presence",
    "Priority",
    "Reason",
    "Region",
    "Reliable",
    "Space",
    "Statistics",
    "SyncId",
    "Synced",
    "TimedOutError",
    "TooEarlyError",
    "TooLargeError",
    "UnreachableError",
    "Unwanted",
    "Wanted",
    "WantedChanged",
    "connect",
    "connect_from_env",
    "topic_hash",
]
