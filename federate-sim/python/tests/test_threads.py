import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

import fedmesh
from fedmesh.federate import Discover, Federate
from receiving import first


def test_two_federates_flood_each_other_while_they_receive(subscriber, publisher):
    payloads = [number.to_bytes(4, "big") * 64 for number in range(20_000)]

    def flood(pipe):
        for payload in payloads:
            pipe.send("flood", 0, payload)

    def drain(pipe):
        messages = (event.payload for event in pipe if isinstance(event, fedmesh.Message))
        return list(islice(messages, len(payloads)))

    for pipe in (subscriber, publisher):
        pipe.subscribe("flood")
        pipe.sync()
    with ThreadPoolExecutor(4) as pool:
        jobs = [
            pool.submit(job, pipe) for job in (flood, drain) for pipe in (subscriber, publisher)
        ]
        assert [job.result() for job in jobs] == [None, None, payloads, payloads]


def test_closing_ends_the_loops_of_other_threads(subscriber):
    with ThreadPoolExecutor() as pool:
        loops = [pool.submit(list, subscriber) for _ in range(2)]
        subscriber.sync()
        subscriber.close()
        assert [loop.result() for loop in loops] == [[], []]


def test_a_thread_that_waits_for_events_gives_way_to_others(mesh):
    with ThreadPoolExecutor() as pool, Federate.join(mesh[0], "shared") as federate:
        federate.subscribe("Ship")
        discovery = pool.submit(first, federate.events(), Discover)
        federate.sync()
        federate.create("Ship", "Dauntless")
        assert discovery.result().object.name == "Dauntless"
        rest = pool.submit(list, federate.events())
        federate.close()
        assert rest.result() == []


@pytest.mark.parametrize(
    "wait",
    [
        lambda url, pipe, federate: fedmesh.connect(url, "late").close(),
        lambda url, pipe, federate: first(pipe, fedmesh.Synced),
        lambda url, pipe, federate: [pipe.send("t", 0, bytes(1 << 20)) for _ in range(4)],
        lambda url, pipe, federate: pipe.sync(),
        lambda url, pipe, federate: pipe.flush(),
        lambda url, pipe, federate: pipe.close(),
        lambda url, pipe, federate: federate.sync(),
    ],
    ids=["connect", "recv", "send", "sync", "flush", "close", "federate"],
)
def test_a_wait_lets_another_thread_run(router, wait):
    """`wait` blocks on a suspended router until a second thread resumes the router.

    With the long switch interval, that thread runs only if `wait` releases the GIL.
    """
    with fedmesh.connect(router.url, "waiter") as pipe, Federate.join(router.url, "f") as federate:
        router.freeze()
        pipe.start_sync()
        pipe.send("t", 0, b"")
        go, woken = threading.Event(), []

        def wake():
            go.wait()
            woken.append(True)
            router.send_signal(signal.SIGCONT)

        interval = sys.getswitchinterval()
        sys.setswitchinterval(1000)
        thread = threading.Thread(target=wake)
        try:
            thread.start()
            go.set()
            wait(router.url, pipe, federate)
            assert woken
        finally:
            sys.setswitchinterval(interval)
            thread.join()
