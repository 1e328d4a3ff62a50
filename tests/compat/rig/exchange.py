"""Runs pairs of the test federates in `probe/`, and returns what they print."""

import difflib

from rig.build import Build
from rig.network import Network
from rig.processes import Process


def start_echo(network: Network, build: Build) -> Process:
    """Starts the `echo` role on `west`, and waits until its subscriptions are in force."""
    echo = network.start_probe(build, "echo", "west", "echo")
    echo.wait_for("ready")
    return echo


def exchange_messages(network: Network, sender: Build, echo: Build) -> list[str]:
    """Sends every kind of message from a federate on `east` to one on `west`, and back."""
    echoing = start_echo(network, echo)
    sending = network.start_probe(sender, "send", "east", "sender")
    return _without_repeats(_finish_both(sending, echoing))


def exchange_objects(network: Network, owner: Build, watcher: Build, clock: str) -> list[str]:
    """Has a federate on `west` watch the objects of one on `east`, in real or logical time."""
    suffix = {"real": "", "logical": "-logical"}[clock]
    owning = network.start_probe(owner, f"own{suffix}", "east", "owner")
    if clock == "real":
        # A watcher that joins after the object was made must query the owner for it.
        owning.wait_for("ready")
    watching = network.start_probe(watcher, f"watch{suffix}", "west", "watcher")
    return _finish_both(watching, owning)


def _without_repeats(lines: list[str]) -> list[str]:
    """Drops the lines for unreliable messages that were sent again because an echo was late."""
    return [
        line
        for index, line in enumerate(lines)
        if line.startswith("Reliable") or line not in lines[:index]
    ]


def assert_same_lines(expected: list[str], printed: list[str]) -> None:
    diff = difflib.unified_diff(expected, printed, "the release alone", "mixed builds", lineterm="")
    assert printed == expected, "the federates printed something else:\n" + "\n".join(diff)


def _finish_both(first: Process, second: Process) -> list[str]:
    try:
        return first.finish() + second.finish()
    except AssertionError as failure:
        failure.add_note(f"{first.describe('was one side')}\n{second.describe('was the other')}")
        raise
