import array
import json
import pickle
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import timedelta
from functools import partial
from http.client import HTTPConnection

import pytest

import fedmesh
from fedmesh import Area, BestEffort, Cells, Latest, Message, Position, Priority, Reason, Reliable
from receiving import first, payloads_until_left


def test_the_router_learns_the_name_of_a_subscribed_topic(mesh, subscriber):
    subscriber.subscribe("tracks")
    subscriber.sync()
    with closing(HTTPConnection("127.0.0.1", int(mesh[0].rsplit(":", 1)[1]) + 1)) as http:
        http.request("GET", "/status")
        clients = json.load(http.getresponse())["clients"]
    own = next(client for client in clients if client["name"] == "subscriber")
    assert [it["name"] for it in own["subscriptions"]] == ["tracks"]


def test_messages_come_by_cell_between_joined_and_left(subscriber, publisher):
    subscriber.subscribe("tracks", range(100, 200))
    subscriber.unsubscribe("tracks", "150-160")
    subscriber.sync()
    for to in (99, 100, 155, 199, 200, [7, 142, 143]):
        publisher.send("tracks", to, str(to).encode())
    publisher.close()
    assert first(subscriber, fedmesh.Joined).federate == publisher.federate
    assert payloads_until_left(subscriber, "publisher") == (
        [b"100", b"199", b"[7, 142, 143]"],
        Reason.DONE,
    )
    assert (subscriber.statistics().messages_received, subscriber.statistics().links) == (3, 1)


@pytest.mark.parametrize("is_launched", [False, True])
def test_presence_of_senders_leaves_out_silent_federates(mesh, publisher, monkeypatch, is_launched):
    monkeypatch.setenv("FEDMESH_URL", mesh[0])
    monkeypatch.setenv("FEDMESH_NAME", "radar")
    connect = (
        fedmesh.connect_from_env if is_launched else partial(fedmesh.connect, mesh[0], "radar")
    )
    with (
        connect(presence=fedmesh.Presence.SENDERS) as of_senders,
        connect(presence=fedmesh.Presence.EVERYONE) as of_everyone,
    ):
        for pipe in (of_senders, of_everyone):
            pipe.subscribe("tracks")
            pipe.sync()
        fedmesh.connect(mesh[1], "silent").close()
        assert payloads_until_left(of_everyone, "silent") == ([], Reason.DONE)

        publisher.send("tracks", 0, b"contact")
        publisher.close()
        assert of_senders.recv() == fedmesh.Joined(publisher.federate)
        assert of_senders.recv().payload == b"contact"
        assert of_senders.recv() == fedmesh.Left(publisher.federate, Reason.DONE)


@pytest.mark.parametrize("presence", ["senders", 1, Priority.NORMAL])
def test_presence_must_be_a_member_of_its_enum(mesh, presence):
    with pytest.raises(TypeError, match=r"Presence\.SENDERS"):
        fedmesh.connect(mesh[0], "clumsy", presence=presence)


def test_the_limits_include_memory_and_lag(subscriber):
    assert (subscriber.limits().memory_bytes, subscriber.limits().lag) == (5 << 30, 90)


def test_a_subscriber_that_does_not_read_counts_best_effort_drops(subscriber, publisher):
    subscriber.subscribe("tracks")
    subscriber.sync()
    while not (statistics := subscriber.statistics()).messages_dropped:
        publisher.send("tracks", 0, bytes(8000), delivery=BestEffort())
        publisher.flush()
    assert statistics.best_effort_dropped == statistics.messages_dropped


def test_reliable_messages_dropped_with_a_link_are_not_counted_as_best_effort(router):
    pipe = fedmesh.connect(router.url, "publisher", patience=0.2)
    router.freeze()
    with suppress(fedmesh.FullError):
        while True:
            pipe.try_send("tracks", 0, bytes(8000))
    router.kill()
    first(pipe, fedmesh.Disconnected)
    assert pipe.statistics().messages_dropped > pipe.statistics().best_effort_dropped == 0
    with pytest.raises(fedmesh.LinkInterruptedError, match="reliable"):
        pipe.close()


def test_a_priority_cannot_be_mistaken_for_a_key():
    with pytest.raises(TypeError):
        Latest(Priority.HIGH, 3)


@pytest.mark.parametrize(
    "delivery", [Reliable(), BestEffort(Priority.HIGH), Latest(9), Latest(9, priority=Priority.LOW)]
)
def test_a_message_tells_how_it_was_sent(subscriber, publisher, delivery):
    subscriber.subscribe("tracks")
    subscriber.sync()
    publisher.try_send("tracks", (4, 5), array.array("B", b"hi"), delivery=delivery)
    message = first(subscriber, Message)
    assert (message.delivery, message.cells, message.sender) == (
        delivery,
        [4, 5],
        publisher.federate.id,
    )
    assert repr(message) == "Message(topic='tracks', cell=4, payload=b'hi')"
    match message:
        case Message("tracks", 4, payload):
            assert payload == b"hi"
        case _:
            pytest.fail("no match")


def test_a_logger_gets_unknown_topics_by_hash(subscriber, publisher):
    subscriber.subscribe(fedmesh.EVERY_TOPIC)
    subscriber.sync()
    publisher.send("foobar", 0, b"")
    assert first(subscriber, Message).topic == fedmesh.topic_hash("foobar") == 0x8594_4171_F739_67E8


def test_a_sender_learns_what_is_wanted(subscriber, publisher):
    subscriber.subscribe("rare", [1, 2, 9])
    sync = subscriber.start_sync()
    assert first(subscriber, fedmesh.Synced).sync_id == sync < subscriber.start_sync()
    publisher.is_wanted("rare", 3)
    assert first(publisher, fedmesh.WantedChanged).topic == "rare"
    assert publisher.wanted("rare") == Cells("1-2,9")
    assert (publisher.is_wanted("rare", 2), publisher.is_wanted("rare", 3)) == (True, False)
    publisher.send("rare", 3, b"")
    publisher.flush()
    assert publisher.statistics().messages_squelched == 1


def test_cells_are_a_set():
    cells = (Cells(range(1, 6)) | Cells(9)) - Cells([3])
    assert (list(cells), len(cells), repr(cells)) == ([1, 2, 4, 5, 9], 5, "Cells('1-2,4-5,9')")
    assert (cells & Cells(range(0, 10, 2))).ranges() == [range(2, 3), range(4, 5)]
    assert Cells(range(2**32)) == Cells.all()
    assert not Cells(range(0))
    assert -1 not in Cells.all()


def test_regions_route_and_move(subscriber, publisher):
    world = subscriber.space("world")
    dover = world.region(place=Position(51.1, 1.4), team="red", mhz=121.5, channel=[1, 5])
    update = publisher.publish_region("radio", dover)
    assert first(publisher, fedmesh.Unwanted).region_id == update

    radar = subscriber.subscribe_region("radio", world.nowhere())
    subscriber.move_regions(
        {radar: world.region(place=Area.circle(51.5, 0, 300), mhz=(118, 137))}.items()
    )
    subscriber.sync()
    assert first(publisher, fedmesh.Wanted).region_id == update
    assert publisher.is_region_wanted(update)
    publisher.send("radio", dover.replace(place=Position(-33, 151)), b"far")
    publisher.send("radio", dover, b"near")
    message = first(subscriber, Message)
    assert message.payload == b"near"
    assert world.region_of(message) == dover == world.parse_region(str(dover))

    subscriber.delete_region(radar)
    assert first(publisher, fedmesh.Unwanted).region_id == update
    with pytest.raises(fedmesh.NotFoundError):
        subscriber.move_region(radar, dover)


def test_a_quiet_connection_times_out_and_a_closed_one_says_so(subscriber):
    assert subscriber.try_recv() is None
    assert subscriber.recv(timedelta(milliseconds=60)) is None
    subscriber.close()
    assert list(subscriber) == []
    with pytest.raises(fedmesh.ClosedError) as raised:
        subscriber.send("tracks", 0, b"")
    assert pickle.loads(pickle.dumps(raised.value)).reason is Reason.DONE


def test_the_environment_says_where_to_connect(mesh, monkeypatch):
    monkeypatch.delenv("FEDMESH_URL", raising=False)
    with pytest.raises(fedmesh.InvalidError, match="FEDMESH_URL is not set"):
        fedmesh.connect_from_env()
    monkeypatch.setenv("FEDMESH_URL", mesh[0])
    monkeypatch.setenv("FEDMESH_NAME", "launched")
    with fedmesh.connect_from_env() as pipe:
        assert repr(pipe) == "<Connection 'launched'>"
        assert (pipe.limits().message_bytes, pipe.limits().stall) == (1 << 20, 60)


def test_a_failed_connect_names_its_cause(mesh, unreachable_url):
    with pytest.raises(fedmesh.UnreachableError, match=unreachable_url):
        fedmesh.connect(unreachable_url, "early", patience=0.2)
    with pytest.raises(fedmesh.ClosedError, match="exercise") as raised:
        fedmesh.connect(mesh[0], "stray", federation="another")
    assert raised.value.reason is Reason.REFUSED


def test_the_wire_code_of_an_eviction_has_a_name():
    preamble, close_as_evicted = b"FMSH\x01", b"\x02\x01\x00\x00\x0d"
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as threads:
        url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        connecting = threads.submit(fedmesh.connect, url, "unwelcome")
        with server.accept()[0] as link:
            link.sendall(preamble + close_as_evicted)
            assert connecting.exception().reason is Reason.EVICTED


def test_an_identity_joins_a_secured_federation(programs):
    file, url, _ = programs.topology('security: Tls(dir: "certs"),')
    assert programs.fedmesh("certs", file).wait() == 0
    assert programs.fedmesh("certs", file, "--federate", "radar").wait() == 0
    programs.up(file)
    with fedmesh.connect(url, "radar", identity=file.parent / "certs/radar.pem") as pipe:
        assert pipe.statistics().links == 1


def test_a_lost_router_shows_as_an_event_and_as_a_full_queue(router):
    with fedmesh.connect(router.url, "subscriber") as pipe:
        router.kill()
        assert first(pipe, fedmesh.Disconnected).reason is Reason.LOST
        with pytest.raises(fedmesh.FullError):
            pipe.try_send("tracks", 0, b"")


def test_it_talks_with_the_rust_commands(programs, mesh, subscriber):
    subscriber.subscribe("up", 7)
    subscriber.sync()
    programs.fedmesh("pub", mesh[1], "up", "--cell", 7).communicate("Zürich\n")
    assert first(subscriber, Message).payload.decode() == "Zürich"

    sub = programs.fedmesh("sub", mesh[1], "down", "--count", 1)
    assert any(line.startswith("ready") for line in sub.stderr)
    subscriber.send("down", 3, b"from Python")
    assert sub.stdout.read() == "from Python\n"
