"""The builds that the checks compare. A check that uses `released` runs once for each release."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

from rig import releases
from rig.build import Build
from rig.network import Network


@pytest.fixture(scope="session", autouse=True)
def _own_environment() -> Iterator[None]:
    """Keeps the checks away from any federation that the user runs."""
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as sockets:
        for name in [name for name in os.environ if name.startswith("FEDMESH_")]:
            patch.delenv(name)
        patch.setenv("FEDMESH_RUN_DIR", sockets)
        yield


@pytest.fixture(scope="session")
def current() -> Build:
    return Build.of_working_tree()


@pytest.fixture(scope="session", params=releases.listed(), ids=lambda release: release.version)
def released(request: pytest.FixtureRequest, current: Build) -> Build:
    return Build.of_release(request.param, current)


@pytest.fixture(params=["released-east", "released-west"])
def sides(request: pytest.FixtureRequest, released: Build, current: Build) -> tuple[Build, Build]:
    """The builds of the routers `east` and `west`, in both orders."""
    return (released, current) if request.param == "released-east" else (current, released)


@pytest.fixture
def network(tmp_path: Path) -> Iterator[Network]:
    """A TCP network whose routers are not started yet."""
    with Network(tmp_path) as network:
        yield network
