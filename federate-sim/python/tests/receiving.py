"""Picking events out of a connection's stream."""

from fedmesh import Left, Message


def first(events, kind):
    return next(event for event in events if isinstance(event, kind))


def payloads_until_left(pipe, name):
    """Returns the payloads that arrive until the federate `name` leaves, and why it left."""
    payloads = []
    for event in pipe:
        match event:
            case Message(payload=payload):
                payloads.append(payload)
            case Left(federate, reason) if federate.name == name:
                return payloads, reason
    raise AssertionError("the connection closed first")
