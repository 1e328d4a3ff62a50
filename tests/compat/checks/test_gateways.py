"""The gateways of a release and of the working tree understand each other."""

import json
import math
import socket
import struct

from rig.build import Build
from rig.json_compare import assert_same_fields
from rig.network import Network
from rig.processes import TIMEOUT_SECONDS, Process, run

LONDON, READING, SYDNEY = (51.5, -0.1), (51.45, -0.97), (-33.9, 151.2)
ENTITY_STATE, FIRE, COMMENT, EMISSION, SIGNAL = 1, 2, 22, 23, 26


def pdu(pdu_type: int, entity: int, length: int) -> bytes:
    """Returns a DIS 7 PDU of exercise 1, with zeros in the fields that the gateway ignores."""
    return struct.pack(">BBB5xH4xI", 7, 1, pdu_type, length, entity).ljust(length, b"\0")


def located(data: bytes, offset: int, place: tuple[float, float]) -> bytes:
    """Returns the PDU with the geocentric coordinates of `place` written at `offset`."""
    eccentricity_squared, equator_radius_m = 6.69437999014e-3, 6_378_137
    latitude, longitude = map(math.radians, place)
    normal = equator_radius_m / math.sqrt(1 - eccentricity_squared * math.sin(latitude) ** 2)
    x = normal * math.cos(latitude) * math.cos(longitude)
    y = normal * math.cos(latitude) * math.sin(longitude)
    z = normal * (1 - eccentricity_squared) * math.sin(latitude)
    return data[:offset] + struct.pack(">ddd", x, y, z) + data[offset + 24 :]


def state(entity: int, place: tuple[float, float]) -> bytes:
    return located(pdu(ENTITY_STATE, entity, 144), 48, place)


class Site:
    """A DIS gateway, and a socket that stands for the simulators on its LAN."""

    def __init__(self, network: Network, build: Build, router: str, *options: str) -> None:
        self._socket = network.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(TIMEOUT_SECONDS)
        lan = ["--listen=127.0.0.1:0", f"--send=127.0.0.1:{self._socket.getsockname()[1]}"]
        command = ["gateway", "dis", network.url(router), "--json", *lan, *options]
        self.gateway = network.start(build.fedmesh, *command)
        listening = self.gateway.wait_for("listening on", self.gateway.stderr)
        self._gateway_port = int(listening.rpartition(":")[2])
        self.gateway.wait_for("ready", self.gateway.stderr)

    def send(self, data: bytes) -> None:
        self._socket.sendto(data, ("127.0.0.1", self._gateway_port))

    def receive(self) -> bytes:
        try:
            return self._socket.recv(65_536)
        except TimeoutError:
            raise AssertionError(self.gateway.describe("passed no PDU to its LAN")) from None


def test_dis_pdus_of_every_topic_reach_the_sites_in_their_area(
    sides: tuple[Build, Build], network: Network
) -> None:
    east, west = sides
    network.start_routers(east, west)
    sender = Site(network, west, "east")
    london = Site(network, east, "west", "--area=51.5,0,200")
    sender.send(state(9, SYDNEY))
    fire = located(pdu(FIRE, 1, 96), 40, READING)
    for data in [
        state(1, LONDON),
        fire,
        pdu(EMISSION, 1, 28),
        pdu(SIGNAL, 1, 32),
        pdu(COMMENT, 0, 32),
    ]:
        sender.send(data)
        assert london.receive() == data


def test_a_late_dis_site_catches_up_on_entities_that_were_not_taken_over(
    sides: tuple[Build, Build], network: Network
) -> None:
    east, west = sides
    network.start_routers(east, west)
    first = Site(network, west, "east", "--area=51.5,0,50")
    second = Site(network, east, "west")
    for data in [state(1, SYDNEY), state(2, SYDNEY)]:
        first.send(data)
        assert second.receive() == data

    # The second site takes entity 1 over and deactivates it. That is outside the first site's
    # area, so the first gateway forgets the entity only if it reads the takeover message.
    deactivated = bytearray(state(1, SYDNEY))
    # Set the Deactivated bit of the Entity State PDU's appearance field.
    deactivated[85] = 0x80
    second.send(bytes(deactivated))
    second.send(pdu(COMMENT, 0, 32))
    assert first.receive() == pdu(COMMENT, 0, 32)

    late = Site(network, east, "west")
    assert late.receive() == state(2, SYDNEY)
    first.send(pdu(COMMENT, 1, 32))
    assert late.receive() == pdu(COMMENT, 1, 32)
    assert late.gateway.terminate().finish_json()["caught_up"] == 1


def test_the_dis_statistics_keep_their_fields(
    released: Build, current: Build, network: Network
) -> None:
    network.start_routers(released, current)
    sites = [Site(network, build, "east") for build in [released, current]]
    assert_same_fields(*(site.gateway.terminate().finish_json() for site in sites))


def start_summary_gateway(network: Network, build: Build) -> Process:
    options = ["--topic=tracks", "--interval=100ms", "--most-cells=64"]
    return network.start(build.fedmesh, "gateway", "summary", network.url("east"), *options)


def test_the_summary_gateway_counts_objects_for_a_viewer_of_the_other_build(
    sides: tuple[Build, Build], network: Network
) -> None:
    east, west = sides
    network.start_routers(east, west)
    start_summary_gateway(network, west)
    network.start_probe(east, "own", "west", "owner")
    network.start_probe(east, "summaries", "west", "viewer").wait_for("world has 1 objects")


def test_summaries_keep_their_fields(released: Build, current: Build, network: Network) -> None:
    network.start_routers(released, current)
    summaries = []
    for build in [released, current]:
        gateway = start_summary_gateway(network, build)
        line = run(released.fedmesh, "sub", network.url("east"), "fedmesh summary", "--count=1")
        summaries.append(json.loads(line))
        gateway.terminate().finish()
    assert_same_fields(*summaries)
