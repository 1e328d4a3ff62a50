"""Routers and federates of a release and of the working tree work in one network.

Each federate attaches to a router of the other build, so every link joins two builds. What the
federates print must equal what they print when every process is the release's.
"""

from pathlib import Path

import pytest

from rig.build import Build
from rig.exchange import exchange_messages, exchange_objects, start_echo
from rig.network import HYPERCUBE, MESH, PIPES, Network
from rig.processes import Process

Transcripts = dict[str, list[str]]


def run_every_exchange(network: Network, on_east: Build, on_west: Build) -> Transcripts:
    return {
        "messages": exchange_messages(network, on_east, on_west),
        "real": exchange_objects(network, on_east, on_west, "real"),
        "logical": exchange_objects(network, on_east, on_west, "logical"),
    }


@pytest.fixture(scope="session")
def expected(released: Build, tmp_path_factory: pytest.TempPathFactory) -> Transcripts:
    with Network(tmp_path_factory.mktemp("released")) as network:
        network.start_routers(released, released)
        return run_every_exchange(network, released, released)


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
        "real": object_events,
        "logical": [*object_events, "enter jet", "exit jet", "tons=9"],
    }.items():
        for event in events:
            assert event in "\n".join(expected[exchange])


@pytest.mark.parametrize("pipe", PIPES)
def test_messages_objects_and_logical_time_cross_every_pipe(
    pipe: str, sides: tuple[Build, Build], released: Build, expected: Transcripts, tmp_path: Path
) -> None:
    east, west = sides
    with Network(tmp_path, PIPES[pipe]) as network:
        if PIPES[pipe].is_secured:
            network.make_certificates(released, "sender", "echo", "owner", "watcher")
        network.start_routers(east, west)
        for exchange, printed in run_every_exchange(network, west, east).items():
            assert printed == expected[exchange], f"the exchange {exchange!r} differs"


@pytest.mark.parametrize("shape", [MESH, HYPERCUBE], ids=["mesh", "hypercube"])
def test_routers_of_both_builds_form_every_shape(
    shape: str, sides: tuple[Build, Build], expected: Transcripts, tmp_path: Path
) -> None:
    east, west = sides
    with Network(tmp_path, shape=shape) as network:
        network.start_routers(east, west)
        assert exchange_messages(network, west, east) == expected["messages"]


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
