"""Fixtures that start real routers and programs, and stop them when the test ends."""

import os
import random
import signal
import socket
import subprocess
import sys
import textwrap
from contextlib import ExitStack
from pathlib import Path

import pytest

import fedmesh

TOPOLOGY = """Federation(
    name: "exercise",
    {security}
    limits: Limits(
        message: "1 MiB", queue: "256 KiB", memory: "5 GiB",
        stall: "60s", dead_after: "60s", lag: "90s",
    ),
    routers: [Router(name: "east", port: {east}), Router(name: "west", port: {west})],
    network: [Mesh(members: ["east", "west"])],
    spaces: [Space(name: "world", dimensions: [
        Theaters(name: "place", resolutions: [500, 50]),
        Enumerated(name: "team", values: ["red", "blue"]),
        Numeric(name: "mhz", range: (30, 400), resolutions: [10], distribute: false),
        Category(name: "channel", count: 10, distribute: false),
    ])],
    classes: [
        Class(name: "Entity", space: "world", attributes: {{"place": Position, "team": String}}),
        Class(name: "Ship", parent: "Entity"),
        Class(name: "Aircraft", parent: "Entity", attributes: {{
            "fuel": Float, "crew": Integer, "armed": Bool, "code": Bytes, "tanks": List(Float),
        }}),
    ],
    interactions: [
        Class(name: "Detonation", space: "world", attributes: {{"place": Position, "tons": Float}}),
    ],
)"""
# Restore the SIGINT handler, because a child inherits an ignored SIGINT from the test runner.
PRELUDE = """import os, signal, sys, threading, fedmesh
from fedmesh.federate import Federate, Time
signal.signal(signal.SIGINT, signal.default_int_handler)
url = sys.argv[1]
"""


def free_port():
    """Returns the first of the two free ports that a router needs, below the ephemeral range."""
    while True:
        port = random.randrange(10_000, 24_000, 2)
        with ExitStack() as stack:
            try:
                for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                    for number in (port, port + 1):
                        stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", number))
            except OSError:
                continue
        return port


class Programs:
    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder

    def start(self, *command, **options):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        process = subprocess.Popen([str(word) for word in command], text=True, **pipes | options)
        self.stack.enter_context(process)
        self.stack.callback(self.end, process)
        return process

    @staticmethod
    def end(process):
        process.terminate()
        process.send_signal(signal.SIGCONT)
        try:
            process.wait(20)
        finally:
            process.kill()

    def fedmesh(self, *arguments, **options):
        binary = os.environ.get("FEDMESH_BIN")
        binary = binary or Path(__file__).parents[3] / "target/debug/fedmesh"
        return self.start(binary, *arguments, **options)

    def python(self, code, url):
        return self.start(
            sys.executable,
            "-u",
            "-Wignore:This process",
            "-c",
            PRELUDE + textwrap.dedent(code),
            url,
        )

    def topology(self, security=""):
        """Writes a topology file, and returns its path and the URLs of its two routers."""
        east, west, file = free_port(), free_port(), self.folder / "federation.ron"
        while west == east:
            west = free_port()
        file.write_text(TOPOLOGY.format(east=east, west=west, security=security))
        return file, f"tcp://127.0.0.1:{east}", f"tcp://127.0.0.1:{west}"

    def up(self, file):
        up = self.fedmesh("up", file, stderr=None)
        assert any(line.startswith("ready") for line in up.stdout)


@pytest.fixture
def programs(tmp_path):
    with ExitStack() as stack:
        yield Programs(stack, tmp_path)


@pytest.fixture(scope="module")
def mesh(tmp_path_factory):
    """The URLs of two linked routers."""
    with ExitStack() as stack:
        programs = Programs(stack, tmp_path_factory.mktemp("mesh"))
        file, *urls = programs.topology()
        programs.up(file)
        yield urls


@pytest.fixture
def router(programs):
    """A router process, with an added `url` and a `freeze()` method that suspends it."""
    file, url, _ = programs.topology()
    process = programs.fedmesh("router", file, "east", stderr=None)

    def freeze():
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)

    process.url, process.freeze = url, freeze
    fedmesh.connect(url, "probe").close()
    return process


@pytest.fixture
def unreachable_url():
    """The URL of a port that the test has bound, but on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def subscriber(mesh):
    with fedmesh.connect(mesh[0], "subscriber") as pipe:
        yield pipe


@pytest.fixture
def publisher(mesh):
    with fedmesh.connect(mesh[1], "publisher") as pipe:
        yield pipe
