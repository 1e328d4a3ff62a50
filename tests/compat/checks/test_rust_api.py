"""Rust programs that were written against a release compile and run with today's crates."""

import re
from pathlib import Path

import pytest

from rig.build import Build
from rig.network import Network
from rig.processes import LONG_TIMEOUT_SECONDS, run
from rust_api.compiler import failures
from rust_api.items import checks_of
from rust_api.rustdoc import Api


@pytest.fixture(scope="session")
def api(released: Build) -> Api:
    return Api(released)


def test_every_public_item_still_exists_with_a_compatible_signature(
    api: Api, released: Build, current: Build
) -> None:
    checks = list(checks_of(api))
    unmet = failures(checks, released)
    faulty = [f"{check.claim}: {error}" for check, error in unmet.items() if not check.is_guess]
    assert not faulty, "rust_api/ misreads the release:\n" + "\n".join(faulty)

    promised = [check for check in checks if check not in unmet]
    broken = [f"{check.claim}: {error}" for check, error in failures(promised, current).items()]
    assert not broken, "the Rust API has changed:\n" + "\n".join(broken)


def test_the_examples_in_the_released_api_reference_pass(
    api: Api, current: Build, tmp_path: Path
) -> None:
    """One of the examples runs the pipe conformance suite on the in-memory pipe."""
    text = "\n\n".join(docs for docs in api.doc_comments() if "```" in docs)
    assert "mem://" in text
    page = tmp_path / "examples.md"
    page.write_text(text)
    options = [*current.rustc_options(), "-Cstrip=debuginfo"]
    report = run("rustdoc", "--test", page, *options, timeout_seconds=LONG_TIMEOUT_SECONDS)
    assert re.search(r"ok\. [1-9]\d* passed", report), report


def test_the_released_examples_run(released: Build, current: Build, network: Network) -> None:
    greet = current.compile(released.source / "pipes/examples/greet.rs", "greet")
    ship = current.compile(released.source / "federate-sim/federate/examples/ship.rs", "ship")
    network.start_routers(released, current)
    east, west = (network.start(greet, network.url(name), name, 1) for name in ["east", "west"])
    assert (east.finish(), west.finish()) == (["hello from west"], ["hello from east"])
    network.start(ship, network.url("east")).wait_for("1.485 s: Viper in range")
