"""Tests of programs that end without closing their connections."""

import sys

import pytest

from fedmesh import Reason
from fedmesh.federate import Federate, Interaction
from receiving import first, payloads_until_left

SEND = """
pipe = fedmesh.connect(url, "it")
for number in range(200):
    pipe.send("last", 0, bytes([number]) * 10_000)
"""
READER = "it.send('t', 0, b''); threading.Thread(target=list, args=[it]).start()"
ENDINGS = {
    "end": "",
    "exit": "sys.exit(0)",
    "last reference": "del pipe; os._exit(0)",
    "daemon": "threading.Thread(target=pipe.recv, daemon=True).start()",
    "fork": "if os.fork(): os.wait(); pipe.sync()",
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_all_that_was_sent_arrives(programs, mesh, subscriber, ending):
    subscriber.subscribe("last")
    subscriber.sync()
    program = programs.python(SEND + ENDINGS[ending], mesh[1])
    payloads, reason = payloads_until_left(subscriber, "it")
    assert ([payload[0] for payload in payloads], reason) == (list(range(200)), Reason.DONE)
    assert (program.communicate(timeout=60), program.returncode) == (("", ""), 0)


WORKER = """
import concurrent.futures, multiprocessing, sys, threading
import fedmesh

def connect():
    global pipe
    pipe = fedmesh.connect(sys.argv[1], "it")

def send():
    for number in range(200):
        pipe.send("last", 0, bytes([number]) * 10_000)

def work():
    connect()
    send()

def work_in_a_thread():
    connect()
    threading.Thread(target=lambda: (threading.main_thread().join(), send())).start()

def run(target):
    worker = context.Process(target=target)
    worker.start()
    worker.join()

if __name__ == "__main__":
    context = multiprocessing.get_context(sys.argv[2])
"""
WORKERS = {
    "process": "run(work)",
    "thread": "run(work_in_a_thread)",
    "pool": "pool = context.Pool(1, connect); pool.apply(send); pool.close(); pool.join()",
    "executor": "concurrent.futures.ProcessPoolExecutor(1, context).submit(work).result()",
}


@pytest.mark.parametrize("method", ["fork", "forkserver", "spawn"])
@pytest.mark.parametrize("worker", WORKERS)
def test_all_that_a_worker_sent_arrives(programs, mesh, subscriber, worker, method):
    subscriber.subscribe("last")
    subscriber.sync()
    script = programs.folder / "worker.py"
    script.write_text(f"{WORKER}    {WORKERS[worker]}\n")
    program = programs.start(sys.executable, script, mesh[1], method)
    payloads, reason = payloads_until_left(subscriber, "it")
    assert ([payload[0] for payload in payloads], reason) == (list(range(200)), Reason.DONE)
    assert (program.communicate(timeout=60), program.returncode) == (("", ""), 0)


def test_a_federate_sends_its_pending_interactions(programs, mesh):
    code = """
        federate = Federate.join(url, "it")
        federate.send("Detonation", {"tons": 3}, at=federate.now() + 0.5)
        threading.Thread(target=lambda: list(federate.events()), daemon=True).start()
    """
    with Federate.join(mesh[0], "subscriber") as federate:
        federate.subscribe("Detonation")
        federate.sync()
        program = programs.python(code, mesh[1])
        assert first(federate.events(), Interaction).parameters == {"tons": 3}
    assert (program.communicate(timeout=60), program.returncode) == (("", ""), 0)


@pytest.mark.parametrize(
    ("start", "send", "ending"),
    [
        ("fedmesh.connect", "it.send('t', 0, b'')", "os.kill({router}, signal.SIGKILL)"),
        ("fedmesh.connect", "it.send('t', 0, b'')", "signal.raise_signal(signal.SIGINT)"),
        ("fedmesh.connect", "it.send('t', 0, b'')", "with it: signal.raise_signal(signal.SIGINT)"),
        ("fedmesh.connect", READER, "with it: signal.raise_signal(signal.SIGINT)"),
        ("Federate.join", "it.create('Ship', 's')", "os.kill({router}, signal.SIGKILL)"),
    ],
)
def test_a_loss_is_reported(programs, router, start, send, ending):
    code = f"it = {start}(url, 'it')\nprint()\ninput()\n{send}\n{ending.format(router=router.pid)}"
    program = programs.python(code, router.url)
    assert program.stdout.readline() == "\n"
    router.freeze()
    _, stderr = program.communicate("\n", timeout=60)
    assert stderr.count("it did not close cleanly, and its last messages may be lost") == 1
