"""Every command, flag and `--json` field of a release still exists."""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from rig.build import Build
from rig.json_compare import assert_same_fields, assert_same_values
from rig.network import Network
from rig.processes import LONG_TIMEOUT_SECONDS, run

HIDDEN = ["supervise", "keep", "sim-worker", "--tethered"]
"""Subcommands and flags that `--help` hides. One `fedmesh` process starts another with them."""

ONE_ROUTE = "rtiperf federation.ron --between east west --sizes 64 --rounds 1"
SMALL_SUITE = "--pairs 2 --rounds 1 --exchanges 2 --sizes 64 --rates 200 --duration 0.02"
SELF_CONTAINED = {
    "demo": "demo",
    "rtiperf": f"{ONE_ROUTE} --exchanges 5",
    "rtiperf-flood": f"{ONE_ROUTE} --duration 0.05 --flood",
    "rtiperf-rate": f"{ONE_ROUTE} --duration 0.1 --rate 200",
    "rtiperf-suite": f"rtiperf --suite {SMALL_SUITE}",
    "tanks": "sim tanks --federates 2 --objects 10 --cells-per-side 20 --steps 2",
    "radars": "sim radars --federates 1 --duration 1",
    "globe": "sim globe --federates 2 --entities 100 --duration 10",
    "tracks-check": "sim tracks tracks.csv --check",
    "tracks-watch": "sim tracks tracks.csv --watch 51,1.05,2 --list",
}
"""Short runs of the commands that start their own routers, or need none."""

TRACKS = "id,time,lat,lon,name\nferry,1706702400,51,1,Ferry\nferry,1706702700,51,1.1,Ferry\n"


def interface(build: Build, *command: str) -> Iterator[str]:
    """Yields a line for each command, argument, flag and value that `--help` shows."""
    prefix = " ".join(["fedmesh", *command])
    yield prefix
    text = run(build.fedmesh, *command, "--help")
    arguments = itertools.count(1)
    for heading, section in re.findall(r"^(\w[\w ]*):\n((?:(?: .*)?\n)*)", text + "\n", re.M):
        if heading == "Commands":
            for name in re.findall(r"^  (\S+)", section, re.M):
                if name != "help":
                    yield from interface(build, *command, name)
            continue
        for entry in re.split(r"^(?=  [-<\[]|      --)", section, flags=re.M)[1:]:
            usage = re.split(r"  |\n", entry.strip())[0]
            flags = re.findall(r"(?<![\w-])--?[\w-]+", usage)
            names = flags or [f"argument {next(arguments)}"]
            values = " VALUE" * usage.count("<") if flags else ""
            yield from (f"{prefix} {name}{values}" for name in names)
            yield from (f"{prefix} {names[-1]}: {detail}" for detail in entry_details(entry))


def entry_details(entry: str) -> Iterator[str]:
    """Yields the possible values, the environment variable and the default of a flag."""
    yield from re.findall(r"^ +- ([\w-]+)", entry, re.M)
    unwrapped = " ".join(entry.split())
    for values in re.findall(r"\[possible values: ([^\]]*)", unwrapped):
        yield from values.split(", ")
    # A default of several words is a description, whose wording is free to change.
    yield from re.findall(r"\[(env: \w+|default: [^\] ]+(?=\]))", unwrapped)


def test_every_command_and_flag_still_exists(released: Build, current: Build) -> None:
    promised = set(interface(released))
    assert "fedmesh gateway dis --listen VALUE" in promised, "`--help` was not understood"
    missing = sorted(promised - set(interface(current)))
    assert not missing, "gone from the command line:\n" + "\n".join(missing)


@pytest.mark.parametrize("word", HIDDEN)
def test_hidden_commands_and_flags_still_exist(word: str, current: Build) -> None:
    run(current.fedmesh, word, "--help")


@pytest.mark.parametrize("name", SELF_CONTAINED)
def test_self_contained_commands_keep_their_json_fields(
    name: str, released: Build, current: Build, network: Network
) -> None:
    (network.folder / "tracks.csv").write_text(TRACKS)
    words = SELF_CONTAINED[name].split()
    runs = (network.start(build.fedmesh, *words, "--json") for build in [released, current])
    assert_same_fields(*(process.finish_json(LONG_TIMEOUT_SECONDS) for process in runs))


def test_route_gives_the_same_json(released: Build, current: Build, network: Network) -> None:
    words = ["route", str(network.file), "east", "west", "--json"]
    assert_same_values(*(json.loads(run(build.fedmesh, *words)) for build in [released, current]))


def operate(launcher: Build, operator: Build, folder: Path) -> dict[str, Any]:
    """Returns the JSON of `operator`'s commands on a federation that `launcher` has started."""
    listener = 'Federate(name: "listener", command: ["fedmesh", "sub", "tracks"], count: 2)'
    with Network(folder, federates=listener) as network:

        def json_of(*words: str | Path) -> Any:
            return network.start(operator.fedmesh, *words, "--json").finish_json()

        up = network.start(launcher.fedmesh, "up", network.file)
        up.wait_for("ready")
        url, recording = network.url("east"), folder / "run.mcap"
        recorder = network.start(operator.fedmesh, "record", url, recording, "--count=1", "--json")
        recorder.wait_for("ready", recorder.stderr)
        (folder / "tracks.csv").write_text(TRACKS)
        into = ["--into", url, "--class=Ship", "--speed=1000"]
        results = {
            "sim tracks": json_of("sim", "tracks", "tracks.csv", *into),
            "record": recorder.finish_json(),
            "replay": json_of("replay", url, recording),
            "status": json_of("status", network.file),
            "reload": json_of("reload", network.file),
            "down": json_of("down", network.file),
        }
        up.finish()
        return results


def test_either_build_operates_a_federation_that_the_other_started(
    released: Build, current: Build, tmp_path: Path
) -> None:
    assert_same_fields(
        operate(launcher=current, operator=released, folder=tmp_path / "released"),
        operate(launcher=released, operator=current, folder=tmp_path / "current"),
    )
