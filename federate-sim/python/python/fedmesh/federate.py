"""Objects, interactions, motion and logical time.

with Federate.join("tcp://127.0.0.1:24600", "tower") as federate:
    federate.subscribe(Subscription("Aircraft", near=Position(51.5, 0), range_km=30))
    for event in federate.events():
        print(event)
"""

from ._federate_events import (
    Discover,
    Enter,
    Event,
    Exit,
    Interaction,
    Left,
    Proposed,
    Reflect,
    Removal,
    Remove,
    Statistics,
)
from ._native import (
    Area,
    Curve,
    Expression,
    Federate,
    Filter,
    Motion,
    Object,
    Position,
    Script,
    Speed,
    Subscription,
    Time,
    Velocity,
)

__all__ = [
    "Area",
    "Curve",
    "Discover",
    "Enter",
    "Event",
    "Exit",
    "Expression",
    "Federate",
    "Filter",
    "Interaction",
    "Left",
    "Motion",
    "Object",
    "Position",
    "Proposed",
    "Reflect",
    "Removal",
    "Remove",
    "Script",
    "Speed",
    "Statistics",
    "Subscription",
    "Time",
    "Velocity",
]
