"""A federation of two routers on loopback, `east` and `west`, whose processes may mix builds."""

import random
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from string import Template

from rig.build import Build
from rig.processes import TIMEOUT_SECONDS, Argument, Process, run

MESH = 'Mesh(members: ["east", "west"], over: $over)'
HYPERCUBE = 'Hypercube(members: ["east", "west"], over: $over)'
TREE = 'Tree(parent: "east", children: ["west"], over: $over)'
"""The only link of this shape is dialled by `west`."""

PORTS = range(10_000, 24_000, 2)
"""The routers' candidate ports, below fedmesh's defaults and the kernel's ephemeral range."""


@dataclass(frozen=True)
class Pipe:
    """A transport, for the links between routers and for those to federates."""

    scheme: str
    over: str
    is_secured: bool = False


PIPES = {
    "tcp": Pipe("tcp", "Tcp"),
    "udp": Pipe("udp", "Udp"),
    "quic": Pipe("quic", "Quic"),
    "tls": Pipe("tls", "Tcp", is_secured=True),
    "secured-quic": Pipe("quic", "Quic", is_secured=True),
}


class Network(ExitStack):
    """A topology file in `folder`, and its processes. Leaving the `with` block kills them."""

    def __init__(
        self, folder: Path, pipe: Pipe = PIPES["tcp"], shape: str = TREE, federates: str = ""
    ) -> None:
        super().__init__()
        folder.mkdir(exist_ok=True)
        self.folder, self.file, self._pipe = folder, folder / "federation.ron", pipe
        self._ports = _free_ports(["east", "west"])
        self._routers: list[Process] = []
        text = Template(Path(__file__).with_name("federation.ron").read_text()).substitute(
            self._ports,
            security='Tls(dir: "certs")' if pipe.is_secured else "Open",
            shape=Template(shape).substitute(over=pipe.over),
            federates=federates,
        )
        self.file.write_text(text)

    def url(self, router: str) -> str:
        return f"{self._pipe.scheme}://127.0.0.1:{self._ports[router]}"

    def identity(self, name: str) -> Path:
        return self.folder / f"certs/{name}.pem"

    def make_certificates(self, build: Build, *federates: str) -> None:
        run(build.fedmesh, "certs", self.file)
        run(build.fedmesh, "certs", self.file, *(f"--federate={name}" for name in federates))

    def start(self, *command: Argument, env: Mapping[str, Argument] | None = None) -> Process:
        return self.enter_context(Process(*command, cwd=self.folder, env=env))

    def start_routers(self, east: Build, west: Build) -> None:
        """Starts both routers, and waits until their links are up."""
        for name, build in [("east", east), ("west", west)]:
            self._routers.append(self.start(build.fedmesh, "router", self.file, name))
        wait_until(self._is_ready, lambda: self._describe_routers("did not link to the other"))

    def start_probe(self, build: Build, role: str, router: str, name: str) -> Process:
        """Starts the program in `probe/` as the federate `name`."""
        env: dict[str, Argument] = {"FEDMESH_URL": self.url(router), "FEDMESH_NAME": name}
        if self._pipe.is_secured:
            env["FEDMESH_IDENTITY"] = self.identity(name)
        return self.start(build.probe, role, env=env)

    def get(self, router: str, route: str) -> tuple[int, str]:
        """Returns the status and body of a router's answer to an HTTP request."""
        # A router serves HTTP on the port after its own.
        return http_get(self._ports[router] + 1, route)

    def _is_ready(self) -> bool:
        has_failed = any(router.has_exited() for router in self._routers)
        assert not has_failed, self._describe_routers("or the other router has exited")
        try:
            return all(self.get(router, "/readyz")[0] == 200 for router in self._ports)
        except ConnectionError:
            return False

    def _describe_routers(self, problem: str) -> str:
        return "\n".join(router.describe(problem) for router in self._routers)


def http_get(port: int, route: str) -> tuple[int, str]:
    connection = HTTPConnection("127.0.0.1", port, timeout=TIMEOUT_SECONDS)
    try:
        connection.request("GET", route)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def wait_until(condition: Callable[[], bool], failure: Callable[[], str]) -> None:
    """Polls until `condition` holds. After `TIMEOUT_SECONDS`, fails with the text of `failure`."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline, failure()
        time.sleep(0.02)


def _free_ports(routers: list[str]) -> dict[str, int]:
    free = filter(_is_free, random.sample(PORTS, len(PORTS)))
    return {router: next(free) for router in routers}


def _is_free(port: int) -> bool:
    """Returns True if a router can take `port` and the next port, in both TCP and UDP."""
    try:
        for kind in [socket.SOCK_STREAM, socket.SOCK_DGRAM]:
            for number in [port, port + 1]:
                with socket.socket(type=kind) as trial:
                    trial.bind(("127.0.0.1", number))
    except OSError:
        return False
    return True
