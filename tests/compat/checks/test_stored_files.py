"""A release's topology files, certificates and recordings mean the same to the working tree."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rig.build import Build
from rig.exchange import assert_same_lines, exchange_messages, start_echo
from rig.json_compare import assert_same_values
from rig.network import PIPES, Network
from rig.processes import run

MANUAL_ROUTERS = ["east", "west", "shore", "ship", "logger", "bay[01-16]"]
"""The routers that the manual's excerpts name without declaring them."""

MANUAL_SPACES = """
    spaces: [Space(name: "world", dimensions: [Theaters(name: "place", resolutions: [500])])],
"""


def complete(excerpt: str) -> str:
    """Returns a whole topology file around one of the manual's `ron` blocks."""
    if "Federation(" in excerpt:
        return excerpt
    if excerpt.startswith("Theaters("):
        excerpt = f'spaces: [Space(name: "world", dimensions: [{excerpt}])],'
    elif not re.match(r"\w+:", excerpt):
        excerpt = f"network: [{excerpt}],"
    if "spaces:" not in excerpt:
        excerpt += MANUAL_SPACES
    names = [name for name in MANUAL_ROUTERS if f'"{name}"' in excerpt] or ["east"]
    if "network:" not in excerpt and len(names) > 1:
        excerpt += f"network: [Mesh(members: {json.dumps(names)})],"
    routers = ", ".join(f'Router(name: "{name}")' for name in names)
    return f'Federation(name: "manual", routers: [{routers}], {excerpt})'


def topology_files(released: Build, folder: Path) -> Iterator[Path]:
    """Yields the release's own files, the output of its `init`, and its manual's examples."""
    yield from sorted(released.source.rglob("*.ron"))
    run(released.fedmesh, "init", folder / "init.ron")
    yield folder / "init.ron"
    pages = sorted(released.source.rglob("*.md"))
    blocks = [(page, re.findall(r"```ron\n(.*?)```", page.read_text(), re.S)) for page in pages]
    assert any(excerpts for _, excerpts in blocks), "the release's manual has no `ron` block"
    for page, excerpts in blocks:
        for index, excerpt in enumerate(excerpts):
            file = folder / f"{page.stem}-{index}.ron"
            file.write_text(complete(excerpt))
            yield file


def read_topology(build: Build, file: Path) -> Any:
    """Returns what `fedmesh check` and `fedmesh export prometheus` report for a topology file."""
    facts = json.loads(run(build.fedmesh, "check", file, "--json"))
    # The wording of warnings is free to change.
    facts["warnings"] = len(facts["warnings"])
    scrape_configuration = run(build.fedmesh, "export", "prometheus", file)
    facts["addresses"] = re.findall(r"[\w.\[\]:-]+:\d+", scrape_configuration)
    assert facts["addresses"]
    return facts


def test_topology_files_give_the_same_network(
    released: Build, current: Build, tmp_path: Path
) -> None:
    for file in topology_files(released, tmp_path):
        print(f"reading {file}")
        assert_same_values(read_topology(released, file), read_topology(current, file))


def test_certificates_are_kept_and_their_authority_signs_new_ones(
    released: Build, current: Build, tmp_path: Path
) -> None:
    with Network(tmp_path, PIPES["tls"]) as network:
        network.make_certificates(released, "sender")
        stored = {file: file.read_bytes() for file in (tmp_path / "certs").iterdir()}
        reports = [
            run(build.fedmesh, "certs", network.file, "--json") for build in [released, current]
        ]
        assert_same_values(*map(json.loads, reports))
        assert read_topology(current, network.file)["warnings"] == 0

        network.make_certificates(current, "echo")
        assert {file: file.read_bytes() for file in stored} == stored
        network.start_routers(current, released)
        assert "sender left: done" in exchange_messages(network, current, current)


def describe_recording(build: Build, file: Path) -> Any:
    return json.loads(run(build.fedmesh, "replay", "--info", file, "--json"))


def test_recordings_in_the_source_tree_open(released: Build, current: Build) -> None:
    files = sorted(released.source.rglob("*.mcap"))
    assert files
    for file in files:
        assert_same_values(describe_recording(released, file), describe_recording(current, file))


def test_a_recording_replays_as_it_was_sent(
    released: Build, current: Build, network: Network
) -> None:
    network.start_routers(released, released)
    file, url = network.folder / "run.mcap", network.url("east")
    recorder = network.start(released.fedmesh, "record", url, file)
    recorder.wait_for("ready", recorder.stderr)
    live = exchange_messages(network, released, released)
    recorder.terminate().finish()
    assert_same_values(describe_recording(released, file), describe_recording(current, file))

    echo = start_echo(network, released)
    run(current.fedmesh, "replay", url, file, "--speed=max")
    messages = [line for line in live if " bytes, to " in line]
    assert reliable(messages)
    for message in messages:
        echo.wait_for(message)
    # The live sender waited for each message's echo before it sent the next. A replay does not
    # wait, so only the reliable messages keep their order.
    assert_same_lines(reliable(messages), reliable(echo.stdout.lines))


def reliable(lines: list[str]) -> list[str]:
    return [line for line in lines if line.startswith("Reliable")]
