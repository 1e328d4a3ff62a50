"""Tests of programs that end without closing their connections."""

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
