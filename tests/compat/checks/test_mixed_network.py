"""Routers and federates of a release and of the working tree work in one network.

Each federate attaches to a router of the other build, so every link joins two builds. What the
federates print must equal what they print when every process is the release's.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pytest

from rig.build import Build
from rig.exchange import assert_same_lines, exchange_messages, exchange_objects, start_echo
from rig.network import HYPERCUBE, MESH, PIPES, Network
from rig.processes import Process

Transcripts = dict[str, list[str]]
EXCHANGES: dict[str, Callable[[Network, Build, Build], list[str]]] = {
    "messages": exchange_messages,
    "real-time": partial(exchange_objects, clock="real"),
    "logical-time": partial(exchange_objects, clock="logical"),
}


@pytest.fixture(scope="session")
def expected(released: Build, tmp_path_factory: pytest.TempPathFactory) -> Transcripts:
    with Network(tmp_path_factory.mktemp("released")) as network:
        network.start_routers(released, released)
        return {name: run(network, released, released) for name, run in EXCHANGES.items()}


def test_the_exchanges_cover_every_kind_of_event(expected: Transcripts) -> None:
    object_events = ["discover sample", "reflect sample", "interaction", "remove sample", "left"]
    for exchange, events in {
        "messages": [
            "sender joined",
            "BestEffort",
            "Latest",
            "5000000",
            " in place=",
            "left: done",
        ],
        "real-time": object_events,
        "logical-time": [*object_events, "enter jet", "exit jet", "tons=9"],
    }.items():
        for event in events:
            assert event in "\n".join(expected[exchange])


@pytest.mark.parametrize("pipe", PIPES)
@pytest.mark.parametrize("exchange", EXCHANGES)
def test_every_exchange_crosses_every_pipe(
    exchange: str,
    pipe: str,
    sides: tuple[Build, Build],
    released: Build,
    expected: Transcripts,
    tmp_path: Path,
) -> None:
    east, west = sides
    with Network(tmp_path, PIPES[pipe]) as network:
        if PIPES[pipe].is_secured:
            network.make_certificates(released, "sender", "echo", "owner", "watcher")
        network.start_routers(east, west)
        assert_same_lines(expected[exchange], EXCHANGES[exchange](network, west, east))


@pytest.mark.parametrize("shape", [MESH, HYPERCUBE], ids=["mesh", "hypercube"])
def test_routers_of_both_builds_form_every_shape(
    shape: str, sides: tuple[Build, Build], expected: Transcripts, tmp_path: Path
) -> None:
    east, west = sides
    with Network(tmp_path, shape=shape) as network:
        network.start_routers(east, west)
        assert_same_lines(expected["messages"], exchange_messages(network, west, east))


def test_a_killed_federate_is_reported_as_lost(
    sides: tuple[Build, Build], network: Network
) -> None:
    east, west = sides
    network.start_routers(east, west)
    echo = start_echo(network, east)
    victim = network.start(west.fedmesh, "sub", network.url("east"), "any", "--name=sender")
    echo.wait_for("sender joined")
    victim.kill()
    assert echo.finish()[-1] == "sender left: connection lost"


def test_a_refused_federate_learns_the_reason(sides: tuple[Build, Build], network: Network) -> None:
    east, west = sides
    network.start_routers(east, west)
    env = {"FEDMESH_URL": network.url("east"), "FEDMESH_NAME": "a", "FEDMESH_FEDERATION": "other"}
    with Process(west.probe, "echo", env=env) as stranger:
        assert stranger.wait() == 1
        stranger.wait_for("refused", stranger.stderr)
