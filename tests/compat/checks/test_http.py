"""The HTTP routes, `/status` fields and metric names of a release still exist."""

import json
import re
from collections.abc import Iterator
from urllib.parse import urlsplit

import pytest

from rig.build import Build
from rig.exchange import start_echo
from rig.json_compare import assert_same_fields
from rig.network import MESH, Network, http_get, wait_until

ROUTES = ["/healthz", "/readyz", "/status", "/metrics"]
Answers = dict[str, tuple[int, str]]


def ask_router(build: Build, network: Network) -> Answers:
    """Returns the answer to each route, from a router that has a link and a federate."""
    network.start_routers(build, build)
    start_echo(network, build)
    # Each peer's round trip appears only after that peer has answered its first heartbeat.
    round_trips = {f'fedmesh_link_rtt_seconds{{peer="{peer}"}}' for peer in ["east", "federates"]}
    wait_until(
        lambda: round_trips <= set(series(network.get("west", "/metrics")[1])),
        lambda: f"{build.fedmesh} lacks one of the series {round_trips}",
    )
    return {route: network.get("west", route) for route in ROUTES}


@pytest.fixture(scope="session")
def answers(
    released: Build, current: Build, tmp_path_factory: pytest.TempPathFactory
) -> list[Answers]:
    """The answers of the release's router, then those of the working tree's."""
    collected = []
    for build in [released, current]:
        with Network(tmp_path_factory.mktemp("http"), shape=MESH) as network:
            collected.append(ask_router(build, network))
    return collected


def series(metrics: str) -> Iterator[str]:
    """Yields each metric's type, and each series with its labels."""
    for line in metrics.splitlines():
        if line.startswith("# TYPE"):
            yield line
        elif line and not line.startswith("#"):
            yield line.rpartition(" ")[0]


def test_every_route_of_a_router_answers(answers: list[Answers]) -> None:
    for build in answers:
        assert {route: build[route][0] for route in ROUTES} == dict.fromkeys(ROUTES, 200)


def test_status_keeps_its_fields(answers: list[Answers]) -> None:
    assert_same_fields(*(json.loads(build["/status"][1]) for build in answers))


def test_metrics_keep_their_names_types_and_labels(answers: list[Answers], released: Build) -> None:
    promised, present = (set(series(build["/metrics"][1])) for build in answers)
    missing = sorted(promised - present)
    assert not missing, "gone from /metrics:\n" + "\n".join(missing)

    manual = next((released.source / "docs").rglob("metrics.md")).read_text()
    documented = set(re.findall(r"`((?:fedmesh|process)_\w+)`", manual))
    unseen = documented - {line.partition("{")[0] for line in promised}
    assert not unseen, f"this check does not make the release show {unseen}"


def test_the_dashboard_reads_the_routers_of_the_other_build(
    sides: tuple[Build, Build], network: Network
) -> None:
    routers, viewer = sides
    network.start_routers(routers, routers)
    start_echo(network, routers)
    dashboard = network.start(viewer.fedmesh, "dashboard", network.file, "--listen=127.0.0.1:0")
    port = urlsplit(dashboard.wait_for("ready").split()[1]).port
    assert port
    wait_until(
        lambda: "echo" in http_get(port, "/?show=west")[1],
        lambda: dashboard.describe("does not show the federate `echo`"),
    )
